package cluster

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/program"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/scenario"
)

// MayRunPrograms refuses a broker through which anyone could have a worker run any command.
func (c *Conn) MayRunPrograms() error {
	if c.nats.AuthRequired() {
		return nil
	}
	return fmt.Errorf("the NATS broker at %s asks for no authentication, so with --%s anyone who reaches it could run commands here; "+
		"give the broker a token, as in EMU_TOKEN=secret emu run --listen ADDR", c.where, child.Flag)
}

// checkPrograms refuses a scenario whose programs this worker may not run, or has other versions of.
func (s *server) checkPrograms(sc *scenario.Scenario, theirs program.Files) error {
	if !sc.HasLockStep() {
		return nil
	}
	if !s.Programs.Allowed {
		return fmt.Errorf("the scenario runs programs (%s), and this worker may not; if you trust all who can reach the broker, start it with --%s",
			strings.Join(sc.Commands(true), "; "), child.Flag)
	}
	// The broker may have been restarted with other settings.
	if err := s.conn.MayRunPrograms(); err != nil {
		return err
	}
	ours := sc.ProgramFiles()
	for _, word := range slices.Sorted(maps.Keys(ours)) {
		if ours[word] != theirs[word] {
			return fmt.Errorf("its %s is missing or differs from the run's (SHA-256 %.12q here, %.12q there); put the same file at the same path on every machine",
				child.Quote(word), ours[word], theirs[word])
		}
	}
	return nil
}
