package cluster

import (
	"context"
	"runtime"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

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
	Programs child.Terms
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

	mu      sync.Mutex
	guests  map[guestKey]*guest
	closing bool
	running sync.WaitGroup
}

type guestKey struct {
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
		guests: map[guestKey]*guest{},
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
	offer := &wire.Offer{Name: s.Name, Build: s.build, Sessions: uint32(len(s.guests)), Cores: uint32(runtime.GOMAXPROCS(0))}
	s.mu.Unlock()
	if body, err := proto.Marshal(offer); err == nil {
		s.send(peerPrefix+env.Sender, wire.Envelope_OFFER, 0, 0, body)
	}
	return true
}

func (s *server) receive(env *wire.Envelope) bool {
	key := guestKey{env.Sender, env.Session}
	s.mu.Lock()
	g := s.guests[key]
	if g == nil && env.Kind == wire.Envelope_REQUEST && env.Number == 1 && !s.closing {
		g = s.admit(key)
	}
	if g != nil {
		g.silent = 0
		if env.Kind == wire.Envelope_BYE {
			s.dismiss(g)
		}
	}
	s.mu.Unlock()
	switch {
	case env.Kind == wire.Envelope_BYE:
	case env.Kind != wire.Envelope_REQUEST && env.Kind != wire.Envelope_BEAT:
		return false
	case g == nil:
		s.send(peerPrefix+key.run, wire.Envelope_FORGOTTEN, key.session, 0, nil)
	case env.Kind == wire.Envelope_BEAT:
		s.send(g.subject, wire.Envelope_ALIVE, key.session, 0, nil)
	default:
		return g.receive(env)
	}
	return true
}

// admit and dismiss are called with the mutex held.
func (s *server) admit(key guestKey) *guest {
	ctx, cancel := context.WithCancel(context.Background())
	g := &guest{server: s, key: key, subject: peerPrefix + key.run, cancel: cancel, requests: make(chan *wire.Request, 1)}
	s.guests[key] = g
	s.running.Go(func() { g.serve(ctx) })
	return g
}

func (s *server) dismiss(g *guest) {
	delete(s.guests, g.key)
	g.cancel()
}

func (s *server) dropOrphans() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, g := range s.guests {
		g.silent += beatEvery
		if g.silent >= s.orphanAfter {
			s.Log("dropping run %.8s: it has been silent for %v", g.key.run, s.orphanAfter)
			s.dismiss(g)
		}
	}
}

// close tells each run at once, so that none has to wait out the silence.
func (s *server) close() {
	s.endpoint.close()
	s.mu.Lock()
	s.closing = true
	for key, g := range s.guests {
		s.send(g.subject, wire.Envelope_FORGOTTEN, key.session, 0, nil)
		s.dismiss(g)
	}
	s.mu.Unlock()
	s.running.Wait()
}
