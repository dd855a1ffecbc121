// Package protocoltest runs protocols on the real engine and medium, a stretch at a time, so that a test can cut a
// link, wait, and look. Use [Scripts] for tests that read as a story, and [Mesh] for those that need Go.
package protocoltest

import "github.com/meshemu/meshemu/internal/harness"

// These are in a package of their own, since emu has them too and must not link the testing libraries.
type (
	T    = harness.T
	Mesh = harness.Mesh
	Note = harness.Note
)

// Likewise.
var (
	New         = harness.New
	Load        = harness.Load
	Links       = harness.Links
	Conformance = harness.Conformance
)
