package cluster

// InProcess names the worker of a run that has no others.
const InProcess = "in-process"

// Figures is what a link has seen of a run so far.
type Figures struct {
	Workers   int
	Resends   int
	Malformed int64
	PerWorker []WorkerFigures
}

// WorkerFigures is one worker's share of a run. One that was lost has no nodes left.
type WorkerFigures struct {
	Name  string
	Nodes int
	BusyS float64
}

// Figures says where the nodes ran, and how the wire behaved.
func (l *Link) Figures() Figures {
	f := Figures{Workers: l.wanted, Resends: l.resends, Malformed: l.crew.malformed.Load()}
	for _, s := range l.sessions {
		f.Resends += s.resends
	}
	for _, w := range l.order {
		f.PerWorker = append(f.PerWorker, *w)
	}
	return f
}
