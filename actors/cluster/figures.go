package cluster

import "time"

// InProcess names the worker of a run that has no others.
const InProcess = "in-process"

// Figures is what a link has seen of a run so far.
type Figures struct {
	Workers   int
	Resends   int
	Malformed int64
	PerWorker []WorkerFigures
	// RoundTrip is from sending a step to getting its answer, less the time that the worker took. It is nil before any.
	RoundTrip *RoundTrip
}

// RoundTrip is the median and the 99th percentile of a step's time on the wire.
type RoundTrip struct{ P50, P99 time.Duration }

// WorkerFigures is one worker's share of a run. One that was lost has no nodes left.
type WorkerFigures struct {
	Name  string
	Nodes int
	BusyS float64
}

// Figures says where the nodes ran, and how the wire behaved.
func (l *Link) Figures() Figures {
	f := Figures{Workers: l.wanted, Resends: l.resends, Malformed: l.coordinator.malformed.Load()}
	if h := l.roundTrips; h.TotalCount() > 0 {
		f.RoundTrip = &RoundTrip{time.Duration(h.ValueAtPercentile(50)) * time.Microsecond, time.Duration(h.ValueAtPercentile(99)) * time.Microsecond}
	}
	for _, s := range l.sessions {
		f.Resends += s.resends
	}
	for _, w := range l.order {
		f.PerWorker = append(f.PerWorker, *w)
	}
	return f
}
