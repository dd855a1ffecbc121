package harnesstest

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/units"
)

var rewrite = flag.Bool("rewrite", false, "write what scripts print into their files")

// Scripts runs each testdata/*.txt as a test. A script is commands, a line each. After one that prints come a line of
// "----", the expected output, and a blank line. `go test -rewrite` fills the output in; read it before you commit it.
//
//	line a b c        links a to b and b to c; repeat it for more links
//	set KEY: VALUE    a top-level line of the scenario, such as `set radio: {kind: wifi}`
//	run 2m
//	cut a b           likewise restore
//	down a            likewise up
//	send a c [SIZE]   a message; the destination may be all
//	routes a          prints a's table
//	knows a           prints who a believes to exist
//	messages          prints the fate of each message sent since the last `messages`
//	frames [TYPE…]    prints the frames sent since the last `frames` or `forget`, without link retries
//	notes             prints the protocols' events since the last `notes` or `forget`
//	forget            forgets the frames and notes so far
//	figure PATH…      prints figures of the summary
func Scripts(t *testing.T, catalog ...*protocols.Definition) {
	t.Helper()
	files, _ := filepath.Glob("testdata/*.txt")
	if len(files) == 0 {
		t.Fatal("there are no scripts in testdata")
	}
	for _, file := range files {
		t.Run(strings.TrimSuffix(filepath.Base(file), ".txt"), func(t *testing.T) {
			want, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			s := script{t: t, catalog: catalog}
			got := s.play(string(want))
			if *rewrite {
				if err := os.WriteFile(file, []byte(got), 0o600); err != nil {
					t.Fatal(err)
				}
			} else if diff := cmp.Diff(string(want), got); diff != "" {
				t.Errorf("%s (-want +got):\n%s", file, diff)
			}
		})
	}
}

type script struct {
	t        *testing.T
	catalog  scenario.Catalog
	chains   []string
	settings string
	mesh     *harness.Mesh
	reported int
}

// play returns the script with the output that it really gives.
func (s *script) play(text string) string {
	var out strings.Builder
	expected := false
	for line := range strings.Lines(text) {
		words := strings.Fields(line)
		switch {
		case expected || len(words) > 0 && words[0] == "----":
			expected = len(words) > 0
		case len(words) == 0 || strings.HasPrefix(line, "#"):
			out.WriteString(line)
		default:
			out.WriteString(line)
			if printed, prints := s.do(words[0], words[1:]); prints {
				out.WriteString("----\n" + strings.Join(append(printed, ""), "\n") + "\n")
			}
		}
	}
	if !strings.Contains(out.String(), "----") {
		s.t.Fatal("the script prints nothing, so it checks nothing")
	}
	return strings.TrimRight(out.String(), "\n") + "\n"
}

func (s *script) do(command string, args []string) (printed []string, prints bool) {
	switch command {
	case "line":
		s.chains = append(s.chains, strings.Join(args, " "))
		return nil, false
	case "set":
		s.settings += strings.Join(args, " ") + "\n"
		return nil, false
	}
	if s.mesh == nil {
		if len(s.chains) > 0 {
			s.settings += harness.Links(s.chains...)
		}
		s.mesh = harness.New(s.t, s.settings, s.catalog...)
	}
	if s.act(command, args) {
		return nil, false
	}
	return s.print(command, args), true
}

func (s *script) act(command string, args []string) bool {
	switch m := s.mesh; command {
	case "run":
		d, err := units.ParseDuration(args[0])
		if err != nil {
			s.t.Fatal(err)
		}
		m.Run(d)
	case "cut":
		m.Cut(args[0], args[1])
	case "restore":
		m.Restore(args[0], args[1])
	case "down":
		m.Down(args[0])
	case "up":
		m.Up(args[0])
	case "send":
		size, err := strconv.Atoi(append(args, "16")[2])
		if err != nil {
			s.t.Fatal(err)
		}
		m.Send(args[0], args[1], size)
	case "forget":
		m.Frames, m.Notes = nil, nil
	default:
		return false
	}
	return true
}

func (s *script) print(command string, args []string) (lines []string) {
	m := s.mesh
	say := func(format string, args ...any) {
		lines = append(lines, strings.TrimSpace(fmt.Sprintf(format, args...)))
	}
	switch command {
	case "routes":
		for _, r := range m.Routes(args[0]) {
			if r.Valid {
				say("%s via %s metric %d seq %d", m.ID(r.Destination), m.ID(r.NextHop), r.Metric, r.Seq)
			} else {
				say("%s unreachable seq %d", m.ID(r.Destination), r.Seq)
			}
		}
	case "knows":
		for _, other := range m.Scenario.Nodes {
			if m.Knows(args[0], other.ID) {
				say("%s", other.ID)
			}
		}
	case "messages":
		for _, msg := range m.Messages()[s.reported:] {
			say("%s to %s: %s", m.Scenario.ID(msg.From), m.Scenario.ID(msg.To), s.fate(msg))
		}
		s.reported = len(m.Messages())
	case "frames":
		for _, tx := range m.Sent("", "") {
			node := &m.Scenario.Nodes[tx.From]
			if len(args) == 0 || slices.Contains(args, tx.Frame.Type) {
				say("%s %s to %s %s", node.ID, tx.Frame.Type, m.ID(tx.Frame.To), s.fields(telemetry.Describe(m.Scenario, tx)))
			}
		}
		m.Frames = nil
	case "notes":
		for _, n := range m.Notes {
			say("%s %s %s", n.Node, n.Name, s.fields(n.Fields))
		}
		m.Notes = nil
	case "figure":
		figures := m.Summary().Numbers(s.catalog)
		for _, path := range args {
			if value, ok := figures[path]; !ok {
				s.t.Fatalf("the summary has no figure %q", path)
			} else if value == nil {
				say("%s null", path)
			} else {
				say("%s %.6g", path, *value)
			}
		}
	default:
		s.t.Fatalf("unknown command %q", command)
	}
	return lines
}

func (s *script) fate(msg telemetry.Message) string {
	switch {
	case msg.To == event.Everyone:
		return fmt.Sprintf("reached %d", msg.Reached)
	case msg.Outcome == telemetry.Delivered:
		return fmt.Sprintf("delivered, hops %d", msg.Hops)
	case msg.Outcome == telemetry.InFlight:
		return "in flight"
	}
	return fmt.Sprintf("%s at %s", msg.Outcome, s.mesh.Scenario.ID(msg.LastNode))
}

func (s *script) fields(fields []protocols.Field) string {
	words := make([]string, len(fields))
	for i, f := range fields {
		words[i] = f.Key + "=" + telemetry.FieldText(s.mesh.Scenario, f)
	}
	return strings.Join(words, " ")
}
