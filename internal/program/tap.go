package program

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// forwardingTime is how long a kernel may take to pass a packet on. It outlasts ARP's three tries.
const forwardingTime = 4 * time.Second

var etherNames = map[uint16]string{etherARP: "ARP", etherIPv4: "IPV4", etherIPv6: "IPV6"}

// tap is a node that carries frames between its radio and a Linux network device.
type tap struct {
	node protocols.Machine
	// forwarding holds the messages that the kernel has been given to route, by their packets' identity, oldest first.
	forwarding map[uint64][]*forwarded
	routes     map[protocols.Addr]struct{}
	lastID     uint16
}

type forwarded struct {
	held   protocols.Held
	expiry protocols.Timer
}

func newTap(node protocols.Machine) *tap {
	return &tap{node: node, forwarding: map[uint64][]*forwarded{}, routes: map[protocols.Addr]struct{}{}}
}

func (t *tap) Start() {
	t.node.OnInput(func(port string, data []byte) {
		switch named := event.PortNamed(port); {
		case named == event.TapPort && len(data) >= ethernetHeader:
			t.transmit(data)
		case named == event.RoutePort && len(data) == 4:
			t.route(protocols.Addr(be.Uint16(data)), protocols.Addr(be.Uint16(data[2:])))
		case named == event.ExecPort:
			t.node.Output(port, data)
		}
	})
}

func (t *tap) route(to, via protocols.Addr) {
	switch {
	case to == protocols.Nobody || to == protocols.Broadcast || to == t.node.Addr():
	case via == protocols.Nobody || via == protocols.Broadcast:
		delete(t.routes, to)
		t.node.RemoveRoute(to)
	default:
		t.routes[to] = struct{}{}
		t.node.SetRoute(protocols.Route{Destination: to, NextHop: via, Valid: true})
	}
}

// transmit sends a frame that the kernel wrote.
func (t *tap) transmit(ethernet []byte) {
	etherType := be.Uint16(ethernet[12:])
	f := protocols.Frame{
		Type: cmp.Or(etherNames[etherType], "OTHER"), Bytes: ethernet[ethernetHeader:], EtherType: etherType,
		To: protocols.Addr(be.Uint16(ethernet[4:])), Addressed: true,
	}
	if ethernet[0]&1 != 0 {
		f.To = protocols.Broadcast
	}
	p, isIP := parseIP(etherType, f.Bytes)
	send := func() {
		// As with the built-in protocols, the headers of control and of a scenario's traffic count as neither.
		f.Data = t.node.HasMessage()
		if p.isUDP() && (!f.Data || p.isTraffic()) {
			f.Carrier = len(p.bytes) - len(p.body) + udpHeader
		}
		t.node.Send(f)
	}
	if !isIP || t.node.HasMessage() || !t.settle(p.identity(), send) {
		send()
	}
}

// settle acts for the oldest message that has a packet of some identity, if there is one.
func (t *tap) settle(identity uint64, act func()) bool {
	waiting := t.forwarding[identity]
	if len(waiting) == 0 {
		return false
	}
	t.forwarding[identity] = waiting[1:]
	if len(waiting) == 1 {
		delete(t.forwarding, identity)
	}
	waiting[0].expiry.Stop()
	waiting[0].held.Do(act)
	waiting[0].held.Release()
	return true
}

// await holds the current message until the kernel sends its packet on.
func (t *tap) await(p packet) {
	identity := p.identity()
	w := &forwarded{t.node.Hold("in the kernel"), t.node.NewTimer(func() {
		t.settle(identity, func() { t.node.Drop(protocols.NoRoute) })
	})}
	w.expiry.Start(forwardingTime)
	t.forwarding[identity] = append(t.forwarding[identity], w)
}

func (t *tap) write(from, to protocols.Addr, etherType uint16, payload []byte) {
	t.node.Output(event.TapPort.String(), slices.Concat(MAC(to), MAC(from), be.AppendUint16(nil, etherType), payload))
}

func (t *tap) Receive(rx protocols.Reception) {
	if rx.Radio != 0 {
		return
	}
	if rx.EtherType == 0 || rx.From == protocols.Nobody {
		t.node.Drop(protocols.Malformed)
		return
	}
	switch p, isIP := parseIP(rx.EtherType, rx.Bytes); {
	case !isIP:
	case AddrOf(p.destination) == t.node.Addr() && p.isTraffic():
		t.node.Deliver(p.body[udpHeader:])
		return
	case AddrOf(p.destination) == t.node.Addr():
		t.node.Arrived()
	case !t.node.HasMessage():
	case p.ttl <= 1:
		t.node.Drop(protocols.HopLimit)
	default:
		t.await(p)
	}
	t.write(rx.From, rx.To, rx.EtherType, rx.Bytes)
}

// Originate gives a message to the node's own kernel to forward, which takes one off its TTL.
func (t *tap) Originate(m protocols.Message) {
	if m.To == protocols.Broadcast {
		t.node.Drop(protocols.NoRoute)
		return
	}
	t.lastID++
	p, _ := parseIP(etherIPv4, trafficPacket(t.node.Addr(), m.To, t.lastID, 65, m.Payload))
	t.await(p)
	t.write(protocols.Nobody, t.node.Addr(), etherIPv4, p.bytes)
}

func (*tap) Sent(protocols.SendResult) {}
func (t *tap) Status() protocols.Status {
	return protocols.Status{State: "up", KnownNodes: len(t.routes)}
}
