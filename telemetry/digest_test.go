package telemetry_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"testing"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

func digestOf(parts ...[]byte) string {
	sum := sha256.Sum256(slices.Concat(parts...))
	return hex.EncodeToString(sum[:16])
}

func TestTheDigestHashesFramesReceptionsAndFates(t *testing.T) {
	const ns = 1e-9
	s := newStream(t, "warmup: 1s\n"+chains("a b c d")) // the digest covers the warm-up too
	s.Send(1*ns, "b", "d").Deliver(30*ns, "d", 2)
	s.Transmit(10*ns, frame{
		From: "b", To: "c", Addressed: true, Bytes: 2, Airtime: 7 * ns, Received: "c", Lost: losses{"a": event.Collision},
	}).Frame.Radio = 1
	s.FailSend(20*ns, "c", "HELLO", protocols.QueueFull)
	s.FailSend(21*ns, "c", event.LinkAck, protocols.DutyCycle) // left out, since it shows as the retry that it causes
	s.Send(40*ns, "c", "a").Lose(50*ns, protocols.NoRoute)
	// Numbers are signed varints: a small n is the byte 2n, and −1 is the byte 1. Nodes count from 0, and addresses from 1.
	start := 2 * byte(event.FrameStart)
	end := 2 * byte(event.FrameEnd)
	failed := 2 * byte(event.SendFailed)
	s.Check(2, figures{"digest": digestOf(
		// Kind, time and node; then the address it is for, the radio, the size on the air, and 2 bytes of the protocol's.
		[]byte{start, 20, 2, 6, 2, 16, 4, 1, 2},
		// Kind, time and node; then the frame's id, and 2 outcomes, each a node in two plain bytes and a loss.
		[]byte{end, 34, 2, 2, 4, 0, 0, byte(event.Collision), 2, 0, 0},
		[]byte{failed, 40, 4}, []byte("queue_full\x00"),
		// −1 marks a fate: its id, time, sender, destination, hops, deliveries and last node; then its outcome.
		[]byte{1, 2, 60, 2, 6, 4, 2, 6}, []byte("delivered\x00"),
		[]byte{1, 4, 100, 4, 0, 0, 0, 4}, []byte("no_route\x00"),
	)})
}

func TestTheDigestOfALongRunLeavesNothingOut(t *testing.T) {
	s := newStream(t, chains("a b"))
	for range 3000 { // 42 kB, which is hashed in several parts
		s.FailSend(0, "a", "HELLO", protocols.QueueFull)
	}
	one := append([]byte{2 * byte(event.SendFailed), 0, 0}, "queue_full\x00"...)
	want := figures{"digest": digestOf(bytes.Repeat(one, 3000))}
	s.Check(1, want)
	s.Check(2, want) // asking for it does not change it
}

func TestTheDigestTellsReceiversOfALargeNetworkApart(t *testing.T) {
	digestWith := func(receiver string) string {
		s := newStream(t, "topology: {line: {count: 300}}")
		s.Transmit(1, frame{From: "n0", Received: receiver})
		return s.Summary(2).Digest
	}
	if digestWith("n1") == digestWith("n257") {
		t.Error("nodes 1 and 257 are hashed alike")
	}
}
