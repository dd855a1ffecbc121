package export

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// setenv sets variables that are written NAME=VALUE. A name that begins with _ is one of the exporter's.
func setenv(t *testing.T, variables ...string) {
	t.Helper()
	for _, v := range variables {
		if strings.HasPrefix(v, "_") {
			v = "OTEL_EXPORTER_OTLP" + v
		}
		name, value, _ := strings.Cut(v, "=")
		t.Setenv(name, value)
	}
}

func TestFindEndpoint(t *testing.T) {
	for _, c := range []struct{ given, env, want, said string }{
		{"", "", "none", ""},
		{"host:4318", "", "http/protobuf http://host:4318/v1/traces", ""},
		{"https://host/v1/traces", "", "http/protobuf https://host/v1/traces", ""},
		{"", "_ENDPOINT=http://host/a%2Fb/", "http/protobuf http://host/a%2Fb/v1/traces", ""},
		{"", "_ENDPOINT=http://other _TRACES_ENDPOINT=http://host/own", "http/protobuf http://host/own", ""},
		{"", "_ENDPOINT=http://host _TRACES_ENDPOINT=\t", "http/protobuf http://host/v1/traces", ""},
		{"", "_ENDPOINT=http://host OTEL_SDK_DISABLED=TRUE", "none", ""},
		{"", "_ENDPOINT=http://host OTEL_TRACES_EXPORTER=None", "none", ""},
		{"", "_ENDPOINT=http://host:4317 _PROTOCOL=GRPC", "grpc http://host:4317", ""},
		{"host:4318", "_PROTOCOL=grpc", "http/protobuf http://host:4318/v1/traces", ""},
		{"host", "_PROTOCOL=grpc _TRACES_PROTOCOL=HTTP/JSON", "http/json http://host/v1/traces", ""},
		{"host", "_PROTOCOL=thrift", "http/protobuf http://host/v1/traces", `ignoring OTEL_EXPORTER_OTLP_PROTOCOL="thrift"`},
		{"grpc://host", "", "grpc http://host:4317", ""},
		{"grpc://host:1", "_INSECURE=false", "grpc https://host:1", ""},
		{"", "_ENDPOINT=host:1 _PROTOCOL=grpc _INSECURE=FALSE", "grpc https://host:1", ""},
		{"host:1", "_INSECURE=false", "http/protobuf https://host:1/v1/traces", ""},
		{"grpc://host:1", "_INSECURE=no", "grpc https://host:1", "for false"},
		{"grpc://host:1", "_INSECURE=false _TRACES_INSECURE=true", "grpc http://host:1", ""},
		{"https://host:1", "_INSECURE=true _PROTOCOL=grpc", "grpc https://host:1", ""},
		{"http://host:1", "_INSECURE=false", "http/protobuf http://host:1/v1/traces", "in the clear"},
		{"host", "_COMPRESSION=zstd", "http/protobuf http://host/v1/traces", "one of gzip, none"},
		{"host", "_HEADERS=a=b,secret", "http/protobuf http://host/v1/traces", "entry 2 of OTEL_EXPORTER_OTLP_HEADERS"},
		{"", "_TRACES_ENDPOINT=ftp://me:secret@host", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: that is not an OTLP endpoint", ""},
		{"https://host", "_CERTIFICATE=missing.pem", "OTEL_EXPORTER_OTLP_CERTIFICATE: open missing.pem", ""},
		{"https://host", "_CERTIFICATE=endpoint.go", "OTEL_EXPORTER_OTLP_CERTIFICATE: endpoint.go holds no certificate", ""},
		{"https://host", "_CLIENT_KEY=key.pem", "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and OTEL_EXPORTER_OTLP_CLIENT_KEY must", ""},
	} {
		t.Run(c.given+" "+c.env, func(t *testing.T) {
			setenv(t, strings.FieldsFunc(c.env, func(r rune) bool { return r == ' ' })...)
			var j journal
			e, err := FindEndpoint(c.given, j.log)
			got := "none"
			if err != nil {
				got = err.Error()
			} else if e != nil {
				got = e.protocol + " " + e.url.String()
			}
			if said := j.String(); got != c.want && (err == nil || !strings.HasPrefix(got, c.want)) ||
				!strings.Contains(said, c.said) || c.said == "" && said != "" || strings.Contains(got+said, "secret") {
				t.Errorf("got %s, want %s\n%s", got, c.want, said)
			}
		})
	}
}

func TestTimeout(t *testing.T) {
	for value, want := range map[string]time.Duration{"": 10 * time.Second, "25000": 25 * time.Second, "0": 0, "5s": 10 * time.Second, "-1": 10 * time.Second} {
		setenv(t, "_TIMEOUT="+value)
		var j journal
		if got := must(FindEndpoint("host", j.log)).timeout; got != want || (j.String() != "") != (value == "5s" || value == "-1") {
			t.Errorf("%q gives %v\n%s", value, got, &j)
		}
	}
}

func TestDefaultSampling(t *testing.T) {
	for _, c := range []struct {
		sampler, arg, want string
		warns              bool
	}{
		{"", "", "all", false}, {"ALWAYS_OFF", "", "off", false}, {" ParentBased_Always_Off ", "", "off", false},
		{"always_on", "nonsense", "all", false}, {"jaeger_remote", "", "all", true},
		{"traceidratio", "", "all", false}, {"TraceIdRatio", " 0.25 ", "0.25", false}, {"parentbased_traceidratio", "1e-2", "0.01", false},
		{"traceidratio", "half", "all", true}, {"traceidratio", "off", "all", true}, {"traceidratio", "1.5", "all", true},
		{"traceidratio", "-0.1", "all", true}, {"traceidratio", "NaN", "all", true},
	} {
		setenv(t, "OTEL_TRACES_SAMPLER="+c.sampler, "OTEL_TRACES_SAMPLER_ARG="+c.arg)
		var j journal
		if got := DefaultSampling(j.log); got != c.want || strings.Contains(j.String(), "ignoring OTEL_TRACES_SAMPLER") != c.warns {
			t.Errorf("%+v: got %s\n%s", c, got, &j)
		}
	}
}

func TestHeadersJoinAUserAndPassword(t *testing.T) {
	setenv(t, "_HEADERS=X-Scope-OrgID = a%2Cb, Authorization=other")
	overBoth(t, func(t *testing.T, scheme string) {
		c := new(collector)
		s := newSender(t, strings.Replace(c.serve(t, scheme, "", nil), "//", "//me:secret@", 1))
		s.notes(1, 10)
		s.expect(t, 1, 0)
		requests, _ := c.seen()
		if h := requests[0].headers; h.Get("X-Scope-OrgID") != "a,b" || strings.Join(h.Values("Authorization"), ",") != "Basic bWU6c2VjcmV0" {
			t.Errorf("got %v", h)
		}
	})
}

func TestJSONAndGzip(t *testing.T) {
	setenv(t, "_PROTOCOL=HTTP/JSON", "_COMPRESSION=GZIP")
	c := new(collector)
	s := newSender(t, c.serve(t, "http", "", nil)+"/a%2Fb")
	s.notes(3, 10)
	s.expect(t, 3, 0)
	requests, taken := c.seen()
	if r := requests[0]; taken != 3 || r.path != "/a%2Fb/v1/traces" || r.headers.Get("Content-Type") != "application/json" || r.headers.Get("Content-Encoding") != "gzip" {
		t.Errorf("%d spans taken of %+v", taken, r)
	}
}

func TestTLS(t *testing.T) {
	secure, file := certificate(t)
	key := filepath.Join(t.TempDir(), "key.pem")
	der := must(x509.MarshalPKCS8PrivateKey(secure.Certificates[0].PrivateKey))
	if err := os.WriteFile(key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), 0o600); err != nil {
		t.Fatal(err)
	}
	secure.ClientAuth = tls.RequireAnyClientCert
	overBoth(t, func(t *testing.T, scheme string) {
		send := func(url string, taken int64, said ...string) {
			t.Helper()
			s := newSender(t, url)
			s.notes(1, 10)
			s.expect(t, taken, 1-taken, said...)
		}
		// With no http:// to overrule it, INSECURE=false sends nothing in the clear.
		setenv(t, "_INSECURE=false")
		plain := new(collector)
		clearURL := plain.serve(t, scheme, "", nil)
		secureURL := strings.TrimPrefix(new(collector).serve(t, scheme, "", secure), "http://")
		send(strings.TrimPrefix(clearURL, "http://"), 0)
		if requests, _ := plain.seen(); len(requests) > 0 {
			t.Error("spans went in the clear")
		}
		send(secureURL, 0, "certificate")
		setenv(t, "_CERTIFICATE="+file, "_CLIENT_CERTIFICATE="+file, "_CLIENT_KEY="+key)
		send(secureURL, 1)
		setenv(t, "_PROTOCOL="+map[string]string{"grpc": overGRPC}[scheme])
		send(strings.Replace(clearURL, "grpc:", "http:", 1), 1, "in the clear")
	})
}
