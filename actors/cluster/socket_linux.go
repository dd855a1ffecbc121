package cluster

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"
)

// quietSocket reads and writes without telling Go's scheduler. An ordinary system call wakes the scheduler's monitor
// thread, in case the call blocks, and for a worker that is idle between small steps that costs as much as the step.
// These calls never block: the socket is non-blocking, and waiting is left to the poller as usual.
type quietSocket struct {
	net.Conn
	raw syscall.RawConn
}

func quieten(conn net.Conn) net.Conn {
	if tcp, ok := conn.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil {
			return quietSocket{conn, raw}
		}
	}
	return conn
}

// call makes one read or write, waiting until the socket is ready for it.
func call(wait func(func(uintptr) bool) error, trap uintptr, name string, p []byte) (int, error) {
	var n uintptr
	var errno syscall.Errno
	err := wait(func(fd uintptr) bool {
		for errno = syscall.EINTR; errno == syscall.EINTR; {
			n, _, errno = syscall.RawSyscall(trap, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
		}
		return errno != syscall.EAGAIN
	})
	if err != nil {
		return 0, err
	} else if errno != 0 {
		return 0, &net.OpError{Op: name, Net: "tcp", Err: os.NewSyscallError(name, errno)}
	}
	return int(n), nil
}

func (s quietSocket) Read(p []byte) (int, error) {
	n, err := call(s.raw.Read, syscall.SYS_READ, "read", p)
	if n == 0 && err == nil && len(p) > 0 {
		err = io.EOF
	}
	return n, err
}

func (s quietSocket) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		var n int
		n, err = call(s.raw.Write, syscall.SYS_WRITE, "write", p[written:])
		written += n
	}
	return written, err
}
