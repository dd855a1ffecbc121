// Package experiment is for many runs: doing them, and saying what they show.
package experiment

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/actors/cluster"
	"github.com/meshemu/meshemu/internal/base/version"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/record"
)

// Job loads one run's scenario, when its turn comes.
type Job func() (*scenario.Scenario, error)

// Runner does runs flat out.
type Runner struct {
	Catalog       scenario.Catalog
	AllowPrograms bool
	// Cluster, if set, has workers to do the runs. Otherwise Cores of them go at once here; 0 means all cores.
	Cluster *cluster.Cluster
	Cores   int
	// Dir, if set, keeps each finished run's summary, so that the same build never does it again.
	Dir string
	// OnProgress may be nil. Reused counts the runs that were found in Dir.
	OnProgress func(done, reused, total int)
}

// Worker is a worker's share of a Runner's runs.
type Worker struct {
	Name string `json:"name"`
	Runs int    `json:"runs"`
}

// Workers lists the workers of all calls of Run so far, by name. It is empty if the runs were done in this process.
func (r *Runner) Workers() []Worker {
	workers := []Worker{}
	if r.Cluster != nil {
		runs := r.Cluster.Runs()
		for _, name := range slices.Sorted(maps.Keys(runs)) {
			workers = append(workers, Worker{name, runs[name]})
		}
	}
	return workers
}

// Repeatable refuses a scenario that can't be run flat out, on any seed.
func Repeatable(sc *scenario.Scenario) error {
	if sc.HasPorts() {
		return fmt.Errorf("%s has nodes of kind tap or kiss, which run only in real time, and whose recording fits only its own run; "+
			"use `emu run` for each seed and setting", sc.Name)
	}
	return nil
}

// Summarise does one run, and returns its summary as JSON. A run that fails has a summary too, which says so.
func Summarise(ctx context.Context, catalog scenario.Catalog, sc *scenario.Scenario, programs child.Policy) ([]byte, error) {
	if err := Repeatable(sc); err != nil {
		return nil, err
	}
	result, err := run.Run(ctx, sc, run.Options{Catalog: catalog, Speed: actors.Max, Programs: programs})
	if result == nil || ctx.Err() != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	return run.JSON(result.Summary), nil
}

// Run returns a summary for each job. That of a run that failed is not Complete, and has the Error.
func (r *Runner) Run(ctx context.Context, jobs []Job) ([]*telemetry.Summary, error) {
	summaries := make([]*telemetry.Summary, len(jobs))
	var mu sync.Mutex
	var done, reused int
	do := func(ctx context.Context, i int, remote cluster.RunJob) error {
		summary, found, err := r.one(ctx, jobs[i], remote)
		if err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		summaries[i], done = summary, done+1
		if found {
			reused++
		}
		if r.OnProgress != nil {
			r.OnProgress(done, reused, len(jobs))
		}
		return nil
	}
	if r.Cluster != nil {
		numbers := make([]int, len(jobs))
		for i := range numbers {
			numbers[i] = i
		}
		return summaries, r.Cluster.Share(ctx, numbers, do)
	}
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(cmp.Or(r.Cores, runtime.GOMAXPROCS(0)))
	for i := 0; i < len(jobs) && running.Err() == nil; i++ {
		group.Go(func() error { return do(running, i, nil) })
	}
	return summaries, cmp.Or(group.Wait(), ctx.Err())
}

func (r *Runner) one(ctx context.Context, job Job, remote cluster.RunJob) (_ *telemetry.Summary, found bool, err error) {
	sc, err := job()
	if err != nil {
		return &telemetry.Summary{Error: err.Error()}, false, nil //nolint:nilerr // it is this run's failure, not the experiment's
	}
	text := sc.YAML(sc.Duration)
	summary := new(telemetry.Summary)
	path := ""
	// A program may have changed in ways that can't be seen from here, such as in a module that it imports.
	if r.Dir != "" && !sc.HasLockStep() {
		key := sha256.Sum256([]byte(version.Build() + "\n" + text))
		path = filepath.Join(r.Dir, fmt.Sprintf("%x.json", key[:12]))
		// A file that an interrupt cut short does not parse, and its run is done again.
		if stored, err := os.ReadFile(path); err == nil && json.Unmarshal(stored, summary) == nil && summary.Complete {
			return summary, true, nil
		}
	}
	var raw []byte
	if remote != nil {
		raw, err = remote(ctx, text, sc.ProgramFiles())
	} else {
		raw, err = Summarise(ctx, r.Catalog, sc, child.Policy{Allowed: r.AllowPrograms})
	}
	summary = new(telemetry.Summary)
	if err == nil {
		err = json.Unmarshal(raw, summary)
	}
	if err == nil && path != "" && summary.Complete {
		err = errors.Join(os.MkdirAll(r.Dir, 0o777), record.WriteFile(path, raw))
	}
	return summary, false, err
}
