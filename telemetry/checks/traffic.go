package checks

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
)

const (
	// quietSamples is the length of the stretch whose control frames are counted: half the time to heal.
	quietSamples = samplesPerHeal / 2
	// quietFactor is how many times its earlier control traffic a network may have.
	quietFactor = 5
)

// trafficWatch counts control frames, to compare a calm's with those from before the first fault.
type trafficWatch struct {
	frames int64
	// atSample holds the count at each of the last samples of this calm.
	atSample []int64
	// usual is the frames of one stretch before the first fault. It is unknown if that fault came too soon to measure them,
	// or before some node had started.
	usual          float64
	known, faulted bool
	// judged says that some stretch was compared with it.
	judged bool
	// changed holds the nodes and links that are not as they were before the first fault.
	changed map[[2]event.Node]bool
	// sentAt is when each message was sent, by its id less one.
	sentAt []time.Duration
}

func (t *trafficWatch) sent(e *event.Event) { t.sentAt = append(t.sentAt, e.Time) }

// count leaves out the frames that a recent message caused, such as its search for a route: those follow the traffic.
func (t *trafficWatch) count(e *event.Event, heal time.Duration) {
	if e.Air.Ack || e.Air.Frame.Data || e.Air.Attempt > 0 {
		return
	}
	if id := int(e.Air.Cause.Trace.Message()); id == 0 || id > len(t.sentAt) || e.Time-t.sentAt[id-1] > heal {
		t.frames++
	}
}

func (t *trafficWatch) endCalm(j *Judge, e *event.Event) {
	if j.routes.LastFault().IsStart() {
		t.atSample = nil
		return
	}
	if !t.faulted {
		t.faulted = true
		t.changed = map[[2]event.Node]bool{}
		startsLate := func(n scenario.Node) bool { return n.Boot >= e.Time }
		if gaps := len(t.atSample) - 1; gaps >= quietSamples && !slices.ContainsFunc(j.sc.Nodes, startsLate) {
			t.known = true
			t.usual = float64(t.atSample[gaps]-t.atSample[0]) * quietSamples / float64(gaps)
		}
	}
	t.atSample = nil
	key := [2]event.Node{e.Node, e.Node}
	if e.Kind == event.Link {
		key = [2]event.Node{min(e.Node, e.Peer), max(e.Node, e.Peer)}
	}
	if e.On {
		delete(t.changed, key)
	} else {
		t.changed[key] = true
	}
}

func (j *Judge) sampleTraffic(now time.Duration) {
	t := &j.traffic
	t.atSample = append(t.atSample, t.frames)
	if len(t.atSample) > samplesPerHeal+1 {
		t.atSample = t.atSample[1:]
	}
	if !t.known || j.samples < samplesPerHeal+quietSamples || !j.watches(protocols.GoesQuiet) {
		return
	}
	nodes := len(j.sc.Nodes)
	// A protocol that is silent when idle may keep its routes alive while they are in use, which is no storm.
	if sent := len(t.sentAt); t.usual < float64(nodes) && sent > 0 && now-t.sentAt[sent-1] < 2*j.sc.Checks.HealWithin {
		return
	}
	t.judged = true
	factor := quietFactor
	if len(t.changed) > 0 {
		// Another shape may honestly cost more. When a clique becomes a line, every node must relay every other's floods.
		factor = max(factor, nodes)
	}
	// The allowance is for rare frames, such as daily adverts, of which the earlier stretch may have had none.
	allowance := nodes * min(max(10, 2*nodes), 50)
	recent := t.frames - t.atSample[len(t.atSample)-1-quietSamples]
	if float64(recent) > float64(factor)*t.usual+float64(allowance) {
		j.violate(protocols.GoesQuiet, now, nil, fmt.Sprintf("%s went out in %s, against %.0f before the faults, %s",
			words.Count(recent, "control frame"), words.Duration(j.sc.Checks.HealWithin/2), t.usual, j.routes.LastFault().Since(j.sc, now)))
	}
}
