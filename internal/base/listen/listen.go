// Package listen holds the one rule for everything that emu serves: loopback, unless there is a token.
package listen

import (
	"crypto/subtle"
	"fmt"
	"net"
	"net/netip"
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
