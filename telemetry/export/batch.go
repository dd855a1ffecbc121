package export

import (
	"cmp"
	"slices"
	"sync"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// batchBytes is under the limits that receivers have by default: 4 MiB for gRPC, and 1 MiB behind nginx.
// A span that is larger goes alone.
const batchBytes = 1_000_000

// tally counts spans, and those of them that begin a trace.
type tally struct{ spans, traces int64 }

func (t *tally) add(more tally) { t.spans, t.traces = t.spans+more.spans, t.traces+more.traces }

// batch is the body of one OTLP request. Two bodies end to end are a body too.
type batch struct {
	data []byte
	tally
}

var spareBatches = sync.Pool{New: func() any { return &batch{data: make([]byte, 0, batchBytes)} }}

func (b *batch) release() {
	*b = batch{data: b.data[:0]}
	spareBatches.Put(b)
}

// batcher gathers spans into batches. In OTLP a service's name belongs to a group of spans, so it groups them by node.
type batcher struct {
	encoder *encoder
	send    func(*batch)
	total   int64

	encoded []byte
	pieces  []piece
	present []bool
	// headings is at least what the groups will add to the spans' bytes.
	headings int
	tally
}

// piece is where a span lies among the encoded bytes.
type piece struct {
	node     event.Node
	from, to int
}

func newBatcher(e *encoder, send func(*batch)) *batcher {
	return &batcher{encoder: e, send: send, present: make([]bool, len(e.sc.Nodes))}
}

func (b *batcher) add(s *spans.Span) {
	const framing = 12 // two tags, and two lengths
	heading := len(b.encoder.resource(s.Node)) + len(scope) + framing
	from := len(b.encoded)
	b.encoded = b.encoder.appendSpan(b.encoded, s)
	if len(b.encoded)+b.headings+heading > batchBytes {
		last := b.encoded[from:]
		b.cut()
		b.encoded = append(b.encoded[:0], last...)
		from = 0
	}
	if !b.present[s.Node] {
		b.present[s.Node], b.headings = true, b.headings+heading
	}
	b.pieces = append(b.pieces, piece{s.Node, from, len(b.encoded)})
	b.total++
	b.spans++
	if s.Parent == 0 {
		b.traces++
	}
}

// cut sends off the spans so far.
func (b *batcher) cut() {
	if len(b.pieces) == 0 {
		return
	}
	slices.SortFunc(b.pieces, func(p, q piece) int { return cmp.Or(int(p.node-q.node), p.from-q.from) })
	out := spareBatches.Get().(*batch)
	for rest := b.pieces; len(rest) > 0; {
		node := rest[0].node
		n := 0
		size := len(scope)
		for ; n < len(rest) && rest[n].node == node; n++ {
			size += rest[n].to - rest[n].from
		}
		resource := b.encoder.resource(node)
		out.data = appendLength(out.data, requestResourceSpans, len(resource)+1+protowire.SizeBytes(size))
		out.data = append(appendLength(append(out.data, resource...), groupScopeSpans, size), scope...)
		for _, p := range rest[:n] {
			out.data = append(out.data, b.encoded[p.from:p.to]...)
		}
		b.present[node], rest = false, rest[n:]
	}
	out.tally = b.tally
	b.encoded = b.encoded[:0]
	b.pieces = b.pieces[:0]
	b.headings = 0
	b.tally = tally{}
	b.send(out)
}
