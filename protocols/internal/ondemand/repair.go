package ondemand

import (
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
)

// resend gives a failed frame another turn, and says whether it did. The radio's own retries come so close together
// that one passing flood can spoil them all, so this waits for longer than a flood takes to pass.
func (r *Router) resend(n *neighbour, result protocols.SendResult) bool {
	f, repeats := result.Frame, r.resent[result.ID]
	delete(r.resent, result.ID)
	curable := result.Failure == protocols.ChannelBusy || result.Failure == protocols.RetryLimit && n.link != deaf
	if !curable || !r.LinkFeedback || repeats == *r.Resends || !f.Data && f.Type != r.Reply.Name {
		return false
	}
	if p, err := carrier.Decode(r.radios[f.Radio], f.Bytes); err == nil && f.Data {
		p.Again = true
		f.Bytes = p.Encode(r.radios[f.Radio])
	}
	f.Delay = protocols.Jitter(r.node, r.NodeTraversalTime/2, 2*r.NodeTraversalTime<<repeats)
	id := r.node.Send(f)
	r.resent[id] = repeats + 1
	if n.asked == result.ID {
		n.asked = id
	}
	r.node.Count(FramesResent)
	return true
}

// salvageFrame takes the message back out of a frame that found its link broken.
func (r *Router) salvageFrame(f protocols.Frame) {
	if p, err := carrier.Decode(r.radios[f.Radio], f.Bytes); err == nil && f.Data {
		p.Body = p.Body[f.Piggyback:]
		r.salvage(p)
	}
}

// salvage looks for another way for a packet whose route has gone, and says whether it kept the packet.
func (r *Router) salvage(p carrier.Packet) bool {
	p, ok := p.Salvaged()
	if !*r.Salvage || !ok {
		return false
	}
	r.node.Count(Salvaged)
	r.node.Event("salvaged", protocols.Address("destination", p.Destination))
	r.dispatch(p)
	return true
}

// passedBefore notes a reply, and says whether it repeats the last one to the same request. A resent reply has often
// arrived already, and copies that were passed on would multiply at each lossy hop.
func (r *Router) passedBefore(p Reply) bool {
	t := r.reversePathOf(p)
	if t == nil {
		return false
	}
	before := t.passed
	t.passed = p
	return before == p
}
