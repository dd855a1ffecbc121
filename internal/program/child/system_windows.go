package child

import (
	"os"
	"syscall"
)

// A group of its own keeps Ctrl-C from the child.
func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}

func detached() *syscall.SysProcAttr { return ownGroup() }

// killGroup kills only the process itself: Windows has no signal for a group.
func killGroup(p *os.Process) {
	_ = p.Kill() // it may have ended already
}
