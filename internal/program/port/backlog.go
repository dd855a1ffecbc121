package port

import "time"

// backlog is the packets that a port has given its node, and that its radio can't have sent yet. It holds the earliest
// time at which each could be off the air, in order. Without it, a program that writes flat out would be read flat out,
// and its packets recorded only to be dropped.
type backlog []time.Duration

// hasRoom forgets the packets that could have gone by now, and says whether the port may take another.
func (b *backlog) hasRoom(now time.Duration) bool {
	for len(*b) > 0 && (*b)[0] <= now {
		*b = (*b)[1:]
	}
	return len(*b) < queueSize
}

func (b *backlog) add(now, airtime time.Duration) {
	if n := len(*b); n > 0 {
		now = max(now, (*b)[n-1])
	}
	*b = append(*b, now+airtime)
}
