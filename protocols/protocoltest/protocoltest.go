// Package protocoltest tests a protocol on the real engine and medium.
package protocoltest

import (
	"slices"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
)

// Conformance checks what every protocol must do: give one digest for one scenario, survive garbage and reboots,
// leave received bytes alone, release what it holds, and declare the names that it puts in results.
// It runs five nodes on LoRa. Lines are added to the scenario, such as "radio: {kind: wifi}".
func Conformance(t *testing.T, d *protocols.Definition, lines ...string) {
	t.Helper()
	if err := builtin.Protocols().CheckDefinition(d); err != nil {
		t.Errorf("the Definition of %s: %v", d.Name, err)
	}
	var extra string
	for _, line := range lines {
		extra += line + "\n"
	}
	for _, check := range harness.Conformance {
		t.Run(check.Name, func(t *testing.T) { check.Run(t, withBuiltInRoles(d), extra) })
	}
}

// Scripts runs each testdata/*.txt as a test that reads like a story; docs/guides/your-protocol.md lists the commands.
// Nodes run the first protocol unless the script says otherwise.
func Scripts(t *testing.T, d *protocols.Definition, others ...*protocols.Definition) {
	t.Helper()
	harnesstest.Scripts(t, append([]*protocols.Definition{withBuiltInRoles(d)}, others...)...)
}

// withBuiltInRoles lets a test's scenario use the built-in protocols' roles, as any scenario that emu runs can.
func withBuiltInRoles(d *protocols.Definition) *protocols.Definition {
	extended := *d
	extended.Roles = slices.Clone(d.Roles)
	for _, other := range builtin.Protocols() {
		for _, role := range other.Roles {
			if !slices.ContainsFunc(extended.Roles, func(own protocols.Role) bool { return own.Name == role.Name }) {
				extended.Roles = append(extended.Roles, role)
			}
		}
	}
	return &extended
}

// Mesh is a running scenario, for tests that need Go. Time passes only in Run, and actions take effect as the next
// Run starts. A mistake, such as an unknown id, or a protocol's panic, fails the test.
type Mesh struct {
	t       testing.TB
	mesh    *harness.Mesh
	catalog []*protocols.Definition
}

// New starts a scenario, given as YAML. Nodes run the first protocol unless it says otherwise.
func New(t testing.TB, yaml string, d *protocols.Definition, others ...*protocols.Definition) *Mesh {
	t.Helper()
	catalog := append([]*protocols.Definition{withBuiltInRoles(d)}, others...)
	return &Mesh{t, harness.New(t, yaml, catalog...), catalog}
}

// Run lets time pass.
func (m *Mesh) Run(d time.Duration) { m.mesh.Run(d) }

// Down takes a node down.
func (m *Mesh) Down(id string) { m.mesh.Down(id) }

// Up boots a node afresh.
func (m *Mesh) Up(id string) { m.mesh.Up(id) }

// Cut cuts a link both ways.
func (m *Mesh) Cut(a, b string) { m.mesh.Cut(a, b) }

// Restore undoes a cut.
func (m *Mesh) Restore(a, b string) { m.mesh.Restore(a, b) }

// Send hands a node a message for another, or for "all".
func (m *Mesh) Send(from, to string, size int) { m.mesh.Send(from, to, size) }

// Hear hands a node a frame that was never on the air.
func (m *Mesh) Hear(id string, rx protocols.Reception) { m.mesh.Hear(id, rx) }

// Addr is a node's address.
func (m *Mesh) Addr(id string) protocols.Addr { return m.mesh.Addr(id) }

// Protocol is the state machine of a node's latest boot. Look, but call nothing that acts.
func (m *Mesh) Protocol(id string) protocols.Protocol { return m.mesh.Protocol(id) }

// Route is the entry that a node has reported for another, or the zero route.
func (m *Mesh) Route(from, to string) protocols.Route { return m.mesh.Route(from, to).Route }

// Figure is a number of the summary so far, by dotted path, and whether it applies to this run.
func (m *Mesh) Figure(path string) (value float64, applies bool) {
	m.t.Helper()
	figure, known := m.mesh.Summary().Numbers(m.catalog)[path]
	if !known {
		m.t.Fatalf("the summary has no number called %q", path)
	}
	if figure == nil {
		return 0, false
	}
	return *figure, true
}
