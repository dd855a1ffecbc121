package dsdv

import (
	"maps"
	"slices"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
)

// changeSet is destinations that are yet to be advertised. It may hold the node itself.
type changeSet struct {
	destinations map[protocols.Addr]struct{}
	cursor       protocols.Addr
}

func newChangeSet() changeSet { return changeSet{destinations: map[protocols.Addr]struct{}{}} }

func (c *changeSet) add(to protocols.Addr) { c.destinations[to] = struct{}{} }

// take removes what one update can carry.
func (d *dsdv) take(c *changeSet) []protocols.Addr {
	picked := d.window(slices.Sorted(maps.Keys(c.destinations)), &c.cursor)
	for _, to := range picked {
		delete(c.destinations, to)
	}
	return picked
}

func (d *dsdv) announce(to protocols.Addr, keepTrace bool) {
	d.changed.add(to)
	d.urgent.add(to)
	d.trigger(keepTrace)
}

// trigger schedules a triggered update, for the end of the minimum gap if that is still running.
// News of a break or its repair stays in the trace that brought it. Routine news starts afresh, since new numbers
// never stop flowing and their trace would never end.
func (d *dsdv) trigger(keepTrace bool) {
	if d.triggered.Running() {
		return
	}
	// All who heard one update trigger together, so spread them over a few frames' time.
	frame := d.node.Radios()[0].Airtime(datagram.HeaderSize + chunkHeaderSize + entrySize*d.MaxEntriesPerPacket)
	delay := max(0, d.nextTrigger-d.node.Now()) + protocols.Jitter(d.node, 0, max(d.TimerJitterMin, triggerFrames*frame))
	if keepTrace {
		d.triggered = d.node.After(delay, d.sendTriggered)
	} else {
		d.triggered = d.node.NewTimer(d.sendTriggered)
		d.triggered.Start(delay)
	}
}

const triggerFrames = 8

func (d *dsdv) sendTriggered() {
	d.nextTrigger = d.node.Now() + d.TriggeredMinInterval
	if d.send(datagram.Triggered, d.take(&d.urgent)); len(d.urgent.destinations) > 0 {
		d.trigger(false)
	}
}

// sendIncremental always holds the node's own entry, or a quiet network would time out all its links.
func (d *dsdv) sendIncremental() {
	d.changed.add(d.node.Addr())
	d.send(datagram.Incremental, d.take(&d.changed))
}

func (d *dsdv) sendFullDump() {
	all := append(slices.Collect(maps.Keys(d.table)), d.node.Addr())
	slices.Sort(all)
	d.send(datagram.FullDump, d.window(all, &d.dumpCursor))
}

// window picks what to send of some sorted destinations: the node itself first, then all the others or, with chunking
// off, as many as fit in a frame, carrying on from where the last window ended.
func (d *dsdv) window(destinations []protocols.Addr, cursor *protocols.Addr) []protocols.Addr {
	var picked []protocols.Addr
	// With room for one entry, the node's own takes its turn like any other.
	if i, ok := slices.BinarySearch(destinations, d.node.Addr()); ok && (d.UseChunking || d.MaxEntriesPerPacket > 1) {
		picked, destinations = []protocols.Addr{d.node.Addr()}, slices.Delete(destinations, i, i+1)
	}
	if d.UseChunking {
		return append(picked, destinations...)
	}
	start, _ := slices.BinarySearch(destinations, *cursor+1)
	for i := range min(len(destinations), d.MaxEntriesPerPacket-len(picked)) {
		*cursor = destinations[(start+i)%len(destinations)]
		picked = append(picked, *cursor)
	}
	return picked
}

func (d *dsdv) send(t datagram.Type, destinations []protocols.Addr) {
	d.tag++
	header := datagram.ToNeighbours(t, d.node.Addr(), d.tag)
	u := update{totalChunks: uint16((len(destinations) + d.MaxEntriesPerPacket - 1) / d.MaxEntriesPerPacket)}
	for chunk := range slices.Chunk(destinations, d.MaxEntriesPerPacket) {
		u.entries = u.entries[:0]
		for _, to := range chunk {
			if to == d.node.Addr() {
				u.entries = append(u.entries, entry{destination: to, seq: d.ownSeq, valid: true})
			} else {
				u.entries = append(u.entries, d.table[to].entry)
			}
		}
		d.node.Send(protocols.Frame{Type: t.String(), Bytes: header.Encode(u.encode())})
		u.chunkID++
	}
}
