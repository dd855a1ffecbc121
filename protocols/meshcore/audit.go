package meshcore

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
)

const (
	recordSent   = "sent"
	recordTables = "tables"

	figureDuty            = "busiest_hour_duty"
	figureControlDuty     = "busiest_hour_dv_duty"
	figureControlDutyMean = "mean_dv_duty"
	figureTableBytes      = "table_bytes_used"
	figureTableReserved   = "table_bytes_reserved"
)

// auditor finds the busiest hour of any node, across its reboots and including the warm-up.
type auditor struct {
	all, control map[protocols.Addr]*hour
	peak         struct{ all, control time.Duration }
	controlTotal time.Duration
	used         int64
	reserved     int
}

// hour is the frames that a node has ended within the last hour.
type hour struct {
	frames []burst
	total  time.Duration
}

type burst struct{ end, airtime time.Duration }

// addBurst returns a node's airtime in the hour that ends with a frame.
func addBurst(hours map[protocols.Addr]*hour, node protocols.Addr, b burst) time.Duration {
	h := hours[node]
	if h == nil {
		h = new(hour)
		hours[node] = h
	}
	h.frames = append(h.frames, b)
	h.total += b.airtime
	start := b.end - time.Hour
	for h.frames[0].end <= start {
		h.total, h.frames = h.total-h.frames[0].airtime, h.frames[1:]
	}
	return h.total - max(0, start-(h.frames[0].end-h.frames[0].airtime))
}

func newAuditor(net protocols.Network) protocols.Auditor {
	a := &auditor{all: map[protocols.Addr]*hour{}, control: map[protocols.Addr]*hour{}}
	for _, node := range net.Nodes() {
		if s, ok := net.Settings(node).(*backboneSettings); ok {
			twoHops := 0
			if *s.TwoHopRoutes || *s.SpareHubs {
				twoHops = s.MaxTwoHops
			}
			a.reserved = max(a.reserved, tableBytes(s.MaxNeighbours, s.MaxRoutes, s.MaxLocations, twoHops))
		}
	}
	return a
}

func (a *auditor) Observe(o protocols.Observation) {
	switch o.Name {
	case recordTables:
		a.used = max(a.used, o.Fields[0].Number)
	case recordSent:
		b := burst{o.At, time.Duration(o.Fields[0].Number)}
		a.peak.all = max(a.peak.all, addBurst(a.all, o.Node, b))
		if o.Fields[1].Text == typeBackbone.String() {
			a.peak.control = max(a.peak.control, addBurst(a.control, o.Node, b))
			a.controlTotal += b.airtime
		}
	}
}

func (a *auditor) Report(now time.Duration) protocols.Audit {
	figures := map[string]float64{
		figureDuty: a.peak.all.Hours(), figureControlDuty: a.peak.control.Hours(),
		figureTableBytes: float64(a.used), figureTableReserved: float64(a.reserved),
	}
	if len(a.control) > 0 {
		figures[figureControlDutyMean] = a.controlTotal.Seconds() / now.Seconds() / float64(len(a.control))
	}
	return protocols.Audit{Figures: figures}
}
