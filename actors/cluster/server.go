package cluster

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/base/memory"
	"github.com/meshemu/meshemu/internal/base/version"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/scenario"
)

// dropAfter is how long a worker keeps a run or a queue that has gone silent.
const dropAfter = 15 * time.Second

// Service is what a worker needs to know.
type Service struct {
	Name     string
	Catalog  scenario.Catalog
	Log      Log
	Programs child.Policy
	// OwnInterpreters lets a script that was sent run on this machine's interpreter, even if that differs from the run's.
	OwnInterpreters bool
	// RunJob runs a whole scenario, and returns its summary.
	RunJob func(context.Context, *scenario.Scenario) ([]byte, error)
	// Cores and Memory limit the jobs that go at once. Zero stands for all that the process can have.
	Cores  int
	Memory memory.Bytes
	// ExitWhenIdle, unless it is zero, ends the service once there has been no work for that long.
	ExitWhenIdle time.Duration
}

// server is a worker's side of the broker. It serves any number of runs and queues at once, so two that want the same
// workers never wait for each other.
type server struct {
	*endpoint
	Service
	pool, build string
	// preloaded is the one scenario of a worker in its run's process.
	preloaded *scenario.Scenario
	dropAfter time.Duration
	capacity  *Capacity
	files     fileStore
	scenarios scenario.SeedCache
	// lastRequest numbers pulls and fetches, so that no number ever comes twice.
	lastRequest atomic.Uint64
	warned      sync.Map

	mu       sync.Mutex
	sessions map[sessionKey]*workerSession
	pullers  map[string]*puller
	// awaited has a place for the answer to each pull and fetch that has none yet.
	awaited map[uint64]*answer
	// batches counts those in hand, and lastWork is when there last was one, or a session.
	batches  int
	lastWork time.Time
	closing  bool
	running  sync.WaitGroup
}

type sessionKey struct {
	run     string
	session uint64
}

// Serve is `emu worker`: it serves until the context ends, it has been idle for too long, or the broker refuses it for good.
func Serve(ctx context.Context, conn *Conn, service Service) error {
	return newServer(conn, service, publicPool, version.Build()).serve(ctx)
}

func newServer(conn *Conn, service Service, pool, build string) *server {
	return &server{
		endpoint: newEndpoint(conn), Service: service, pool: pool, build: build, dropAfter: dropAfter,
		capacity: NewCapacity(service.Cores, service.Memory), lastWork: time.Now(),
		sessions: map[sessionKey]*workerSession{}, pullers: map[string]*puller{}, awaited: map[uint64]*answer{},
	}
}

func (s *server) serve(ctx context.Context) error {
	defer s.close(ctx)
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
		case <-s.conn.refused.Done():
			return context.Cause(s.conn.refused)
		case <-ticker.C:
		}
		s.dropSilentRuns()
		if idle := s.idleFor(); s.ExitWhenIdle > 0 && idle >= s.ExitWhenIdle {
			s.Log("exiting, after %v with no work", s.ExitWhenIdle)
			return nil
		}
		if count := s.malformed.Load(); count > reported {
			reported = count
			s.Log("dropped a malformed message; %d so far", count)
		}
	}
}

// idleFor is how long there has been no work. It also tidies up, while nothing can be using the files.
func (s *server) idleFor() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.sessions) > 0 || s.batches > 0 {
		s.lastWork = time.Now()
		return 0
	}
	if len(s.pullers) == 0 {
		s.files.trim()
	}
	return time.Since(s.lastWork)
}

func (s *server) offer(env *wire.Envelope) bool {
	call := new(wire.Call)
	if env.Kind != wire.Envelope_CALL || proto.Unmarshal(env.Body, call) != nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing {
		return true
	}
	s.sendMessage(peerPrefix+env.Sender, wire.Envelope_OFFER, 0, 0, &wire.Offer{
		Name: strings.ToValidUTF8(s.Name, "?"), Build: s.build, Sessions: uint32(len(s.sessions) + s.batches),
		Cores: uint32(s.capacity.Cores), Memory: int64(s.capacity.Memory),
	})
	if len(env.Body) > 0 && call.Build == s.build && s.RunJob != nil {
		s.pullFrom(env.Sender, call.FirstJob)
	}
	return true
}

func (s *server) receive(env *wire.Envelope) bool {
	switch {
	case env.Kind == wire.Envelope_BATCH, env.Kind == wire.Envelope_PENDING, env.Kind == wire.Envelope_PIECE:
		s.receiveAnswer(env)
	case env.Kind == wire.Envelope_BYE && env.Session == 0:
		s.mu.Lock()
		defer s.mu.Unlock()
		s.stopPulling(env.Sender)
	default:
		return s.receiveForSession(env)
	}
	return true
}

func (s *server) receiveForSession(env *wire.Envelope) bool {
	key := sessionKey{env.Sender, env.Session}
	s.mu.Lock()
	ws := s.sessions[key]
	if ws == nil && env.Kind == wire.Envelope_REQUEST && env.Number == 1 && !s.closing {
		ws = s.openSession(key)
	}
	if ws != nil {
		ws.silent = 0
		if env.Kind == wire.Envelope_BYE {
			s.closeSession(ws)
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

// openSession and closeSession are called with the mutex held.
func (s *server) openSession(key sessionKey) *workerSession {
	ctx, cancel := context.WithCancel(context.Background())
	ws := &workerSession{
		server: s, key: key, subject: peerPrefix + key.run, cancel: cancel,
		requests: make(chan *wire.Request, 1), stuck: make(chan *actors.Panic, 1),
	}
	s.sessions[key] = ws
	s.running.Go(func() { ws.serve(ctx) })
	return ws
}

func (s *server) closeSession(ws *workerSession) {
	delete(s.sessions, ws.key)
	s.lastWork = time.Now()
	ws.cancel()
}

func (s *server) dropSilentRuns() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, ws := range s.sessions {
		ws.silent += beatEvery
		if ws.silent >= s.dropAfter {
			s.Log("dropping run %.8s: it has been silent for %v", ws.key.run, s.dropAfter)
			s.closeSession(ws)
		}
	}
	for queue, p := range s.pullers {
		p.silent += beatEvery
		if p.silent >= s.dropAfter {
			s.Log("dropping queue %.8s: it has been silent for %v", queue, s.dropAfter)
			s.stopPulling(queue)
		}
	}
}

// close tells each run and queue at once, so that none has to wait out the silence.
func (s *server) close(ctx context.Context) {
	var reason uint64
	if _, low := errors.AsType[*memory.LowError](context.Cause(ctx)); low {
		reason = outOfMemory
	}
	s.endpoint.close()
	s.mu.Lock()
	s.closing = true
	for key, ws := range s.sessions {
		s.send(ws.subject, wire.Envelope_FORGOTTEN, key.session, 0, nil)
		s.closeSession(ws)
	}
	for queue := range s.pullers {
		s.stopPulling(queue)
		s.send(peerPrefix+queue, wire.Envelope_BYE, 0, reason, nil)
	}
	s.mu.Unlock()
	s.running.Wait()
	s.files.clear()
}
