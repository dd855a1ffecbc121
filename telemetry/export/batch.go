package export

import (
	"cmp"
	"slices"
	"sync"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/meshemu/meshemu/telemetry/spans"
)

// batchBytes is under the limits that receivers have by default: 4 MiB for gRPC, and 1 MiB behind nginx.
// A span that is larger goes alone.
const batchBytes = 1_000_000

// spanCount counts spans, and those of them that begin a trace.
type spanCount struct{ spans, traces int64 }

func (t *spanCount) add(more spanCount) { t.spans, t.traces = t.spans+more.spans, t.traces+more.traces }

// batch is the body of one OTLP request. Protobuf appends repeated fields, so two bodies can be merged by joining their
// bytes.
type batch struct {
	data []byte
	spanCount
}

var spareBatches = sync.Pool{New: func() any { return &batch{data: make([]byte, 0, batchBytes)} }}

func (b *batch) release() {
	*b = batch{data: b.data[:0]}
	spareBatches.Put(b)
}

// batcher gathers spans into batches. In OTLP a service's name belongs to a group of spans, so it groups them by service.
type batcher struct {
	encoder *encoder
	send    func(*batch)
	total   int64

	encoded []byte
	ranges  []spanRange
	present []bool
	// headerBytes is an upper bound on what the groups' headers will add to the spans' bytes.
	headerBytes int
	spanCount
}

// spanRange is where a span lies among the encoded bytes.
type spanRange struct {
	service  service
	from, to int
}

func newBatcher(e *encoder, send func(*batch)) *batcher {
	return &batcher{encoder: e, send: send, present: make([]bool, len(e.resources))}
}

func (b *batcher) add(s *spans.Span) {
	const framing = 12 // two tags, and two lengths
	of := b.encoder.serviceOf(s)
	heading := len(b.encoder.resource(of)) + len(scope) + framing
	from := len(b.encoded)
	b.encoded = b.encoder.appendSpan(b.encoded, s)
	if len(b.encoded)+b.headerBytes+heading > batchBytes {
		last := b.encoded[from:]
		b.flush()
		b.encoded = append(b.encoded[:0], last...)
		from = 0
	}
	if !b.present[of] {
		b.present[of], b.headerBytes = true, b.headerBytes+heading
	}
	b.ranges = append(b.ranges, spanRange{of, from, len(b.encoded)})
	b.total++
	b.spans++
	if s.Parent == 0 {
		b.traces++
	}
}

// flush sends the spans gathered so far as one batch.
func (b *batcher) flush() {
	if len(b.ranges) == 0 {
		return
	}
	slices.SortFunc(b.ranges, func(p, q spanRange) int { return cmp.Or(int(p.service-q.service), p.from-q.from) })
	out := spareBatches.Get().(*batch)
	for rest := b.ranges; len(rest) > 0; {
		of := rest[0].service
		n := 0
		size := len(scope)
		for ; n < len(rest) && rest[n].service == of; n++ {
			size += rest[n].to - rest[n].from
		}
		resource := b.encoder.resource(of)
		out.data = appendLength(out.data, requestResourceSpans, len(resource)+1+protowire.SizeBytes(size))
		out.data = append(appendLength(append(out.data, resource...), groupScopeSpans, size), scope...)
		for _, p := range rest[:n] {
			out.data = append(out.data, b.encoded[p.from:p.to]...)
		}
		b.present[of], rest = false, rest[n:]
	}
	out.spanCount = b.spanCount
	b.encoded = b.encoded[:0]
	b.ranges = b.ranges[:0]
	b.headerBytes = 0
	b.spanCount = spanCount{}
	b.send(out)
}
