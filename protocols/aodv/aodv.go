package aodv

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
)

type aodv struct {
	*settings
	node   protocols.Node
	router *ondemand.Router
	hello  protocols.Timer
	// covered is the time of the last broadcast that the HELLO timer has already taken into account.
	covered time.Duration
}

func (s *settings) New(node protocols.Node) protocols.Protocol {
	a := &aodv{settings: s, node: node}
	a.router = ondemand.New(node, &s.Settings, ondemand.Variant{
		Service: carrier.AODV, Data: dataFrame, Request: requestFrame, Reply: replyFrame, Error: errorFrame, Ack: ackFrame,
		AckType: byte(ackType), RouteTimeout: s.ActiveRouteTimeout, BootWait: ondemand.DeletePeriod(s.ActiveRouteTimeout),
		NeighbourTimeout: s.Silence(s.HelloInterval), SilenceBreaks: s.EnableHello,
	})
	a.hello = node.NewTimer(a.helloDue)
	return a
}

func (a *aodv) Start() {
	if a.EnableHello {
		a.hello.Start(protocols.Jitter(a.node, 0, a.HelloInterval))
	}
}

// helloDue sends a HELLO, unless another broadcast has done its job (section 6.9).
func (a *aodv) helloDue() {
	if a.router.LastBroadcast() == a.covered {
		self := a.node.Addr()
		a.router.Send(helloFrame, protocols.Broadcast, 1, ondemand.Reply{
			Destination: self, DestinationSeq: a.router.Seq(), Origin: self,
			Lifetime: time.Duration(a.AllowedHelloLoss) * a.HelloInterval,
		}.Encode())
	}
	a.covered = a.router.LastBroadcast()
	a.hello.Start(a.covered + a.router.Vary(a.HelloInterval) - a.node.Now())
}

func (a *aodv) Originate(m protocols.Message) { a.router.Originate(m) }

func (a *aodv) Sent(result protocols.SendResult) { a.router.Sent(result) }

func (a *aodv) Receive(rx protocols.Reception) {
	if rx.Radio != 0 {
		return // a reply on the first radio might not reach the sender
	}
	var p carrier.Packet
	var m message
	if a.router.Open(&rx, &p) != nil || m.read(&p) != nil {
		a.node.Drop(protocols.Malformed)
		return
	}
	a.router.Heard(rx)
	switch m.kind {
	case dataType:
		a.router.HandleData(rx.From, p)
	case requestType:
		a.router.HandleRequest(rx.From, p.HopLimit, m.request)
	case replyType:
		if isHello(&p) {
			a.router.HandleHello(rx, m.reply.DestinationSeq, m.reply.Lifetime)
		} else {
			a.router.HandleReply(rx.From, p.HopLimit, m.reply)
		}
	case errorType:
		a.router.HandleError(rx.From, m.losses)
	case ackType:
		a.router.HandleAck(rx.From)
	}
}

func (a *aodv) Status() protocols.Status {
	return protocols.Status{State: "up", KnownNodes: a.router.Reachable()}
}
