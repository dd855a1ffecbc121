// Package metrics serves a run's figures to Prometheus, through OpenTelemetry.
package metrics

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel/attribute"
	otelprom "go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/metric"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"

	"github.com/meshemu/meshemu/internal/base/listen"
	"github.com/meshemu/meshemu/telemetry"
)

// Server serves /metrics. A scrape reads the latest progress, and never waits for the run.
type Server struct {
	// URL is where to scrape.
	URL      string
	latest   atomic.Pointer[telemetry.Progress]
	provider *sdkmetric.MeterProvider
	http     *http.Server
	done     chan struct{}
}

// Serve starts a server.
func Serve(at listen.Address) (*Server, error) {
	registry := prometheus.NewRegistry()
	exporter, err := otelprom.New(otelprom.WithRegisterer(registry), otelprom.WithoutScopeInfo(), otelprom.WithoutTargetInfo())
	if err != nil {
		return nil, err
	}
	s := &Server{provider: sdkmetric.NewMeterProvider(sdkmetric.WithReader(exporter)), done: make(chan struct{})}
	s.Update(telemetry.Progress{})
	if err := s.register(s.provider.Meter("github.com/meshemu/meshemu")); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", at.String())
	if err != nil {
		return nil, fmt.Errorf("can't serve metrics: %w; pick another address", err)
	}
	scrape := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		if !at.Admits(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")) {
			http.Error(w, "send the token as `Authorization: Bearer TOKEN`", http.StatusUnauthorized)
			return
		}
		scrape.ServeHTTP(w, r)
	})
	s.URL = fmt.Sprintf("http://%s/metrics", listener.Addr())
	s.http = &http.Server{Handler: at.Guard(mux), ReadHeaderTimeout: 10 * time.Second}
	go func() {
		_ = s.http.Serve(listener) // it returns only when closed
		close(s.done)
	}()
	return s, nil
}

// reading gives one series of a metric, with a label if the metric has one.
type reading func(value float64, label ...attribute.KeyValue)

func each[K ~string](counts map[K]int64, label string, read reading) {
	for key, count := range counts {
		read(float64(count), attribute.String(label, string(key)))
	}
}

func (s *Server) register(meter metric.Meter) (err error) {
	callback := func(from func(*telemetry.Progress, reading)) metric.Float64ObservableOption {
		return metric.WithFloat64Callback(func(_ context.Context, o metric.Float64Observer) error {
			from(s.latest.Load(), func(value float64, label ...attribute.KeyValue) { o.Observe(value, metric.WithAttributes(label...)) })
			return nil
		})
	}
	counter := func(name, help string, from func(*telemetry.Progress, reading)) {
		_, e := meter.Float64ObservableCounter("meshemu."+name, metric.WithDescription(help), callback(from))
		err = errors.Join(err, e)
	}
	seconds := func(name, help string, from func(*telemetry.Progress, reading)) {
		_, e := meter.Float64ObservableGauge("meshemu."+name, metric.WithDescription(help), metric.WithUnit("s"), callback(from))
		err = errors.Join(err, e)
	}
	type progress = *telemetry.Progress
	seconds("time", "Emulated time reached.", func(p progress, read reading) { read(p.At.Seconds()) })
	seconds("lag", "How late windows were released, over the run so far.", func(p progress, read reading) {
		for stat, ms := range map[string]*float64{"p50": p.Lag.P50, "p99": p.Lag.P99, "max": p.Lag.Max} {
			if ms != nil {
				read(*ms/1000, attribute.String("stat", stat))
			}
		}
	})
	counter("frames.sent", "Transmissions.", func(p progress, read reading) { each(p.Frames.ByType, "type", read) })
	counter("frames.received", "Receptions.", func(p progress, read reading) { read(float64(p.Frames.Received)) })
	counter("frames.lost", "Failed receptions.", func(p progress, read reading) { each(p.Frames.Lost, "reason", read) })
	counter("frames.failed", "Failed sends.", func(p progress, read reading) { each(p.Frames.Failed, "reason", read) })
	counter("messages.sent", "Unicast messages sent.", func(p progress, read reading) { read(float64(p.Sent)) })
	counter("messages.delivered", "Unicast messages delivered.", func(p progress, read reading) { read(float64(p.Delivered)) })
	counter("messages.lost", "Unicast messages lost.", func(p progress, read reading) { each(p.Lost, "reason", read) })
	counter("broadcasts.sent", "Messages sent to all.", func(p progress, read reading) { read(float64(p.Broadcasts)) })
	counter("recoveries", "Lost workers made up for.", func(p progress, read reading) { read(float64(p.Recoveries)) })
	return err
}

// Update gives later scrapes new figures.
func (s *Server) Update(p telemetry.Progress) { s.latest.Store(&p) }

// Close stops the server.
func (s *Server) Close() {
	_ = s.http.Close()
	<-s.done
	_ = s.provider.Shutdown(context.Background()) // a pull exporter has nothing to flush
}
