package export

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
)

// Endpoint is an OTLP receiver.
type Endpoint struct {
	// url has no user or password; those are in headers.
	url     *url.URL
	headers map[string]string
	grpc    bool
}

// FindEndpoint reads the URL given or, failing that, the standard variables. It returns nil if there is none.
func FindEndpoint(given string) (*Endpoint, error) {
	whole := os.Getenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")
	text := cmp.Or(given, whole, os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT"))
	disabled := strings.EqualFold(os.Getenv("OTEL_SDK_DISABLED"), "true") || os.Getenv("OTEL_TRACES_EXPORTER") == "none"
	if text == "" || given == "" && disabled {
		return nil, nil
	}
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" && u.Scheme != "grpc" {
		return nil, errors.New("that is not an OTLP endpoint; write it like http://localhost:4318, or grpc://localhost:4317")
	}
	protocol := cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL"), os.Getenv("OTEL_EXPORTER_OTLP_PROTOCOL"))
	e := &Endpoint{url: u, grpc: u.Scheme == "grpc" || protocol == "grpc" && (given == "" || u.Port() != "4318")}
	if u.Scheme == "grpc" {
		u.Scheme = "http" // which is how the gRPC exporter is told to do without TLS
	}
	if u.User != nil {
		password, _ := u.User.Password()
		e.headers = map[string]string{"Authorization": "Basic " + base64.StdEncoding.EncodeToString([]byte(u.User.Username()+":"+password))}
		u.User = nil
	}
	// The variable for traces is a whole URL. The others are a base, though a user may well paste the whole.
	if !e.grpc && (given != "" || whole == "") && !strings.HasSuffix(u.Path, "/v1/traces") {
		u.Path = strings.TrimSuffix(u.Path, "/") + "/v1/traces"
	}
	return e, nil
}

func (e *Endpoint) String() string { return fmt.Sprintf("%s://%s", e.url.Scheme, e.url.Host) }

// JaegerURL is where Jaeger's web page is, if the endpoint is a Jaeger with its usual ports.
func (e *Endpoint) JaegerURL() string { return "http://" + net.JoinHostPort(e.url.Hostname(), "16686") }

// client retries only briefly: a receiver that is busy for longer counts as failing.
func (e *Endpoint) client() otlptrace.Client {
	retry := otlptracehttp.RetryConfig{
		Enabled: true, InitialInterval: 50 * time.Millisecond, MaxInterval: time.Second, MaxElapsedTime: exportTimeout / 2,
	}
	if e.grpc {
		options := []otlptracegrpc.Option{
			otlptracegrpc.WithEndpointURL(e.url.String()), otlptracegrpc.WithRetry(otlptracegrpc.RetryConfig(retry)),
		}
		if e.headers != nil {
			options = append(options, otlptracegrpc.WithHeaders(e.headers))
		}
		return otlptracegrpc.NewClient(options...)
	}
	options := []otlptracehttp.Option{otlptracehttp.WithEndpointURL(e.url.String()), otlptracehttp.WithRetry(retry)}
	if e.headers != nil {
		options = append(options, otlptracehttp.WithHeaders(e.headers))
	}
	return otlptracehttp.NewClient(options...)
}

// DefaultSampling is what OTEL_TRACES_SAMPLER asks for, in the words of --trace.
func DefaultSampling() string {
	switch strings.TrimPrefix(os.Getenv("OTEL_TRACES_SAMPLER"), "parentbased_") {
	case "always_off":
		return "off"
	case "traceidratio":
		return cmp.Or(os.Getenv("OTEL_TRACES_SAMPLER_ARG"), "all")
	}
	return "all"
}
