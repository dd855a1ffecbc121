package program_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/program"
	"github.com/meshemu/meshemu/protocols"
)

// outputs plays the programs at the ports, which the harness does not open.
type outputs map[event.Node][][]byte

func (o outputs) Observe(e *event.Event) {
	if e.Kind == event.Output {
		o[e.Node] = append(o[e.Node], []byte(e.Fields[0].Text))
	}
}

func ported(t *testing.T, yaml string) (*harness.Mesh, outputs) {
	t.Helper()
	m, _ := start(t, yaml+"\nprotocol: p\n"+harness.Links("a b c"))
	out := outputs{}
	m.Observe(out)
	m.Run(2 * time.Second)
	return m, out
}

const linux = "programs: {p: {kind: tap, routing: proactive}}\nradio: {kind: wifi}"

// forward does as a kernel would with a frame that it was given.
func forward(m *harness.Mesh, from, to string, frame []byte) {
	frame = slices.Concat(program.MAC(m.Addr(to)), program.MAC(m.Addr(from)), frame[12:])
	if frame[12] == 8 {
		frame[14+8]--
		frame[14+10]++
	} else {
		frame[14+7]--
	}
	m.Feed(from, event.TapPort, frame)
	m.Run(100 * time.Millisecond)
}

func unhex(text string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return b
}

var pings = map[string][]byte{
	"IPV4": unhex("000000000000 000000000000 0800 4500001c 00010000 41010000 0a010001 0a010003 0800f7ff00000000"),
	"IPV6": unhex("000000000000 000000000000 86dd 60000000 00083a41 fd000000000000000000000000000001 fd000000000000000000000000000003 8000000000000000"),
}

func TestAPacketIsOneMessageThroughKernelsAndLoops(t *testing.T) {
	for kind, ping := range pings {
		m, out := ported(t, linux)
		forward(m, "a", "b", ping)
		forward(m, "b", "a", out[1][0])
		forward(m, "a", "b", out[0][0])
		forward(m, "b", "c", out[1][1])
		got := m.Messages()
		if len(got) != 1 || got[0].Outcome != "delivered" || got[0].Hops != 4 || int(got[0].Size) != len(ping)-14 || len(m.Sent("b", kind)) != 2 {
			t.Errorf("%s: got %+v", kind, got)
		}
		if header := out[2][0][:14]; !bytes.Equal(header, slices.Concat(unhex("020000000003 020000000002"), ping[12:14])) {
			t.Errorf("%s: c's kernel got %x", kind, header)
		}
	}
}

func TestTrafficGoesByTheKernelsRoutes(t *testing.T) {
	m, out := ported(t, linux)
	m.Send("a", "c", 100)
	m.Send("a", "c", 100)
	m.Run(time.Millisecond)
	if header := hex.EncodeToString(out[0][0][:40]); header != "020000000001"+"020000000000"+"0800"+"45000080000100004111"+"6567"+"0a0100010a010003"+"00090009006c" {
		t.Errorf("a's kernel got %s", header)
	}
	forward(m, "a", "b", out[0][0])
	forward(m, "b", "c", out[1][0])
	m.Run(4 * time.Second)
	if s := m.Summary(); s.Messages.Sent != 2 || s.Messages.Delivered != 1 || s.Messages.Lost[protocols.NoRoute] != 1 || len(out[2]) > 0 || s.Frames.DataBytes != 200 {
		t.Errorf("got %+v and %d data bytes; c's kernel got %x", s.Messages, s.Frames.DataBytes, out[2])
	}
}

func TestOtherFramesAreControlAndRoutesAreReported(t *testing.T) {
	m, out := ported(t, linux)
	m.Feed("b", event.TapPort, unhex("333300010006 020000000002 4305 abcd"))
	m.Feed("b", event.TapPort, []byte("short"))
	m.Feed("a", event.RoutePort, unhex("0003 0000")) // a daemon changes a route by removing it first
	m.Feed("a", event.RoutePort, unhex("0003 0002"))
	m.Feed("a", event.RoutePort, unhex("0002 0002"))
	m.Feed("a", event.RoutePort, unhex("0002 0000"))
	m.Run(time.Second)
	got := fmt.Sprintf("%x %v %d %v %d", out[2], m.Summary().Frames.ByType, len(m.Messages()), m.Route("a", "c").NextHop, len(m.Routes("a")))
	if want := "[ffffffffffff0200000000024305abcd] map[OTHER:1] 0 2 1"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAnRNodeSplitsAndJoinsLongPackets(t *testing.T) {
	for size, frames := range map[int]string{1: "[2]", 254: "[255]", 255: "[255 2]", 508: "[255 255]", 509: "[]"} {
		m, out := ported(t, "programs: {p: {kind: kiss, framing: rnode}}")
		packet := bytes.Repeat([]byte{1, 2, 3}, 200)[:size]
		m.Feed("a", event.KISSPort, packet)
		m.Run(5 * time.Second)
		sizes := []int{}
		for _, tx := range m.Sent("a", "KISS") {
			sizes = append(sizes, tx.Size)
		}
		if fits := size <= 508; fmt.Sprint(sizes) != frames || fits != (len(out[1]) == 1 && bytes.Equal(out[1][0], packet)) || fits != (m.Summary().Counters["too_large"] == 0) {
			t.Errorf("%d bytes went as %v, and b got %x", size, sizes, out[1])
		}
	}
}

func TestAnRNodeLosesAFirstHalfToAnyOtherFrame(t *testing.T) {
	m, out := ported(t, "programs: {p: {kind: kiss, framing: rnode}}")
	for _, frame := range []string{"11aa", "20bb", "11cc", "31dd", "31ee"} {
		m.Hear("a", protocols.Reception{Bytes: unhex(frame)})
	}
	m.Run(time.Second)
	if fmt.Sprintf("%x", out[0]) != "[bb ddee]" {
		t.Errorf("got %x", out[0])
	}
}
