package cluster

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"
	"go.uber.org/goleak"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/base/version"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const mesh = `
duration: 20s
protocol: aodv
topology: {grid: {columns: 4, rows: 3}}
traffic: [{from: n0, to: n11, every: 3s}]
events: [{at: 12s, down: n5}]
`

// bench is a broker on loopback, and workers that are goroutines.
type bench struct {
	t       *testing.T
	options natsserver.Options
	broker  *natsserver.Server
	access  Access
	timing  Timing

	mu  sync.Mutex
	log strings.Builder
}

func newBench(t *testing.T, options natsserver.Options) *bench {
	t.Helper()
	options.Host = "127.0.0.1"
	options.Port = natsserver.RANDOM_PORT
	options.NoLog = true
	options.NoSigs = true
	b := &bench{t: t, options: options, timing: Timing{Silence: 20 * time.Second, Wait: 20 * time.Second}}
	b.startBroker()
	b.access.URL = b.broker.ClientURL()
	t.Cleanup(b.stopBroker)
	return b
}

func (b *bench) startBroker() {
	options := b.options.Clone()
	var err error
	b.broker, err = natsserver.NewServer(options)
	if err != nil {
		b.t.Error(err)
		return
	}
	b.broker.Start()
	if !b.broker.ReadyForConnections(10 * time.Second) {
		b.t.Error("the broker did not start")
	}
	b.options.Port = options.Port
}

func (b *bench) stopBroker() {
	b.broker.Shutdown()
	b.broker.WaitForShutdown()
}

func (b *bench) logf(format string, args ...any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	fmt.Fprintf(&b.log, format+"\n", args...)
}

func (b *bench) logged(text string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Contains(b.log.String(), text)
}

func (b *bench) eventually(what string, holds func() bool) {
	b.t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("never saw %s", what)
		}
	}
}

// testWorker can be stopped, or made mute as if it were frozen.
type testWorker struct {
	*server
	stop func()
	mute atomic.Bool
}

func (b *bench) worker(name string, adjust ...func(*server)) *testWorker {
	conn, err := Dial(context.Background(), b.access, time.Second, b.logf)
	if err != nil {
		b.t.Fatal(err)
	}
	w := &testWorker{server: newServer(conn, Service{Name: name, Catalog: builtin.Protocols(), Log: b.logf}, publicPool, version.Build())}
	conn.publish = func(subject string, data []byte) error {
		if w.mute.Load() {
			return nil
		}
		return conn.nats.Publish(subject, data)
	}
	for _, change := range adjust {
		change(w.server)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { _ = w.serve(ctx) })
	w.stop = sync.OnceFunc(func() {
		cancel()
		serving.Wait()
		conn.Close()
	})
	b.t.Cleanup(w.stop)
	return w
}

func (b *bench) open(workers int) *Cluster {
	c, err := Open(context.Background(), Options{Access: b.access, Workers: workers, Timing: b.timing, Log: b.logf})
	if err != nil {
		b.t.Fatal(err)
	}
	b.t.Cleanup(c.Close)
	return c
}

func load(t *testing.T, yaml string) *scenario.Scenario {
	t.Helper()
	sc, err := scenario.Load(textfile.Text{Name: "test", Content: yaml}, builtin.Protocols())
	if err != nil {
		t.Fatal(err)
	}
	return sc
}

// witness notes the whole stream, and does something once at half time.
type witness struct {
	stream strings.Builder
	midway func()
}

func (w *witness) Observe(e *event.Event) {
	fmt.Fprintln(&w.stream, e.Time, e.Kind, e.Node, e.Cause, e.Route, e.Reason, e.Name, e.Fields, e.Peer, e.On, e.Size, e.Since)
	if e.Time > 10*time.Second && w.midway != nil {
		w.midway()
		w.midway = nil
	}
}

type played struct {
	Figures
	Recoveries int
}

// play runs a scenario on a link, and returns all that must not depend on the link.
func play(sc *scenario.Scenario, link actors.Link, midway func()) (result string, figures played, err error) {
	w := &witness{midway: midway}
	ctx := context.Background()
	collector := telemetry.NewCollector(sc, w)
	engine, err := actors.Start(ctx, sc, actors.Options{Speed: actors.Max, Link: link, Sink: collector})
	if err != nil {
		return "", figures, err
	}
	defer engine.Close()
	if err := engine.RunUntil(ctx, sc.Duration); err != nil {
		return "", figures, err
	}
	reports, err := engine.Reports(ctx)
	if l, ok := link.(*Link); ok {
		figures.Figures = l.Figures()
	}
	figures.Recoveries = engine.Status().Recoveries
	return fmt.Sprint(collector.Summary(sc.Duration, nil).Digest, reports, w.stream.String()), figures, err
}

func (b *bench) try(c *Cluster, yaml string, midway func(*Link)) (played, error) {
	sc := load(b.t, yaml)
	want, _, err := play(sc, actors.Direct(sc, actors.WorkerOptions{Tracing: true}), nil)
	if err != nil {
		return played{}, err
	}
	link, err := c.Link(sc, actors.WorkerOptions{Tracing: true})
	if err != nil {
		return played{}, err
	}
	got, figures, err := play(sc, link, func() {
		if midway != nil {
			midway(link)
		}
	})
	if err == nil && got != want {
		err = fmt.Errorf("the run differs from that in one process: digest %.32s, want %.32s", got, want)
	}
	return figures, err
}

func (b *bench) run(c *Cluster, yaml string, midway func(*Link)) played {
	b.t.Helper()
	figures, err := b.try(c, yaml, midway)
	if err != nil {
		b.t.Error(err)
	}
	return figures
}

func TestWorkersServeRunsInTurnAndAtOnce(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	workers := []*testWorker{b.worker("a"), b.worker("b"), b.worker("c")}
	if got := b.run(b.open(3), mesh, nil); len(got.PerWorker) != 3 || got.PerWorker[0].Nodes != 4 || got.PerWorker[0].BusyS == 0 {
		t.Errorf("%+v", got)
	}
	var runs sync.WaitGroup
	for seed, c := range []*Cluster{b.open(3), b.open(2), b.open(0)} {
		runs.Go(func() { b.run(c, fmt.Sprint(mesh, "seed: ", seed), nil) })
	}
	runs.Wait()
	for _, w := range workers {
		b.eventually("the runs' sessions end", func() bool {
			w.mu.Lock()
			defer w.mu.Unlock()
			return len(w.sessions) == 0
		})
	}
}

func unreliable(conn *Conn, seed uint64) {
	var mu sync.Mutex
	r := rand.New(rand.NewPCG(seed, 0))
	conn.publish = func(subject string, data []byte) error {
		mu.Lock()
		draw := r.Float64()
		mu.Unlock()
		if draw < 0.05 {
			return nil
		} else if draw < 0.1 {
			_ = conn.nats.Publish(subject, data)
		}
		return conn.nats.Publish(subject, data)
	}
}

func TestMessagesMayBeDroppedDoubledAndSplit(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{MaxPayload: 256}) // nearly every message needs parts
	b.worker("a", func(s *server) { unreliable(s.conn, 1) })
	b.worker("b", func(s *server) { unreliable(s.conn, 2) })
	c := b.open(2)
	unreliable(c.conn, 3)
	if got := b.run(c, mesh, nil); got.Resends < 10 || got.Recoveries != 0 {
		t.Errorf("%+v", got)
	}
}

func TestALostWorkerIsMadeUpFor(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	b.timing.Silence = 2 * time.Second
	b.worker("a")
	stopped := b.worker("b")
	frozen := b.worker("c")
	if got := b.run(b.open(3), mesh, func(*Link) { stopped.stop() }); got.Recoveries != 1 || got.PerWorker[1].Nodes != 0 || got.PerWorker[0].Nodes != 6 {
		t.Errorf("stopped: %+v", got)
	}
	if got := b.run(b.open(2), mesh, func(*Link) { frozen.mute.Store(true) }); got.Recoveries != 1 || !b.logged(`"c" has been silent`) {
		t.Errorf("frozen: %+v", got)
	}
	frozen.mute.Store(false)
	b.run(b.open(2), mesh, nil)
}

// Spans are made on another goroutine than the engine's, which may be in the middle of a recovery.
func TestANodeHasAWorkerAllThroughARecovery(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	first := b.worker("a")
	var asking sync.WaitGroup
	defer asking.Wait()
	ctx, ended := context.WithCancel(context.Background())
	defer ended()
	var link *Link
	b.run(b.open(1), mesh, func(l *Link) {
		link = l
		asking.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(100 * time.Microsecond) {
				if name := l.WorkerOf(0); name != "a" && name != "b" {
					t.Errorf("the node is on %q", name)
					return
				}
			}
		})
		first.stop()
		b.worker("b")
	})
	if name := link.WorkerOf(0); name != "b" {
		t.Errorf("the node ended on %q", name)
	}
}

func TestTheBrokerMayRestart(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	b.worker("a")
	b.worker("b")
	got := b.run(b.open(2), mesh, func(*Link) {
		b.stopBroker()
		b.startBroker()
	})
	if got.Recoveries != 0 || !b.logged("reconnected") {
		t.Errorf("%+v", got)
	}
}

func TestARunGivesUpWithAReason(t *testing.T) {
	t.Parallel()
	for want, scene := range map[string]func(*bench) (*Cluster, func(*Link)){
		"only 1 of 2 workers answered within 1s": func(b *bench) (*Cluster, func(*Link)) {
			b.worker("a")
			return b.open(2), nil
		},
		`refused for being another build: "old"`: func(b *bench) (*Cluster, func(*Link)) {
			b.worker("old", func(s *server) { s.build = "v0.0.1" })
			return b.open(1), nil
		},
		"only 0 of 1 workers": func(b *bench) (*Cluster, func(*Link)) {
			w := b.worker("a")
			return b.open(1), func(*Link) { w.stop() }
		},
		"has been gone for 1s": func(b *bench) (*Cluster, func(*Link)) {
			return b.open(0), func(*Link) { b.stopBroker() }
		},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			b := newBench(t, natsserver.Options{})
			b.timing.Wait = time.Second
			c, midway := scene(b)
			if _, err := b.try(c, mesh, midway); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestAWorkerDropsARunThatHasGone(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	b.worker("a", func(s *server) { s.dropAfter = time.Second })
	c := b.open(1)
	var mute atomic.Bool
	c.conn.publish = func(subject string, data []byte) error {
		if mute.Load() {
			return nil
		}
		return c.conn.nats.Publish(subject, data)
	}
	// The run was only frozen, so it finds itself dropped, and starts again.
	got := b.run(c, mesh, func(*Link) {
		mute.Store(true)
		b.eventually("the run dropped", func() bool { return b.logged("dropping run") })
		mute.Store(false)
	})
	if got.Recoveries != 1 {
		t.Errorf("%+v", got)
	}
}

func TestMalformedMessagesAreDroppedAndCounted(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	w, c := b.worker("a"), b.open(1)
	junk := [][]byte{nil, []byte("hello"), {0x08, 0x03, 0x30, 0x01}, make([]byte, 1000)}
	got := b.run(c, mesh, func(l *Link) {
		for _, data := range junk {
			for _, subject := range []string{peerPrefix + l.coordinator.id, peerPrefix + w.id, poolPrefix + publicPool} {
				_ = c.conn.nats.Publish(subject, data)
			}
		}
	})
	b.eventually("the worker's count", func() bool { return w.malformed.Load() == int64(2*len(junk)) })
	if got.Malformed != int64(len(junk)) {
		t.Errorf("%+v", got)
	}
}

func TestPartsHangTogether(t *testing.T) {
	for _, yaml := range []string{"topology: {grid: {columns: 20, rows: 20}}", "topology: {ring: {count: 400}}"} {
		sc := load(t, yaml)
		owners := partition(sc, 4)
		crossing := 0
		links := 0
		sizes := map[int]int{}
		for from, hearers := range sc.Network.Hearers() {
			sizes[owners[from]]++
			for _, to := range hearers {
				links++
				if owners[from] != owners[to] {
					crossing++
				}
			}
		}
		if len(sizes) != 4 || sizes[0] != 100 || crossing*15 > links {
			t.Errorf("%s: parts of %v, with %d of %d links between them", yaml, sizes, crossing, links)
		}
	}
}
