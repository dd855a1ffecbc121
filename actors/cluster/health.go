package cluster

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/meshemu/meshemu/internal/base/listen"
)

// Health answers an orchestrator's probes: /healthz while the worker lives, and /readyz while it has its broker too.
// It asks for no token, since a probe can't keep one secret, and so it tells nothing more than that.
type Health struct {
	URL    string
	server *http.Server
	conn   atomic.Pointer[Conn]
}

// ServeHealth starts to answer.
func ServeHealth(at listen.Address) (*Health, error) {
	listener, err := net.Listen("tcp", at.String())
	if err != nil {
		return nil, fmt.Errorf("%w; pick another address", err)
	}
	routes := http.NewServeMux()
	h := &Health{URL: "http://" + listener.Addr().String(), server: &http.Server{Handler: routes, ReadTimeout: 10 * time.Second}}
	ok := func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") } // the status is the answer
	routes.HandleFunc("GET /healthz", ok)
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if conn := h.conn.Load(); conn != nil && conn.Connected() {
			ok(w, r)
		} else {
			http.Error(w, "no broker", http.StatusServiceUnavailable)
		}
	})
	go func() { _ = h.server.Serve(listener) }() // it ends only with Close
	return h, nil
}

// Watch makes /readyz follow a connection.
func (h *Health) Watch(conn *Conn) { h.conn.Store(conn) }

// Close stops answering.
func (h *Health) Close() { _ = h.server.Close() }
