package child

import "syscall"

// Self is the path of this executable, even if its file has since been replaced.
func Self() string { return "/proc/self/exe" }

// The signal comes when the thread that started the child ends, which in Go is with the process, unless a goroutine
// ends while locked to it.
func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
