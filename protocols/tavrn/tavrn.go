package tavrn

import (
	"time"

	byaddr "github.com/meshemu/meshemu/internal/base/table"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
)

type tavrn struct {
	*settings
	node   protocols.Node
	router *ondemand.Router
	table  *table

	helloTimer, maintenance, joinTimer protocols.Timer
	// floor and ceiling bound the table's TTL. They are the settings', unless the TTL scales.
	floor, ceiling time.Duration
	// neighbours is how many there were at the last maintenance.
	neighbours int
	verifying  byaddr.Set[protocols.Addr]

	probings []probing

	menteeState
	mentorState
	freshnessState
	gossipState
}

func (s *settings) New(node protocols.Node) protocols.Protocol {
	t := &tavrn{
		settings: s, node: node, table: newTable(node.Addr(), node.Now, s.GttTTLMin, *s.SoftExpiryThreshold),
		menteeState: newMenteeState(), mentorState: newMentorState(s),
		gossipState: newGossipState(s, node), floor: s.GttTTLMin, ceiling: s.GttTTLMax,
	}
	t.router = ondemand.New(node, &s.Settings, ondemand.Variant{
		Service: carrier.TAVRN, Data: s.kinds[dataType], Request: s.kinds[requestType], Reply: s.kinds[replyType],
		Error: s.kinds[errorType], Ack: s.kinds[ackType], AckType: byte(ackType),
		RouteTimeout: s.routeTimeout(t.table.ttl), CapLifetimes: true, BootWait: s.Stretch(bootstrapTime),
		// A neighbour's TTL may have adapted further than this node's, so allow for the longest interval.
		NeighbourTimeout: s.Silence(s.helloInterval(s.GttTTLMax)), SilenceBreaks: *s.EnablePeriodicHello,
		Intercept: *s.UnicastIntercept, Extension: t,
	})
	t.helloTimer = node.NewTimer(t.helloDue)
	t.maintenance = node.NewTimer(t.maintain)
	t.joinTimer = node.NewTimer(t.joinDue)
	t.table.Subscribe(t.changed)
	return t
}

func (t *tavrn) Start() {
	t.bootstrap()
	t.scheduleHello()
	t.maintenance.Start(protocols.Jitter(t.node, 0, t.maintenanceInterval(t.table.ttl)))
	if *t.RepeatJoin {
		t.joinTimer.Start(t.joinInterval())
	}
}

func (t *tavrn) changed(other protocols.Addr, exists bool) {
	t.node.Know(other, exists)
	if exists {
		t.node.Event(join.String(), protocols.Address("node", other))
		t.retract(t.table.live(other))
	} else {
		t.node.Event(leave.String(), protocols.Address("node", other))
	}
}

func (t *tavrn) send(kind messageType, to protocols.Addr, body []byte) {
	t.router.Send(t.kinds[kind], to, 1, body)
}

// broadcastNow is for a message that has already waited its turn.
func (t *tavrn) broadcastNow(kind messageType, body []byte) {
	t.node.Send(t.router.Frame(t.kinds[kind], protocols.Broadcast, 1, body))
}

func (t *tavrn) hello(m metadata) []byte {
	return hello{node: t.node.Addr(), seq: t.router.Seq()}.encode(m)
}

func (t *tavrn) scheduleHello() {
	if *t.EnablePeriodicHello {
		t.helloTimer.Start(t.router.Vary(t.helloInterval(t.table.ttl)))
	}
}

// helloDue also asks about soft-expired entries, which in an idle network have nothing else to ride on.
func (t *tavrn) helloDue() {
	t.scheduleHello()
	t.send(helloType, protocols.Broadcast, t.hello(t.table.ask(t.helloClaims(), *t.PiggybackCooldown)))
}

func (t *tavrn) Originate(m protocols.Message) { t.router.Originate(m) }

func (t *tavrn) Sent(result protocols.SendResult) { t.router.Sent(result) }

// FirstRing is the specification's Smart TTL: a search for a node at a known distance goes only a little further than
// that.
func (t *tavrn) FirstRing(to protocols.Addr) int {
	e := t.table.live(to)
	if e == nil || e.hops == 0 || t.table.remaining(e) == 0 {
		return 0
	}
	t.node.Count(smartSearches)
	t.node.Event("distance known", protocols.Address("destination", to), protocols.Int("hops", e.hops))
	return int(e.hops) + ringMargin
}

// ringMargin is how far beyond a node's known distance a request goes.
const ringMargin = 2

// Receive learns passively from every frame, besides handling it.
func (t *tavrn) Receive(rx protocols.Reception) {
	var p carrier.Packet
	var m message
	if t.router.Open(&rx, &p) != nil || m.read(&p) != nil {
		t.node.Drop(protocols.Malformed)
		return
	}
	from := rx.From
	known := t.table.NodeExists(rx.From)
	if m.hello.isNew {
		t.router.Rebooted(from)
	}
	t.table.observe(from, m.hello.seq, ondemand.Flag(t.router.Routes(rx.Radio), 1))
	t.router.Heard(rx)
	unknownNodes := t.mergeMetadata(m.metadata)
	switch m.kind {
	case dataType:
		p.Body = m.payload
		t.handleData(from, p)
	case requestType:
		if q := m.request; t.router.HandleRequest(from, p.HopLimit, q) {
			t.table.observe(q.Origin, q.OriginSeq, q.Hops+1)
			t.overhearSearch(q.Destination)
		}
	case replyType:
		t.table.replied(m.reply.Destination, m.reply.DestinationSeq, m.reply.Hops+1)
		t.router.HandleReply(from, p.HopLimit, m.reply)
	case errorType:
		t.router.HandleError(from, m.losses)
	case ackType:
		t.router.HandleAck(from)
	case helloType:
		t.router.HandleHello(rx, m.hello.seq, t.router.RouteTimeout)
		if m.hello.isNew {
			t.considerOffering(from, rx)
		}
	case offerType:
		t.handleOffer(m.offer)
	case pullType:
		t.handlePull(from, m.pull)
	case pageType:
		t.handlePage(from, m.page)
	case updateType:
		t.handleUpdate(p.HopLimit, m.update)
	}
	if !known && (m.kind == helloType && !m.hello.isNew || m.kind == pullType) {
		// An established neighbour that was unknown here means that two networks have met.
		unknownNodes += driftLimit
	}
	t.noteDrift(from, unknownNodes)
	t.noteAnswers()
}

func (t *tavrn) handleData(from protocols.Addr, p carrier.Packet) {
	t.table.observe(p.Source, 0, t.router.Hops(p.Source))
	if hops := t.router.Hops(p.Destination); hops > 0 {
		t.table.renewByRoute(p.Destination, hops)
	}
	t.router.HandleData(from, p)
}

func (t *tavrn) Status() protocols.Status {
	return protocols.Status{State: t.phase.String(), KnownNodes: t.table.NodeCount()}
}
