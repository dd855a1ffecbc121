// Package ondemand is the routing of RFC 3561, which AODV and TAVRN share. Each of them decodes its own frames and
// sends its own HELLOs, and hands the rest to a [Router]. Section numbers are the RFC's.
package ondemand

import (
	"time"

	"github.com/meshemu/meshemu/internal/base/table"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
	"github.com/meshemu/meshemu/protocols/internal/seen"
)

// The router's counters.
const (
	Searches      = "route_searches"
	LinkBreaks    = "link_breaks"
	Blacklistings = "blacklistings"
	Intercepts    = "intercepts"
	FramesResent  = "frames_resent"
	Salvaged      = "messages_salvaged"
)

const (
	maxHops          = 255
	requestsCapacity = 4096
)

// Kind is a type of frame: its name in results, and the radio that sends it.
type Kind struct {
	Name  string
	Radio int
}

// Variant holds what differs between AODV's routing and TAVRN's.
type Variant struct {
	Service                          carrier.Service
	Data, Request, Reply, Error, Ack Kind
	AckType                          byte
	// RouteTimeout is the active route timeout. With CapLifetimes, no route is given longer.
	RouteTimeout time.Duration
	CapLifetimes bool
	// NeighbourTimeout is how long a neighbour stays fresh. With SilenceBreaks, its link then counts as broken.
	NeighbourTimeout time.Duration
	SilenceBreaks    bool
	// BootWait is how long after boot the node trusts only a destination's own replies.
	BootWait time.Duration
	// Intercept sends a request for a fresh neighbour to it alone.
	Intercept bool
	// Extension may be nil.
	Extension Extension
}

// Extension is TAVRN's part in routing.
type Extension interface {
	// Trailer returns what follows a request, reply or error: at least one byte, and at most room.
	Trailer(room int) []byte
	// Shim returns at most room bytes to put before a data frame's payload, or none.
	Shim(room int) []byte
	// FirstRing is the hop limit of a search's only ring, or 0 for the expanding search.
	FirstRing(to protocols.Addr) int
	// Unanswered reports that a neighbour acknowledged none of a frame's attempts.
	Unanswered(neighbour protocols.Addr)
}

// Router is one node's routing state.
type Router struct {
	*Settings
	Variant
	node   protocols.Node
	radios []protocols.Radio

	seq        Seq
	routes     table.Map[protocols.Addr, *route]
	neighbours table.Map[protocols.Addr, *neighbour]
	fresh      int

	requestID                uint32
	requests                 seen.Cache[requestKey]
	searches                 map[protocols.Addr]*search
	queue                    []waiting
	queueTimer               protocols.Timer
	requestLimit, errorLimit limiter
	// resent says, of each frame at the radio that is a repeat, which repeat it is.
	resent map[protocols.SendID]int
	copies carrier.Copies

	floodSeq      uint16
	floods        seen.Cache[datagram.Identity]
	lastBroadcast time.Duration
}

// New returns a router with no routes.
func New(node protocols.Node, s *Settings, d Variant) *Router {
	r := &Router{
		Settings: s, Variant: d, node: node, radios: node.Radios(),
		searches: map[protocols.Addr]*search{}, resent: map[protocols.SendID]int{},
		requests:     seen.New[requestKey](s.PathDiscoveryTime, requestsCapacity),
		requestLimit: limiter{perSecond: s.RreqRateLimit}, errorLimit: limiter{perSecond: s.RerrRateLimit},
		copies: carrier.NewCopies(node, 2*s.MaxQueueTime),
		// Random, so that what a rebooted node sends is not taken for duplicates.
		requestID: node.Rand().Uint32(), floodSeq: datagram.FirstSeq(node), floods: datagram.NewSeen(),
	}
	r.queueTimer = node.NewTimer(r.expireQueue)
	return r
}

// Seq is the node's own sequence number.
func (r *Router) Seq() Seq { return r.seq }

// RaiseSeq catches up with a number that others hold for this node.
func (r *Router) RaiseSeq(to Seq) {
	if to.After(r.seq) {
		r.seq = to
	}
}

// LastBroadcast is when the node last sent anything to all its neighbours, or 0.
func (r *Router) LastBroadcast() time.Duration { return r.lastBroadcast }

// Open unwraps a frame into an empty packet, and fails unless it is data or this protocol's control, from a neighbour.
func (r *Router) Open(rx *protocols.Reception, p *carrier.Packet) error {
	err := p.Read(r.radios[rx.Radio].Kind, rx.Bytes)
	data := p.Service == carrier.Data && (p.Destination != protocols.Broadcast || !p.Extended && len(p.Body) >= floodHeaderSize)
	control := p.Service == r.Service && p.Source == rx.From
	if err != nil || !data && !control || !datagram.IsNode(rx.From) || rx.From == r.node.Addr() {
		return carrier.ErrMalformed
	}
	return nil
}

// Room is the longest message that a kind of frame holds.
func (r *Router) Room(kind Kind) int { return carrier.Room(r.radios[kind.Radio]) }

// Send sends a control message to a neighbour, or after some jitter to all of them.
func (r *Router) Send(kind Kind, to protocols.Addr, hopLimit uint8, body []byte) protocols.SendID {
	f := r.Frame(kind, to, hopLimit, body)
	if to == protocols.Broadcast {
		f.Delay = r.jitter()
	}
	return r.node.Send(f)
}

// Frame wraps a control message.
func (r *Router) Frame(kind Kind, to protocols.Addr, hopLimit uint8, body []byte) protocols.Frame {
	p := carrier.Packet{Service: r.Service, Source: r.node.Addr(), Destination: to, HopLimit: hopLimit, Body: body}
	return p.Frame(kind.Name, r.radios, kind.Radio, to)
}

func (r *Router) sendExtended(kind Kind, to protocols.Addr, hopLimit uint8, body []byte) {
	r.Send(kind, to, hopLimit, r.extend(kind, body))
}

func (r *Router) extend(kind Kind, body []byte) []byte {
	if r.Extension == nil {
		return body
	}
	return append(body, r.Extension.Trailer(r.Room(kind)-len(body))...)
}

func (r *Router) jitter() time.Duration {
	r.lastBroadcast = r.node.Now()
	return protocols.Jitter(r.node, 0, r.BroadcastJitter)
}

// Vary spreads a period by a tenth either way, so that two nodes that collided once don't keep colliding.
func (r *Router) Vary(period time.Duration) time.Duration {
	return protocols.Jitter(r.node, period-period/10, period+period/10)
}

// limiter allows so many events in any one second.
type limiter struct {
	perSecond int
	times     []time.Duration
}

// take counts an event and returns 0, or returns how long it is until one is allowed.
func (l *limiter) take(now time.Duration) time.Duration {
	if len(l.times) == l.perSecond {
		if wait := l.times[0] + time.Second - now; wait > 0 {
			return wait
		}
		l.times = l.times[1:]
	}
	l.times = append(l.times, now)
	return 0
}
