package export

import (
	"compress/gzip"
	"context"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
)

var quiet = log.New(io.Discard, "", 0)

// answer is what a mock collector does with a request. The zero value takes it.
type answer struct {
	// status is an HTTP status; over gRPC, its counterpart is given.
	status     int
	retryAfter time.Duration
	partial    *collectorpb.ExportTracePartialSuccess
	// hold keeps the answer back until it is closed, or the client gives up.
	hold <-chan struct{}
}

type request struct {
	at           time.Time
	path         string
	headers      http.Header
	spans, bytes int
}

// collector is a mock OTLP receiver on loopback. It gives its answers in turn, and then the last one for ever.
type collector struct {
	collectorpb.UnimplementedTraceServiceServer
	answers []answer

	mu       sync.Mutex
	requests []request
	taken    int64
}

func (c *collector) take(ctx context.Context, r request, groups []*tracepb.ResourceSpans) answer {
	for _, group := range groups {
		r.spans += len(group.ScopeSpans[0].Spans)
	}
	var a answer
	c.mu.Lock()
	r.at = time.Now()
	if len(c.answers) > 0 {
		a = c.answers[min(len(c.requests), len(c.answers)-1)]
	}
	c.requests = append(c.requests, r)
	c.mu.Unlock()
	if a.hold != nil {
		select {
		case <-a.hold:
		case <-ctx.Done():
			return answer{status: http.StatusServiceUnavailable}
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if a.status == 0 {
		c.taken += int64(r.spans) - a.partial.GetRejectedSpans()
	}
	return a
}

func (c *collector) seen() ([]request, int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.requests, c.taken
}

func (c *collector) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body := io.Reader(r.Body)
	marshal := proto.Marshal
	unmarshal := proto.Unmarshal
	if r.Header.Get("Content-Encoding") == "gzip" {
		body = must(gzip.NewReader(body))
	}
	if r.Header.Get("Content-Type") == "application/json" {
		marshal, unmarshal = protojson.Marshal, protojson.Unmarshal
	}
	raw, _ := io.ReadAll(body)
	var got collectorpb.ExportTraceServiceRequest
	if err := unmarshal(raw, &got); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	a := c.take(r.Context(), request{path: r.URL.EscapedPath(), headers: r.Header, bytes: len(raw)}, got.ResourceSpans)
	w.Header().Set("Content-Type", r.Header.Get("Content-Type"))
	if a.retryAfter > 0 {
		w.Header().Set("Retry-After", fmt.Sprint(a.retryAfter.Seconds()))
	}
	if a.status != 0 {
		w.WriteHeader(a.status)
		return
	}
	_, _ = w.Write(must(marshal(&collectorpb.ExportTraceServiceResponse{PartialSuccess: a.partial})))
}

func (c *collector) Export(ctx context.Context, got *collectorpb.ExportTraceServiceRequest) (*collectorpb.ExportTraceServiceResponse, error) {
	r := request{headers: http.Header{}, bytes: proto.Size(got)}
	md, _ := metadata.FromIncomingContext(ctx)
	for name, values := range md {
		r.headers[http.CanonicalHeaderKey(name)] = values
	}
	a := c.take(ctx, r, got.ResourceSpans)
	if a.status == 0 {
		return &collectorpb.ExportTraceServiceResponse{PartialSuccess: a.partial}, nil
	}
	s := status.New(map[int]codes.Code{400: codes.InvalidArgument, 429: codes.ResourceExhausted, 503: codes.Unavailable}[a.status], "no")
	if a.retryAfter > 0 {
		s = must(s.WithDetails(&errdetails.RetryInfo{RetryDelay: durationpb.New(a.retryAfter)}))
	}
	return nil, s.Err()
}

// serve starts a collector at an address, or at any if that is "", and returns its URL.
func (c *collector) serve(t *testing.T, scheme, address string, secure *tls.Config) string {
	t.Helper()
	if address == "" {
		address = "127.0.0.1:0"
	}
	listener := must(net.Listen("tcp", address))
	if scheme == "grpc" {
		var options []grpc.ServerOption
		if secure != nil {
			options = append(options, grpc.Creds(credentials.NewTLS(secure)))
		}
		server := grpc.NewServer(options...)
		collectorpb.RegisterTraceServiceServer(server, c)
		go func() { _ = server.Serve(listener) }()
		t.Cleanup(server.Stop)
	} else {
		if secure != nil {
			listener = tls.NewListener(listener, secure)
		}
		server := &http.Server{Handler: c, ErrorLog: quiet}
		go func() { _ = server.Serve(listener) }()
		t.Cleanup(func() { _ = server.Close() })
	}
	return scheme + "://" + listener.Addr().String()
}

// certificate is good for 127.0.0.1, and has a file for those who are to trust it.
func certificate(t *testing.T) (_ *tls.Config, file string) {
	t.Helper()
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	file = filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	return &tls.Config{Certificates: donor.TLS.Certificates}, file
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func pair() *scenario.Scenario {
	const yaml = "topology: {grid: {columns: 2, rows: 1}}"
	return must(scenario.Load(textfile.Text{Name: "mesh.yaml", Content: yaml}, builtin.Protocols()))
}

// journal keeps what a user would have been told.
type journal struct {
	mu   sync.Mutex
	text strings.Builder
}

func (j *journal) log(format string, args ...any) {
	j.mu.Lock()
	defer j.mu.Unlock()
	fmt.Fprintf(&j.text, format+"\n", args...)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

// sender is an exporter that is fed notes, each of which makes a span and a trace.
type sender struct {
	*Exporter
	journal
	interrupt func()
}

func newSender(t *testing.T, url string, adjust ...func(*Options)) *sender {
	t.Helper()
	s := new(sender)
	options := Options{Sampling: everything, Endpoint: must(FindEndpoint(url, s.log)), Origin: time.Now(), Log: s.log}
	for _, f := range adjust {
		f(&options)
	}
	ctx, cancel := context.WithCancel(t.Context())
	s.Exporter = must(New(ctx, pair(), options))
	s.interrupt = cancel
	return s
}

// notes makes spans whose names have a length.
func (s *sender) notes(count, size int) {
	e := &event.Event{Kind: event.Note, Name: strings.Repeat("x", size)}
	for range count {
		s.Observe(e)
	}
}

func (s *sender) expect(t *testing.T, spans, dropped int64, said ...string) {
	t.Helper()
	s.Close(0)
	if got := s.Drain(nil); got.Spans != spans || got.Dropped != dropped {
		t.Errorf("got %+v, want %d spans and %d dropped\n%s", got, spans, dropped, s)
	}
	for _, words := range said {
		if !strings.Contains(s.String(), words) {
			t.Errorf("nothing said of %q in:\n%s", words, s)
		}
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never saw %s", what)
		}
	}
}

func overBoth(t *testing.T, test func(t *testing.T, scheme string)) {
	t.Helper()
	for _, scheme := range []string{"http", "grpc"} {
		t.Run(scheme, func(t *testing.T) { test(t, scheme) })
	}
}
