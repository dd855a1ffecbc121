// Package protocoltest runs protocols on the real engine and medium, a stretch at a time, so that a test can cut a
// link, wait, and look. Use [Scripts] for tests that read as a story, and [Mesh] for those that need Go.
package protocoltest

import "github.com/meshemu/meshemu/internal/harness"

// What follows is in a package of its own, since emu has it too and must not link the testing libraries.

type (
	// T is [harness.T].
	T = harness.T
	// Mesh is [harness.Mesh].
	Mesh = harness.Mesh
	// Note is [harness.Note].
	Note = harness.Note
)

// The harness's functions, and its checks.
var (
	New         = harness.New
	Load        = harness.Load
	Links       = harness.Links
	Conformance = harness.Conformance
)
