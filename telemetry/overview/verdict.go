package overview

import (
	"fmt"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// The causes of a failed search, which are its error.type. One whose own node went down has protocols.NodeDown.
const (
	notSent         protocols.Reason = "not_sent"
	destinationDown protocols.Reason = "destination_down"
	otherIsland     protocols.Reason = "other_island"
	cutOff          protocols.Reason = "cut_off"
	requestLost     protocols.Reason = "request_lost"
	noReply         protocols.Reason = "no_reply"
	replyLost       protocols.Reason = "reply_lost"
)

// verdict is how a search came out, and why.
type verdict struct {
	outcome telemetry.SearchOutcome
	cause   protocols.Reason
	// headline names the search's last row, and why is the rest of a sentence.
	headline, why string
	details       []attribute.KeyValue
	// path is the hops that brought the answer, or that came nearest to doing so.
	path          []hop
	lostOnLastHop bool
}

// judge is called as a search ends, since it looks at the network as it is then.
func (b *Builder) judge(s *search, ended *event.Event) verdict {
	if ended.Reason != "" {
		v := b.explainFailure(s, ended.Reason)
		v.outcome = telemetry.SearchFailed
		v.details = append(v.details, attribute.String("mesh.gave_up", string(ended.Reason)))
		return v
	}
	v := verdict{outcome: telemetry.SearchFound, headline: "found " + b.short(s.destination), path: s.pathTo(ended.Cause.Frame, s.node)}
	if len(v.path) == 0 {
		v.why = "other traffic brought the route"
	} else {
		v.why = b.sc.ID(s.answerer(v.path)) + " answered"
	}
	if ended.Size > 0 {
		v.headline += ": " + words.Count(ended.Size, "hop")
		v.why += ", and the route has " + words.Count(ended.Size, "hop")
		v.details = append(v.details, attribute.Int("mesh.hops", int(ended.Size)))
	}
	return v
}

// answerer is the last node on a path that the request came to.
func (s *search) answerer(path []hop) event.Node {
	if i := slices.IndexFunc(path, func(h hop) bool { return !s.isRequest(h.frame) }); i >= 0 {
		return path[i].From
	}
	return path[len(path)-1].From
}

func (b *Builder) explainFailure(s *search, reason protocols.Reason) (v verdict) {
	because := func(cause protocols.Reason, format string, node event.Node) {
		v.cause = cause
		v.headline = fmt.Sprintf(format, b.short(node))
		v.why = fmt.Sprintf(format, b.sc.ID(node))
	}
	if !b.graph.Has(s.destination) {
		because(protocols.Unreachable, "%s is no node", s.destination)
		return v
	}
	distance := b.graph.HopsTo(s.destination)
	nearest := s.nearest(distance, s.isRequest, false)
	heard := nearest.frame != nil && nearest.to == s.destination
	switch {
	case reason == protocols.NodeDown:
		because(protocols.NodeDown, "%s went down", s.node)
	case s.soughtDown || !b.graph.Up(s.destination) && !heard:
		because(destinationDown, "%s was down", s.destination)
	case heard:
		return b.explainSilence(s, nearest)
	case distance[s.node] == truth.Unreachable:
		because(otherIsland, "%s is out of reach", s.destination)
		v.why += ", on another island"
	case b.graph.WorkingHopsTo(s.destination)[s.node] == truth.Unreachable:
		because(cutOff, "%s was cut off", s.destination)
		v.why += " by nodes that were down or links that were cut"
	case len(s.frames) == 0:
		because(notSent, "%s sent nothing", s.node)
		v.why += s.lastFailure(s.node, 0)
	default:
		because(requestLost, "%s never heard it", s.destination)
	}
	if nearest.frame != nil && !heard && distance[nearest.to] != truth.Unreachable {
		v.path = s.pathTo(nearest.ID, nearest.to)
		v.why += fmt.Sprintf(". The request came as near as %s, %s short", b.sc.ID(nearest.to), words.Count(distance[nearest.to], "hop"))
		v.details = append(v.details, attribute.String("mesh.nearest", b.sc.ID(nearest.to)), attribute.Int("mesh.hops_short", int(distance[nearest.to])))
	}
	if v.cause == requestLost {
		b.addLostRequest(s, &v, distance)
	}
	return v
}

// addLostRequest adds the hop on which the request would have come nearer still, if one failed.
func (b *Builder) addLostRequest(s *search, v *verdict, distance []int32) {
	h := s.nearest(distance, s.isRequest, true)
	if h.frame == nil || h.reached(h.to) {
		return
	}
	v.path = s.pathTo(h.ID, h.to)
	v.lostOnLastHop = true
	v.why += fmt.Sprintf("; %s missed it (%s)", b.sc.ID(h.to), h.at(h.to).Loss.Reason())
}

// explainSilence is for a search whose request came to its destination by some hop.
func (b *Builder) explainSilence(s *search, request hop) verdict {
	sought := b.sc.ID(s.destination)
	// Causes end before what they cause, so one pass finds all that came of the destination's frames.
	replies := map[event.FrameID]bool{}
	for i := range s.frames {
		if f := &s.frames[i]; !s.isRequest(f) && (f.From == s.destination || replies[f.Cause.Frame]) {
			replies[f.ID] = true
		}
	}
	h := s.nearest(b.graph.HopsTo(s.node), func(f *frame) bool { return replies[f.ID] }, true)
	if h.frame == nil {
		return verdict{
			cause: noReply, headline: b.short(s.destination) + " sent no reply", path: s.pathTo(request.ID, request.to),
			why: sought + " heard the request, but no reply left it" + s.lastFailure(s.destination, request.end),
		}
	}
	at := b.sc.ID(h.to)
	v := verdict{
		cause: replyLost, headline: "reply lost at " + b.short(h.to), path: s.pathTo(h.ID, h.to), lostOnLastHop: true,
		details: []attribute.KeyValue{attribute.String("mesh.reply_lost_at", at)},
	}
	if h.reached(h.to) {
		v.why = fmt.Sprintf("%s replied, but %s took the reply no further%s", sought, at, s.lastFailure(h.to, h.end))
	} else {
		v.why = fmt.Sprintf("%s replied, but %s missed the reply from %s (%s)", sought, at, b.sc.ID(h.From), h.at(h.to).Loss.Reason())
	}
	return v
}

// nearest finds the hop of some frames whose receiver is nearest to a goal, given each node's distance from it. With
// losses, a reception that failed counts too, as half a hop short. Of equals, it takes the first of the latest ring.
func (s *search) nearest(distance []int32, among func(*frame) bool, losses bool) (best hop) {
	var least int32
	for i := range s.frames {
		f := &s.frames[i]
		if !among(f) {
			continue
		}
		for _, o := range f.outcomes {
			lost := o.Loss != event.Received
			if !f.meantFor(o.Node) || lost && !losses || int(o.Node) >= len(distance) {
				continue
			}
			halfHops := 2 * distance[o.Node]
			if lost {
				halfHops++
			}
			retry := best.frame != nil && lost && f.From == best.From // its row should have every try
			if best.frame == nil || halfHops < least || halfHops == least && (f.Cause.Ring > best.Cause.Ring || retry) {
				best, least = hop{f, o.Node}, halfHops
			}
		}
	}
	return best
}

// lastFailure gives, in brackets, the last reason since some time for which a node dropped or failed to send a frame.
func (t *trail) lastFailure(node event.Node, since time.Duration) string {
	for _, m := range slices.Backward(t.remarks) {
		if m.node == node && m.reason != "" && m.at >= since {
			return fmt.Sprintf(" (%s)", m.reason)
		}
	}
	return ""
}
