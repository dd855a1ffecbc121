// Package harnesstest is the part of the test harness that needs the testing libraries, which emu must not link:
// [Scripts] for tests that read as a story, and [Property] for seeded property tests.
package harnesstest
