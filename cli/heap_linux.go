package cli

import (
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/meshemu/meshemu/internal/base/memory"
)

// askForHugePages marks the next stretch of the heap for huge pages, which Go leaves to the system's default. Page faults
// are otherwise a fifth of a short run on a virtual machine.
func askForHugePages() {
	// Nothing touches the stretch, but the system may refuse one that is large beside its memory.
	size := min(memory.Available().Bytes/16, 512<<20)
	_ = syscall.Madvise(make([]byte, max(size, 0)), syscall.MADV_HUGEPAGE) // only a hint
	runtime.GC()
}

// avoidHugePages is for a process that has to be punctual. On a virtual machine, the first touch of a huge page can stall
// it for tens of milliseconds.
func avoidHugePages() {
	_ = unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0) // only a hint
}
