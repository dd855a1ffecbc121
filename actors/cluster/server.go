package cluster

import (
	"context"
	"runtime"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/base/version"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/scenario"
)

// orphanAfter is how long a worker keeps a run that has gone silent.
const orphanAfter = 15 * time.Second

// Service is what a worker needs to know.
type Service struct {
	Name     string
	Catalog  scenario.Catalog
	Log      Log
	Programs child.Policy
	// RunJob runs a whole scenario, and returns its summary.
	RunJob func(context.Context, *scenario.Scenario) ([]byte, error)
}

// server is a worker's side of the broker. It serves any number of runs at once, so two runs that want the same
// workers never wait for each other.
type server struct {
	*endpoint
	Service
	pool, build string
	// preloaded is the one scenario of a worker in its run's process.
	preloaded   *scenario.Scenario
	orphanAfter time.Duration

	mu       sync.Mutex
	sessions map[sessionKey]*workerSession
	closing  bool
	running  sync.WaitGroup
}

type sessionKey struct {
	run     string
	session uint64
}

// Serve is `emu worker`: it serves runs until the context ends, or the broker refuses it for good.
func Serve(ctx context.Context, conn *Conn, service Service) error {
	return newServer(conn, service, publicPool, version.Build()).serve(ctx)
}

func newServer(conn *Conn, service Service, pool, build string) *server {
	return &server{
		endpoint: newEndpoint(conn), Service: service, pool: pool, build: build, orphanAfter: orphanAfter,
		sessions: map[sessionKey]*workerSession{},
	}
}

func (s *server) serve(ctx context.Context) error {
	defer s.close()
	if err := s.listen(peerPrefix+s.id, s.receive); err != nil {
		return err
	}
	if err := s.listen(poolPrefix+s.pool, s.offer); err != nil {
		return err
	}
	ticker := time.NewTicker(beatEvery)
	defer ticker.Stop()
	var reported int64
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-s.conn.barred.Done():
			return context.Cause(s.conn.barred)
		case <-ticker.C:
		}
		s.dropOrphans()
		if count := s.malformed.Load(); count > reported {
			reported = count
			s.Log("dropped a malformed message; %d so far", count)
		}
	}
}

func (s *server) offer(env *wire.Envelope) bool {
	if env.Kind != wire.Envelope_CALL {
		return false
	}
	s.mu.Lock()
	offer := &wire.Offer{Name: s.Name, Build: s.build, Sessions: uint32(len(s.sessions)), Cores: uint32(runtime.GOMAXPROCS(0))}
	s.mu.Unlock()
	if body, err := proto.Marshal(offer); err == nil {
		s.send(peerPrefix+env.Sender, wire.Envelope_OFFER, 0, 0, body)
	}
	return true
}

func (s *server) receive(env *wire.Envelope) bool {
	key := sessionKey{env.Sender, env.Session}
	s.mu.Lock()
	ws := s.sessions[key]
	if ws == nil && env.Kind == wire.Envelope_REQUEST && env.Number == 1 && !s.closing {
		ws = s.admit(key)
	}
	if ws != nil {
		ws.silent = 0
		if env.Kind == wire.Envelope_BYE {
			s.dismiss(ws)
		}
	}
	s.mu.Unlock()
	switch {
	case env.Kind == wire.Envelope_BYE:
	case env.Kind != wire.Envelope_REQUEST && env.Kind != wire.Envelope_BEAT:
		return false
	case ws == nil:
		s.send(peerPrefix+key.run, wire.Envelope_FORGOTTEN, key.session, 0, nil)
	case env.Kind == wire.Envelope_BEAT:
		s.send(ws.subject, wire.Envelope_ALIVE, key.session, 0, nil)
	default:
		return ws.receive(env)
	}
	return true
}

// admit and dismiss are called with the mutex held.
func (s *server) admit(key sessionKey) *workerSession {
	ctx, cancel := context.WithCancel(context.Background())
	ws := &workerSession{
		server: s, key: key, subject: peerPrefix + key.run, cancel: cancel,
		requests: make(chan *wire.Request, 1), stuck: make(chan *actors.Panic, 1),
	}
	s.sessions[key] = ws
	s.running.Go(func() { ws.serve(ctx) })
	return ws
}

func (s *server) dismiss(ws *workerSession) {
	delete(s.sessions, ws.key)
	ws.cancel()
}

func (s *server) dropOrphans() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, ws := range s.sessions {
		ws.silent += beatEvery
		if ws.silent >= s.orphanAfter {
			s.Log("dropping run %.8s: it has been silent for %v", ws.key.run, s.orphanAfter)
			s.dismiss(ws)
		}
	}
}

// close tells each run at once, so that none has to wait out the silence.
func (s *server) close() {
	s.endpoint.close()
	s.mu.Lock()
	s.closing = true
	for key, ws := range s.sessions {
		s.send(ws.subject, wire.Envelope_FORGOTTEN, key.session, 0, nil)
		s.dismiss(ws)
	}
	s.mu.Unlock()
	s.running.Wait()
}
