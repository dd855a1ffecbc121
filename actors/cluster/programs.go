package cluster

import (
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/base/textfile"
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

// load reads the scenario that a run or a queue has sent, and gets its programs ready.
func (s *server) load(ctx context.Context, head, text string, programs *wire.Programs) (*scenario.Scenario, error) {
	if s.preloaded != nil {
		return s.preloaded, nil
	}
	sc, err := s.scenarios.Load(textfile.Text{Name: "the run's scenario", Content: text}, s.Catalog)
	if err != nil || !sc.HasLockStep() {
		return sc, err
	}
	err = s.mayRun(sc)
	if err == nil {
		err = s.preparePrograms(ctx, head, sc, programs)
	}
	if err != nil && ctx.Err() == nil {
		s.Log("refused run %.8s: %v", head, err)
	}
	return sc, err
}

func (s *server) mayRun(sc *scenario.Scenario) error {
	if !s.Programs.Allowed {
		return fmt.Errorf("the scenario runs programs (%s), and this worker may not; if you trust all who can reach the broker, start it with --%s",
			strings.Join(sc.Commands(true), "; "), child.Flag)
	}
	// The broker may have been restarted with other settings.
	return s.conn.MayRunPrograms()
}

// preparePrograms fetches the programs' files, and makes sure that whatever else their commands name is as the run has it.
func (s *server) preparePrograms(ctx context.Context, head string, sc *scenario.Scenario, programs *wire.Programs) error {
	fetch := func(ctx context.Context, hash string, offset int64) ([]byte, error) {
		return s.ask(ctx, head, wire.Envelope_FETCH, 0, &wire.Fetch{Hash: hash, Offset: offset})
	}
	ours, theirs := sc.ProgramFiles(), programs.GetHashes()
	for _, p := range sc.InUse {
		folder := programs.GetFolders()[p.Key]
		if folder == nil {
			continue
		}
		if command := p.Command[0]; s.OwnInterpreters && !filepath.IsAbs(command) && ours[command] != "" && ours[command] != theirs[command] {
			delete(ours, command)
			if _, told := s.warned.LoadOrStore(command, true); !told {
				s.Programs.Print("warning: %s differs from the run's; if the program depends on its version, so will the results", child.Quote(command))
			}
		}
		// A program that lists no files may need more than its command names, so a copy at the same path is the better one.
		if len(p.Files) == 0 && alreadyHere(p, folder) {
			continue
		}
		dir, err := s.files.place(ctx, folder.Files, fetch)
		if err != nil {
			return err
		}
		p.MoveTo(dir)
	}
	// A word that names a file that was sent has changed, and is not among these.
	for _, word := range slices.Sorted(maps.Keys(sc.ProgramFiles())) {
		if hash, unchanged := ours[word]; unchanged && hash != theirs[word] {
			return fmt.Errorf("its %s is missing or differs from the run's (SHA-256 %.12q here, %.12q there); "+
				"put the same file at the same path on every machine, or in the scenario's folder", child.Quote(word), hash, theirs[word])
		}
	}
	return nil
}

func alreadyHere(p *program.Program, folder *wire.Folder) bool {
	return !slices.ContainsFunc(folder.Files, func(file *wire.File) bool {
		return program.HashFile(filepath.Join(p.Folder, filepath.FromSlash(file.Name))) != file.Hash
	})
}
