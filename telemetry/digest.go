package telemetry

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"hash"

	"github.com/meshemu/meshemu/internal/event"
)

// digest hashes every frame, every reception's outcome and every message's fate.
type digest struct {
	hash hash.Hash
	buf  []byte
}

func newDigest() *digest { return &digest{hash: sha256.New()} }

func (d *digest) put(numbers ...int64) {
	b := d.buf
	for _, n := range numbers {
		b = binary.AppendVarint(b, n)
	}
	d.buf = b
	if len(b) > 1<<14 {
		d.drain()
	}
}

func (d *digest) drain() {
	d.hash.Write(d.buf)
	d.buf = d.buf[:0]
}

func (d *digest) frame(e *event.Event) {
	d.put(int64(e.Kind), int64(e.Time), int64(e.Node))
	switch tx := e.Air; e.Kind {
	case event.FrameStart:
		d.put(int64(tx.Frame.To), int64(tx.Frame.Radio), int64(tx.Size), int64(len(tx.Frame.Bytes)))
		d.buf = append(d.buf, tx.Frame.Bytes...)
	case event.FrameEnd:
		d.put(int64(tx.ID), int64(len(e.Outcomes)))
		b := d.buf
		for i := range e.Outcomes {
			o := &e.Outcomes[i]
			b = append(b, byte(o.Node), byte(o.Node>>8), byte(o.Loss))
		}
		d.buf = b
	default:
		d.buf = append(append(d.buf, e.Reason...), 0)
	}
}

func (d *digest) fate(f Fate) {
	d.put(-1, int64(f.ID), int64(f.At), int64(f.From), int64(f.To), int64(f.Hops), int64(f.Reached), int64(f.LastNode))
	d.buf = append(append(d.buf, f.Outcome...), 0)
}

func (d *digest) String() string {
	d.drain()
	return hex.EncodeToString(d.hash.Sum(nil)[:16])
}
