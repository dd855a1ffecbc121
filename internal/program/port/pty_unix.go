//go:build unix

package port

import (
	"errors"
	"os"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// openPTY makes a raw pseudo-terminal.
func openPTY() (master, slave *os.File, err error) {
	blocking, slave, err := pty.Open()
	if err != nil {
		return nil, nil, err
	}
	defer blocking.Close()
	_, rawErr := term.MakeRaw(int(slave.Fd()))
	// Only on a file that was non-blocking when Go took it does Close end a read.
	fd, err := unix.FcntlInt(blocking.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	err = errors.Join(err, rawErr, unix.SetNonblock(fd, true))
	if err != nil {
		_, _ = slave.Close(), unix.Close(fd)
		return nil, nil, err
	}
	return os.NewFile(uintptr(fd), blocking.Name()), slave, nil
}
