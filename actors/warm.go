package actors

import "unsafe"

// warm draws the seated nodes' actors and protocols into the processor's cache. In a large network each is a miss. Here
// the misses overlap, where in the nodes' turns they would come one after another.
func (w *Worker) warm() {
	const worthwhile = 6
	if len(w.seats) < worthwhile {
		return
	}
	var warmth byte
	for i := range w.seats {
		m := w.seats[i].member
		warmth ^= firstByte(m.mailbox.invoker) ^ firstByte(m.host.Protocol())
	}
	w.warmth = warmth
}

// firstByte reads what an interface points to, since Go has no prefetch.
func firstByte(v any) byte {
	if data := (*[2]*byte)(unsafe.Pointer(&v))[1]; data != nil {
		return *data
	}
	return 0
}
