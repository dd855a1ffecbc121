package memory

import (
	"math"
	"sync"
	"syscall"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/prometheus/procfs"
)

var containerLimit = sync.OnceValues(memlimit.FromCgroup)

// Available is the room now. Other programs can change it.
func Available() Room {
	room := Room{math.MaxInt64 / 2, "that there is"}
	if limit, err := containerLimit(); err == nil && limit < math.MaxInt64 {
		room = room.atMost(Bytes(limit), "that the container allows")
	}
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return room
	}
	self, err := proc.Self()
	if err != nil {
		return room
	}
	own, err := self.NewStatus()
	if err != nil {
		return room
	}
	if m, err := proc.Meminfo(); err == nil && m.MemAvailableBytes != nil && m.SwapFreeBytes != nil {
		room = room.atMost(Bytes(own.RssAnon+own.VmSwap+*m.MemAvailableBytes+*m.SwapFreeBytes), "that this machine has free")
	}
	// These limits count address space. Go reserves much that it never uses, and reserves more in steps of this size.
	const arena = 64 << 20
	for resource, mapped := range map[int]uint64{syscall.RLIMIT_AS: own.VmSize, syscall.RLIMIT_DATA: own.VmData} {
		var limit syscall.Rlimit
		if syscall.Getrlimit(resource, &limit) == nil && limit.Cur < math.MaxInt64 {
			// The gaps between large blocks take address space too, so a part of it can never be filled.
			space := Bytes(limit.Cur) - Bytes(mapped) + readHeap().mapped - arena
			room = room.atMost(space-space/6, "that ulimit allows")
		}
	}
	return room
}
