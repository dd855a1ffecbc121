// Package listen holds the one rule for everything that emu serves: loopback, unless there is a token.
package listen

import (
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

// Address is a checked place to listen.
type Address struct {
	Host string
	Port int
	// Token is what clients must show; it may be empty on loopback.
	Token string
}

// Parse reads HOST:PORT, :PORT or PORT. With no host it means loopback or, given a token, every interface.
func Parse(text, token string) (Address, error) {
	if !strings.Contains(text, ":") {
		text = ":" + text
	}
	host, portText, err := net.SplitHostPort(text)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil {
		return Address{}, fmt.Errorf("%q is not an address; write it like 127.0.0.1:4222", strings.TrimPrefix(text, ":"))
	}
	a := Address{host, int(port), token}
	switch {
	case host == "" && token != "":
		a.Host = "0.0.0.0"
	case host == "" || host == "localhost":
		a.Host = "127.0.0.1"
	case token == "" && !a.Loopback():
		return Address{}, fmt.Errorf("listening on %s lets other machines in, so it needs a token; set EMU_TOKEN to a secret, "+
			"or listen on 127.0.0.1", host)
	}
	return a, nil
}

// Loopback says whether only this machine can connect.
func (a Address) Loopback() bool {
	ip, err := netip.ParseAddr(a.Host)
	return err == nil && ip.IsLoopback()
}

// Admits says whether a client that shows a token may in. On loopback all may.
func (a Address) Admits(token string) bool {
	return a.Loopback() || subtle.ConstantTimeCompare([]byte(token), []byte(a.Token)) == 1
}

// String leaves the token out.
func (a Address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }

// Guard keeps other sites away from a handler. On loopback it checks the host name, since any site can point its own at
// 127.0.0.1. Elsewhere the token does that job. Anywhere, it refuses what a browser asks on behalf of another origin's
// page, but for following a link to the front page.
func (a Address) Guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		followsLink := r.Method == http.MethodGet && r.URL.Path == "/" && r.Header.Get("Sec-Fetch-Mode") == "navigate"
		switch {
		case a.Loopback() && !isLoopbackName(r.Host):
			http.Error(w, "this page answers only to localhost and 127.0.0.1", http.StatusForbidden)
		case isCrossOrigin(r) && !followsLink:
			http.Error(w, "this page does not answer other sites' pages", http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func isLoopbackName(hostPort string) bool {
	host := (&url.URL{Host: hostPort}).Hostname()
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

// isCrossOrigin judges as http.CrossOriginProtection does. That lets every GET through, and a GET can start a replay.
func isCrossOrigin(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site != "same-origin" && site != "none"
	}
	given := r.Header.Get("Origin")
	origin, err := url.Parse(given)
	return given != "" && (err != nil || origin.Host != r.Host)
}
