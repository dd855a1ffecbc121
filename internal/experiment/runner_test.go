package experiment_test

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/meshemu/meshemu/actors/cluster"
	"github.com/meshemu/meshemu/internal/base/listen"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
)

// onAWorker returns a runner that has one worker of one core, called w.
func onAWorker(t *testing.T, catalog scenario.Catalog) *experiment.Runner {
	t.Helper()
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	ctx, cancel := context.WithCancel(context.Background())
	broker, err := cluster.StartBroker(&listen.Address{Host: "127.0.0.1"})
	check(err)
	t.Cleanup(broker.Close)
	conn, err := broker.Connect(t.Logf)
	check(err)
	t.Cleanup(conn.Close)
	var serving sync.WaitGroup
	serving.Go(func() {
		_ = cluster.Serve(ctx, conn, cluster.Service{Name: "w", Cores: 1, Catalog: catalog, Log: t.Logf,
			RunJob: func(ctx context.Context, sc *scenario.Scenario) ([]byte, error) {
				return experiment.Summarise(ctx, catalog, sc, child.Policy{})
			}})
	})
	t.Cleanup(serving.Wait)
	t.Cleanup(cancel)
	workers, err := cluster.Open(ctx, cluster.Options{Access: cluster.Access{URL: broker.URL()}, Workers: 1})
	check(err)
	t.Cleanup(workers.Close)
	queue, err := workers.Queue()
	check(err)
	return &experiment.Runner{Catalog: catalog, Queue: queue}
}

func jobsOf(catalog scenario.Catalog, names ...string) (jobs []experiment.Job) {
	for i, name := range names {
		jobs = append(jobs, func() (*scenario.Scenario, error) {
			return scenario.Load(randomMesh, catalog, scenario.Override{Path: "protocol", Value: name}, scenario.Override{Path: "seed", Value: strconv.Itoa(i)})
		})
	}
	return jobs
}

func TestARunThatFailsCostsNoWorker(t *testing.T) {
	catalog := append(builtin.Protocols(), harnesstest.Puppet{Start: func(protocols.Node) { panic("unlucky") }}.Definition())
	jobs := jobsOf(catalog, "puppet", "flood", "unknown", "dsdv")
	here, err := (&experiment.Runner{Catalog: catalog}).Run(context.Background(), jobs)
	if err != nil || !strings.Contains(here[0].Error, "unlucky") || !here[1].Complete || here[2].Error == "" {
		t.Fatalf("%+v, %v", here, err)
	}
	runner := onAWorker(t, catalog)
	for range 3 {
		there, err := runner.Run(context.Background(), jobs)
		if err != nil || !slices.EqualFunc(here, there, func(a, b *telemetry.Summary) bool { return a.Digest == b.Digest && a.Error == b.Error }) {
			t.Errorf("%+v, %v", there, err)
		}
	}
	if got := runner.Workers(); !slices.Equal(got, []experiment.Worker{{Name: "w", Runs: 9}}) {
		t.Error(got)
	}
}

func TestAnInterruptedRunnerReturnsWhatWasFinished(t *testing.T) {
	catalog := builtin.Protocols()
	for _, runner := range []*experiment.Runner{{Catalog: catalog, Cores: 1}, onAWorker(t, catalog)} {
		ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
		reported := 0
		runner.OnProgress = func(done, _, _ int) {
			reported = done
			cancel()
		}
		summaries, err := runner.Run(ctx, jobsOf(catalog, slices.Repeat([]string{"flood"}, 1000)...))
		finished := slices.DeleteFunc(summaries, func(s *telemetry.Summary) bool { return s == nil || !s.Complete })
		if !errors.Is(err, context.Canceled) || len(finished) != reported || reported == 0 || reported == 1000 {
			t.Errorf("%d finished, %d reported, %v", len(finished), reported, err)
		}
		cancel()
	}
}
