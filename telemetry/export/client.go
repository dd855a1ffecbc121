package export

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/go-logr/logr"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/peer"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

const firstRetry, lastRetry = 50 * time.Millisecond, 2 * time.Second

// client is OpenTelemetry's exporter for an endpoint. It retries what OTLP says to retry, and heeds an endpoint that
// asks for a pause, until its context ends.
type client struct {
	otlptrace.Client
	endpoint  *Endpoint
	transport *http.Transport
	// failed hears of each request that fails, and of whether it got as far as a connection.
	failed func(err error, connected bool)
}

// newClient times each request itself. The exporters' own timeout would take in the pauses between requests too.
func newClient(e *Endpoint, failed func(err error, connected bool)) *client {
	otel.SetLogger(logr.Discard()) // the exporters read the variables again, and would repeat our warnings
	c := &client{endpoint: e, failed: failed, transport: http.DefaultTransport.(*http.Transport).Clone()}
	retry := otlptracehttp.RetryConfig{Enabled: true, InitialInterval: firstRetry, MaxInterval: lastRetry}
	if e.protocol == overGRPC {
		security := insecure.NewCredentials()
		if e.tls != nil {
			security = credentials.NewTLS(e.tls)
		}
		reconnect := grpc.ConnectParams{Backoff: backoff.DefaultConfig, MinConnectTimeout: 20 * time.Second}
		reconnect.Backoff.BaseDelay = firstRetry
		reconnect.Backoff.MaxDelay = lastRetry
		c.Client = otlptracegrpc.NewClient(
			otlptracegrpc.WithEndpoint(e.address()), otlptracegrpc.WithTLSCredentials(security), otlptracegrpc.WithHeaders(e.headers),
			otlptracegrpc.WithRetry(otlptracegrpc.RetryConfig(retry)), otlptracegrpc.WithTimeout(0),
			otlptracegrpc.WithDialOption(grpc.WithUnaryInterceptor(c.call), grpc.WithConnectParams(reconnect)))
		return c
	}
	encoding := otlptracehttp.EncodingProtobuf
	if e.protocol == overJSON {
		encoding = otlptracehttp.EncodingJSON
	}
	c.transport.TLSClientConfig = e.tls
	c.Client = otlptracehttp.NewClient(
		otlptracehttp.WithEndpointURL(e.url.String()), otlptracehttp.WithTLSClientConfig(e.tls), otlptracehttp.WithHeaders(e.headers),
		otlptracehttp.WithRetry(retry), otlptracehttp.WithEncoding(encoding),
		otlptracehttp.WithHTTPClient(&http.Client{Transport: c, Timeout: e.timeout}))
	return c
}

// call makes one request over gRPC.
func (c *client) call(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	if c.endpoint.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.endpoint.timeout)
		defer cancel()
	}
	var server peer.Peer
	err := invoke(ctx, method, request, reply, conn, append(options, grpc.Peer(&server))...)
	if err != nil {
		c.failed(err, server.Addr != nil)
	}
	return err
}

// RoundTrip makes one request over HTTP. It refuses two answers that the exporter would take for success.
func (c *client) RoundTrip(request *http.Request) (*http.Response, error) {
	if request.Method != http.MethodPost {
		return nil, errors.New("it redirects in a way that leaves the spans behind; give the URL that it leads to")
	}
	response, err := c.transport.RoundTrip(request)
	switch {
	case err != nil:
		op, ok := errors.AsType[*net.OpError](err)
		c.failed(err, !ok || op.Op != "dial" && op.Op != "proxyconnect")
	case response.StatusCode >= http.StatusBadRequest:
		c.failed(errors.New(response.Status), true)
	case response.StatusCode < http.StatusMultipleChoices && strings.HasPrefix(response.Header.Get("Content-Type"), "text/html"):
		_ = response.Body.Close()
		return nil, errors.New("it is a web page; OTLP is usually on port 4318")
	}
	return response, err
}

// probe tries to connect, so that a wrong address is known before there are spans. OTLP frowns on empty requests.
func (c *client) probe(ctx context.Context) {
	if proxy, _ := http.ProxyFromEnvironment(&http.Request{URL: c.endpoint.url}); proxy != nil {
		return
	}
	conn, err := (&net.Dialer{Timeout: time.Second}).DialContext(ctx, "tcp", c.endpoint.address())
	if err != nil {
		c.failed(err, false)
		return
	}
	_ = conn.Close()
}

// The exporters don't export their error type for a partial success, so its count has to be read from the error's text.
var partialSuccess = regexp.MustCompile(`(?s)^OTLP partial success: .*\((-?\d+) spans rejected\)$`)

// upload returns how many of a batch's spans the endpoint took. It may have taken some, or all, even with an error.
func (c *client) upload(ctx context.Context, b *batch) (int64, error) {
	var groups []*tracepb.ResourceSpans
	for rest := b.data; len(rest) > 0; {
		encoded, n := protowire.ConsumeBytes(rest[1:])
		group := new(tracepb.ResourceSpans)
		if c.endpoint.protocol != overJSON {
			group.ProtoReflect().SetUnknown(encoded) // such bytes are sent as they are
		} else if err := proto.Unmarshal(encoded, group); err != nil {
			return 0, fmt.Errorf("can't put spans into JSON: %w", err)
		}
		groups = append(groups, group)
		rest = rest[1+n:]
	}
	err := c.UploadTraces(ctx, groups)
	if err == nil {
		return b.spans, nil
	}
	if match := partialSuccess.FindStringSubmatch(err.Error()); match != nil {
		rejected, _ := strconv.ParseInt(match[1], 10, 64) // it was an int64
		return b.spans - min(max(rejected, 0), b.spans), err
	}
	return 0, err
}

func (c *client) close() {
	_ = c.Stop(context.Background()) // no request is under way, and every span is accounted for
	c.transport.CloseIdleConnections()
}
