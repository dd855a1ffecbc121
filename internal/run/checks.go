package run

import (
	"context"
	"errors"
	"slices"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/checks"
)

// checkCompletes judges the one check that the engine, and not the stream, knows about.
func (r *runner) checkCompletes(s *telemetry.Summary, runErr error) {
	failure, failed := errors.AsType[*actors.PanicError](runErr)
	if !failed || !r.sc.Checks.Requires(protocols.Completes) {
		return
	}
	v := checks.Violation{Check: protocols.Completes, AtS: failure.At.Seconds(), Nodes: []string{}, Text: firstLine(failure)}
	if failure.Who != actors.TheEmulator {
		v.Nodes = append(v.Nodes, r.sc.ID(failure.Node))
	}
	s.Violations = slices.Insert(s.Violations, 0, v)
}

// checkRepeatable does a finished run again, flat out, and compares the digests.
func (r *runner) checkRepeatable(ctx context.Context, s *telemetry.Summary) error {
	if !r.sc.Checks.Requires(protocols.Repeatable) {
		return nil
	}
	sc := *r.sc
	if actions := r.engine.Status().Actions; len(actions) > 0 {
		edited, err := r.sc.With(r.sc.Duration, actions...)
		if err != nil {
			return err
		}
		sc = *edited
	}
	sc.Checks.Require = nil
	policy := child.Policy{Allowed: r.Programs.Allowed} // with no folder, so that the programs' logs stay the first run's
	again, err := Run(ctx, &sc, Options{Catalog: r.Catalog, Speed: actors.Max, CallTimeout: r.CallTimeout, Programs: policy})
	if _, failed := errors.AsType[*actors.PanicError](err); err != nil && !failed {
		return err
	}
	if again.Digest != s.Digest {
		s.Violations = append(s.Violations, checks.Violation{
			Check: protocols.Repeatable, AtS: s.DurationS, Nodes: []string{},
			Text: "a second run gave another digest; look for a walk over a map, state that nodes share, the wall clock, " +
				"or a random source other than the node's",
		})
	}
	return nil
}
