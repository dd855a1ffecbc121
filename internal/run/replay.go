package run

import (
	"context"
	"errors"
	"fmt"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/version"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/scenario"
)

// Replay runs a saved scenario again, flat out, for the options' observers. It fails if that is not the same run.
func (s *Saved) Replay(ctx context.Context, sc *scenario.Scenario, options Options) (*Result, error) {
	options.Speed = actors.Max
	result, err := Run(ctx, sc, options)
	// A run that ended in a panic replays to the same one, which is no reason to refuse.
	if _, panicked := errors.AsType[*actors.PanicError](err); err != nil && !panicked {
		return nil, err
	}
	if result.Digest != s.Summary.Digest && sc.HasLockStep() && s.Summary.Version == version.String() {
		return nil, fmt.Errorf("the replay gives digest %s, but the run had %s. Either a program or the scenario has changed since, "+
			"or a program is not repeatable; find out where with `emu conform %s --%s`", result.Digest, s.Summary.Digest, words.Shell(s.Dir), child.Flag)
	}
	if result.Digest != s.Summary.Digest {
		return nil, fmt.Errorf("the replay gives digest %s, but the run had %s, so the trace would not be of that run. "+
			"Either %s has been changed, or another build made it: it was emu %s, and this is emu %s. Use that build, or run the scenario again",
			result.Digest, s.Summary.Digest, ScenarioFile, s.Summary.Version, version.String())
	}
	return result, nil
}
