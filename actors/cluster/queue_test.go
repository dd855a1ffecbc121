package cluster

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/meshemu/meshemu/internal/base/memory"
	"github.com/meshemu/meshemu/internal/scenario"
)

// doing gives a worker cores, 1 GB, and a stand-in for a run, whose summary is its seed.
func doing(cores int, work func(ctx context.Context, seed uint64)) func(*server) {
	return func(s *server) {
		s.capacity = NewCapacity(cores, 1000*memory.MB)
		s.RunJob = func(ctx context.Context, sc *scenario.Scenario) ([]byte, error) {
			work(ctx, sc.Seed)
			return fmt.Append(nil, sc.Seed), nil
		}
	}
}

func atOnce(context.Context, uint64) {}

func taking(d time.Duration) func(context.Context, uint64) {
	return func(context.Context, uint64) { time.Sleep(d) }
}

// until is work that goes on until a channel is closed, or it is cancelled.
func until(end <-chan struct{}, begun *atomic.Int64) func(context.Context, uint64) {
	return func(ctx context.Context, _ uint64) {
		begun.Add(1)
		select {
		case <-end:
		case <-ctx.Done():
		}
	}
}

// do has a queue do jobs with the seeds 0, 1 and so on, and returns their outcomes. None may have two.
func (b *bench) do(ctx context.Context, q *Queue, count int, need Need) ([]string, error) {
	outcomes := make([]string, count)
	err := q.Do(ctx, count, func(i int) (*Job, error) {
		return &Job{Scenario: new(scenario.Scenario), Text: fmt.Sprint("topology: {line: {count: 2}}\nseed: ", i), Need: need,
			Done: func(summary []byte, err error) error {
				if outcomes[i] != "" {
					b.t.Errorf("job %d was finished twice", i)
				}
				outcomes[i] = string(summary)
				if err != nil {
					outcomes[i] = err.Error()
				}
				return nil
			}}, nil
	})
	return outcomes, err
}

func (b *bench) doAll(q *Queue, count int, need Need) {
	outcomes, err := b.do(context.Background(), q, count, need)
	for i, outcome := range outcomes {
		if outcome != fmt.Sprint(i) || err != nil {
			b.t.Errorf("job %d of %d gave %q, with the error %v", i, count, outcome, err)
			return
		}
	}
}

func (b *bench) queue(workers int) *Queue { return must(b.open(workers).Queue()) }

func TestShortJobsGoInBatchesAndWorkersStay(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	w := b.worker("a", doing(1, atOnce))
	q := b.queue(1)
	b.doAll(q, 1000, Need{})
	if pulls := w.lastRequest.Load(); pulls > 300 {
		t.Errorf("1,000 jobs took %d pulls", pulls)
	}
	for count := range 20 {
		b.doAll(q, count, Need{})
	}
	if runs := q.Runs(); len(runs) != 1 || runs["a"] != 1000+190 {
		t.Error(runs)
	}
}

func TestJobsSurviveMessagesThatAreDroppedDoubledAndSplit(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{MaxPayload: 256})
	b.worker("a", doing(2, atOnce), func(s *server) { unreliable(s.conn, 1) })
	b.worker("b", doing(2, atOnce), func(s *server) { unreliable(s.conn, 2) })
	c := b.open(2)
	unreliable(c.conn, 3)
	b.doAll(must(c.Queue()), 150, Need{})
}

func TestAWorkerThatJoinsLateTakesWhatIsLeft(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	var begun, late atomic.Int64
	end := make(chan struct{})
	b.worker("first", doing(2, until(end, &begun)))
	q := b.queue(1)
	var all sync.WaitGroup
	all.Go(func() { b.doAll(q, 30, Need{}) })
	b.eventually("both cores at work", func() bool { return begun.Load() == 2 })
	b.worker("late", doing(1, func(context.Context, uint64) { late.Add(1) }))
	b.eventually("the rest done", func() bool { return late.Load() == 28 })
	close(end)
	all.Wait()
	if runs := q.Runs(); runs["first"] != 2 || runs["late"] != 28 {
		t.Error(runs)
	}
}

func TestTheJobsOfALostWorkerAreDoneElsewhere(t *testing.T) {
	t.Parallel()
	for said, c := range map[string]struct {
		silence time.Duration
		lose    func(*testWorker)
	}{
		"has left; moving its 2 runs": {time.Hour, func(w *testWorker) { w.stop() }},
		"silent for 2s; moving its":   {2 * time.Second, func(w *testWorker) { w.mute.Store(true) }},
	} {
		t.Run(said, func(t *testing.T) {
			t.Parallel()
			b := newBench(t, natsserver.Options{})
			b.timing.Silence = c.silence
			var begun atomic.Int64
			w := b.worker("lost", doing(2, until(nil, &begun)))
			q := b.queue(1)
			var all sync.WaitGroup
			all.Go(func() { b.doAll(q, 10, Need{}) })
			b.eventually("both cores at work", func() bool { return begun.Load() == 2 })
			c.lose(w)
			b.worker("other", doing(1, atOnce))
			all.Wait()
			if runs := q.Runs(); runs["other"] != 10 || !b.logged(said) {
				t.Error(runs, b.log.String())
			}
		})
	}
}

func TestAQueueOutlastsARestartOfTheBroker(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	restart := sync.OnceFunc(func() {
		b.stopBroker()
		b.startBroker()
	})
	b.worker("a", doing(1, func(_ context.Context, seed uint64) {
		if seed == 20 {
			restart()
		}
	}))
	b.doAll(b.queue(1), 50, Need{})
}

func TestAJobThatCrashesEveryWorkerFailsAlone(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	b.timing.Silence = time.Second
	for i := range mostCrashes + 1 {
		var self atomic.Pointer[testWorker]
		self.Store(b.worker(fmt.Sprint("w", i), doing(1, func(ctx context.Context, seed uint64) {
			if seed == 0 {
				self.Load().mute.Store(true)
				<-ctx.Done()
			}
		})))
	}
	outcomes, err := b.do(context.Background(), b.queue(mostCrashes+1), 3, Need{})
	if err != nil || outcomes[0] != ErrCrashesWorkers.Error() || outcomes[1] != "1" || outcomes[2] != "2" {
		t.Errorf("%q, %v", outcomes, err)
	}
}

func TestAnInterruptKeepsWhatWasFinishedAndFreesTheWorkers(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	b.worker("a", doing(1, func(job context.Context, seed uint64) {
		if ctx.Err() != nil {
			return
		}
		time.Sleep(3 * batchTime) // so that each goes alone
		if seed >= 2 {
			cancel()
			<-job.Done()
		}
	}))
	q := b.queue(1)
	outcomes, err := b.do(ctx, q, 5, Need{})
	if finished := len(strings.Join(outcomes, "")); !errors.Is(err, context.Canceled) || finished != q.Runs()["a"] || finished > 2 {
		t.Errorf("%q, %v", outcomes, err)
	}
	b.doAll(q, 5, Need{})
}

// peak is work that notes the most that went at once.
func peak(most *atomic.Int64) func(context.Context, uint64) {
	var mu sync.Mutex
	var now int64
	change := func(by int64) {
		mu.Lock()
		defer mu.Unlock()
		now += by
		most.Store(max(most.Load(), now))
	}
	return func(context.Context, uint64) {
		change(1)
		time.Sleep(100 * time.Millisecond)
		change(-1)
	}
}

func TestAWorkerKeepsToItsCoresAndMemoryOverTwoQueues(t *testing.T) {
	t.Parallel()
	for peakMB, want := range map[memory.Bytes]int64{1: 3, 400: 2, 600: 1, 5000: 1} {
		t.Run(fmt.Sprint(int(peakMB)), func(t *testing.T) {
			t.Parallel()
			b := newBench(t, natsserver.Options{})
			var most atomic.Int64
			b.worker("a", doing(3, peak(&most)))
			var all sync.WaitGroup
			for _, q := range []*Queue{b.queue(1), b.queue(1)} {
				all.Go(func() { b.doAll(q, 8, Need{Peak: peakMB * memory.MB}) })
			}
			all.Wait()
			if most.Load() != want {
				t.Errorf("%d went at once on 3 cores and 1 GB, want %d", most.Load(), want)
			}
		})
	}
}

func TestAWorkerThatIsBusyForAnotherQueueHandsJobsBack(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	var begun atomic.Int64
	end := make(chan struct{})
	b.worker("busy", doing(1, until(end, &begun)))
	var all sync.WaitGroup
	first := b.queue(1)
	all.Go(func() { b.doAll(first, 1, Need{}) })
	b.eventually("the long job", func() bool { return begun.Load() == 1 })
	b.worker("free", doing(1, taking(20*time.Millisecond)))
	b.doAll(b.queue(2), 10, Need{})
	close(end)
	all.Wait()
}

func TestALargeJobGoesToAWorkerThatItFits(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	b.worker("small", doing(4, atOnce))
	large := b.worker("large", doing(1, atOnce), func(s *server) { s.capacity = NewCapacity(1, 3000*memory.MB) })
	b.timing.Wait = 2 * time.Second
	q := b.queue(2)
	big, huge := Need{"big", 2000 * memory.MB, 2500 * memory.MB}, Need{"huge", 4000 * memory.MB, 5000 * memory.MB}
	const want = "the 3.0 GB of \"large\":\n  huge needs at least 4.0 GB\nLeave"
	if err := q.CheckMemory(context.Background(), []Need{big, huge}); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v", err)
	}
	b.doAll(q, 6, big)
	if runs := q.Runs(); runs["large"] != 6 || len(runs) != 2 {
		t.Error(runs)
	}
	large.stop()
	if _, err := b.do(context.Background(), q, 1, big); err == nil || !strings.Contains(err.Error(), "big needs at least 2.0 GB") {
		t.Errorf("with the large worker gone: %v", err)
	}
}

func TestAQueueGivesUpWithAReason(t *testing.T) {
	t.Parallel()
	for want, adjust := range map[string]func(*server){
		`only 0 of 1 workers answered within 2s (refused for being another build: "a")`: func(s *server) { s.build = "v0.0.1" },
		`worker "a": no disk`: func(s *server) {
			s.RunJob = func(context.Context, *scenario.Scenario) ([]byte, error) { return nil, errors.New("no disk") }
		},
	} {
		b := newBench(t, natsserver.Options{})
		b.timing.Wait = 2 * time.Second
		b.worker("a", doing(1, atOnce), adjust)
		if _, err := b.do(context.Background(), b.queue(1), 1, Need{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAWorkerExitsWhenIdleButNotDuringALongJob(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	b.worker("a", doing(1, taking(3*time.Second)), func(s *server) { s.ExitWhenIdle = 2 * time.Second })
	b.doAll(b.queue(1), 1, Need{})
	if b.logged("exiting") {
		t.Error("it exited while at work")
	}
	b.eventually("it leave", func() bool { return b.logged(`"a" has left`) })
}
