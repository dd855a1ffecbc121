package export

import (
	"cmp"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net"
	"net/url"
	"strings"
	"time"
)

// The transports, as OTEL_EXPORTER_OTLP_PROTOCOL names them.
const (
	overGRPC     = "grpc"
	overProtobuf = "http/protobuf"
	overJSON     = "http/json"
)

// Endpoint is an OTLP receiver.
type Endpoint struct {
	// Wait, unless it is nil, caps all the time that a run spends waiting for the endpoint.
	Wait *time.Duration

	// url is http or https, and has no user or password; those are in headers.
	url      *url.URL
	protocol string
	headers  map[string]string
	tls      *tls.Config
	timeout  time.Duration
	// stallTimeout is how long the endpoint may accept nothing before we stop waiting for it.
	stallTimeout time.Duration
	// backlog is how many bytes of spans may wait for it.
	backlog int
}

// FindEndpoint reads the URL given or, failing that, the standard variables. It returns nil if there is none.
func FindEndpoint(given string, warn Warn) (*Endpoint, error) {
	source := variable{"--otlp", given}
	if given == "" {
		source = otlpSetting("ENDPOINT")
		if source.value == "" || disabled(warn) {
			return nil, nil
		}
	}
	text := source.value
	bare := !strings.Contains(source.value, "://")
	if bare {
		text = "http://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" && u.Scheme != "grpc" {
		return nil, fmt.Errorf("%s: that is not an OTLP endpoint; write it like http://localhost:4318, or grpc://localhost:4317", source.name)
	}
	e := &Endpoint{
		url: u, protocol: cmp.Or(otlpSetting("PROTOCOL").oneOf(warn, overGRPC, overProtobuf, overJSON), overProtobuf),
		headers: readHeaders(warn), timeout: readTimeout(warn), stallTimeout: 30 * time.Second, backlog: 1 << 30,
	}
	otlpSetting("COMPRESSION").oneOf(warn, "gzip", "none") // the exporters act on it
	if u.Scheme == "grpc" {
		e.protocol = overGRPC
		u.Scheme = "http"
		bare = true
	} else if e.protocol == overGRPC && given != "" && u.Port() == "4318" {
		e.protocol = overProtobuf // the variable was meant for another endpoint
	}
	if u.User != nil {
		password, _ := u.User.Password()
		e.headers["authorization"] = "Basic " + base64.StdEncoding.EncodeToString([]byte(u.User.Username()+":"+password))
		u.User = nil
	}
	switch {
	case e.protocol == overGRPC && bare && u.Port() == "":
		u.Host = net.JoinHostPort(u.Hostname(), "4317")
	case e.protocol == overGRPC || source.name == "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT": // which is a whole URL
	case !strings.HasSuffix(u.Path, "/v1/traces"): // the others are a base, though a user may well paste the whole
		e.url = u.JoinPath("v1", "traces")
	}
	return e, e.secure(bare, warn)
}

func disabled(warn Warn) bool {
	return lookUp("OTEL_SDK_DISABLED").oneOf(warn, "true", "false") == "true" || strings.EqualFold(lookUp("OTEL_TRACES_EXPORTER").value, "none")
}

// secure decides on TLS. A scheme of http or https has the last word; without one, the variables have.
func (e *Endpoint) secure(bare bool, warn Warn) (err error) {
	insecure := otlpSetting("INSECURE")
	asked := insecure.value != "" && !strings.EqualFold(insecure.value, "true")
	if asked && !strings.EqualFold(insecure.value, "false") {
		warn("warning: taking %s=%q for false; write true or false", insecure.name, insecure.value)
	}
	certified := otlpSetting("CERTIFICATE").value != "" || otlpSetting("CLIENT_CERTIFICATE").value != ""
	if bare && (asked || certified && insecure.value == "") {
		e.url.Scheme = "https"
	}
	if e.url.Scheme == "https" {
		e.tls, err = readTLS()
	} else if !bare && (asked || certified) {
		warn("warning: spans go to %s in the clear, since http:// overrides the variables that ask for TLS; write https:// for TLS", e)
	}
	return err
}

func (e *Endpoint) String() string {
	if e.protocol == overGRPC && e.tls == nil {
		return "grpc://" + e.url.Host
	}
	return e.url.Scheme + "://" + e.url.Host
}

// address is the host and port.
func (e *Endpoint) address() string {
	return net.JoinHostPort(e.url.Hostname(), cmp.Or(e.url.Port(), map[string]string{"http": "80", "https": "443"}[e.url.Scheme]))
}

// JaegerURL is where Jaeger's web page is, if the endpoint is a Jaeger with its usual ports.
func (e *Endpoint) JaegerURL() string { return "http://" + net.JoinHostPort(e.url.Hostname(), "16686") }
