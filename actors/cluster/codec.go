package cluster

import (
	"errors"
	"time"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/actors/host"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

var errForeignNode = errors.New("a message names a node, radio or frame that the worker does not have")

// radioCount gives the number of radios of a node that a worker hosts, and 0 for any other node.
type radioCount func(event.Node) int

// codec reuses its memory, since collecting garbage is what makes a large run lag. So what one of its methods returns is
// good only until the next call.
type codec struct {
	causes   freeList[wire.Cause]
	inputs   freeList[wire.Input]
	commands freeList[wire.Command]
	events   freeList[wire.Event]
	routes   freeList[wire.Route]
	decoded  []event.Input
}

func (cd *codec) encodeCause(c event.Cause) *wire.Cause {
	if c == (event.Cause{}) {
		return nil
	}
	out := cd.causes.take()
	*out = wire.Cause{
		Trace: uint64(c.Trace), Frame: uint64(c.Frame), At: int32(c.At), Message: uint32(c.Message), Hops: uint32(c.Hops),
		Broadcast: c.Broadcast, Search: uint32(c.Search), Ring: uint32(c.Ring),
	}
	return out
}

func decodeCause(c *wire.Cause) event.Cause {
	return event.Cause{
		Trace: event.Trace(c.GetTrace()), Frame: event.FrameID(c.GetFrame()), At: event.Node(c.GetAt()),
		Message: event.MessageID(c.GetMessage()), Hops: uint16(c.GetHops()), Broadcast: c.GetBroadcast(),
		Search: event.SearchID(c.GetSearch()), Ring: uint8(c.GetRing()),
	}
}

func (cd *codec) encodeStep(step *actors.Step) *wire.Step {
	cd.causes.reset()
	cd.inputs.reset()
	out := &wire.Step{End: int64(step.End), Report: step.Report, CatchUp: step.CatchUp, Of: int32(step.Of)}
	var last event.FrameID
	for i := range step.Inputs {
		in := &step.Inputs[i]
		encoded := cd.inputs.take()
		*encoded = wire.Input{
			At: int64(in.At), Node: int32(in.Node), Boot: in.Boot, Kind: uint32(in.Kind), Radio: uint32(in.Radio),
			From: uint32(in.From), To: uint32(in.To), Rssi: in.RSSI, Snr: in.SNR, Size: in.Size, Send: uint32(in.Send),
			Cause: cd.encodeCause(in.Cause), Ended: int64(in.Ended), Failure: string(in.Failure),
			Service: uint32(in.Service), Group: uint32(in.Group), Port: uint32(in.Port), EtherType: uint32(in.EtherType),
		}
		if in.Kind == event.FrameInput || in.Kind == event.PortInput {
			// The receptions of one frame come one after another.
			if in.Cause.Frame != last || last == 0 {
				last = in.Cause.Frame
				out.Frames = append(out.Frames, in.Bytes)
			}
			encoded.Frame = uint32(len(out.Frames))
		}
	}
	out.Inputs = cd.inputs.taken()
	return out
}

func (cd *codec) decodeStep(from *wire.Step, radios radioCount) (*actors.Step, error) {
	if len(from.Inputs) > cap(cd.decoded) || cap(cd.decoded) > mostKept {
		cd.decoded = make([]event.Input, len(from.Inputs))
	}
	step := &actors.Step{End: time.Duration(from.End), Report: from.Report, CatchUp: from.CatchUp, Of: event.Node(from.Of), Inputs: cd.decoded[:len(from.Inputs)]}
	for i, in := range from.Inputs {
		if int(in.Radio) >= radios(event.Node(in.Node)) || int(in.Frame) > len(from.Frames) {
			return nil, errForeignNode
		}
		step.Inputs[i] = event.Input{
			At: time.Duration(in.At), Node: event.Node(in.Node), Boot: in.Boot, Kind: event.InputKind(in.Kind),
			Radio: uint8(in.Radio), From: protocols.Addr(in.From), To: protocols.Addr(in.To), RSSI: in.Rssi, SNR: in.Snr,
			Size: in.Size, Send: protocols.SendID(in.Send), Cause: decodeCause(in.Cause), Ended: time.Duration(in.Ended),
			Failure: protocols.Reason(in.Failure), Service: protocols.Service(in.Service), Group: protocols.Group(in.Group),
			Port: event.Port(in.Port), EtherType: uint16(in.EtherType),
		}
		if in.Frame > 0 {
			step.Inputs[i].Bytes = from.Frames[in.Frame-1]
		}
	}
	return step, nil
}

func (cd *codec) encodeReply(reply *actors.Reply) *wire.Response {
	cd.causes.reset()
	cd.commands.reset()
	cd.events.reset()
	cd.routes.reset()
	out := &wire.Response{Next: int64(reply.Next)}
	for i := range reply.Commands {
		c := &reply.Commands[i]
		f := &c.Frame
		*cd.commands.take() = wire.Command{
			Issued: int64(c.Issued), Rank: c.Rank, Node: int32(c.Node), Boot: c.Boot, Op: uint32(c.Op), Send: uint32(c.Send),
			Cause: cd.encodeCause(c.Cause), Type: f.Type, Bytes: f.Bytes, Radio: uint32(f.Radio), To: uint32(f.To),
			Addressed: f.Addressed, Access: uint32(f.Access), Data: f.Data, Ipv4: f.IPv4, Carrier: int64(f.Carrier),
			Piggyback: int64(f.Piggyback), Frequency: float64(c.Channel.Frequency), Sf: int32(c.Channel.SF), EtherType: uint32(f.EtherType),
		}
	}
	for i := range reply.Events {
		cd.encodeEvent(&reply.Events[i], cd.events.take())
	}
	out.Commands, out.Events = cd.commands.taken(), cd.events.taken()
	for _, r := range reply.Reports {
		out.Reports = append(out.Reports, &wire.Report{
			Node: int32(r.Node), State: r.State, KnownNodes: int64(r.KnownNodes), Counters: r.Counters,
		})
	}
	if p := reply.Panic; p != nil {
		out.Panic = &wire.Panic{Node: int32(p.Node), At: int64(p.At), Message: []byte(p.Message), Stack: []byte(p.Stack), Stuck: p.Stuck}
	}
	return out
}

func decodeReply(from *wire.Response, radios radioCount, reply *actors.Reply) error {
	*reply = actors.Reply{Next: time.Duration(from.Next), Busy: time.Duration(from.Busy), Commands: reply.Commands[:0], Events: reply.Events[:0]}
	foreign := false
	node := func(n int32, radio uint32) event.Node {
		foreign = foreign || int(radio) >= radios(event.Node(n))
		return event.Node(n)
	}
	for _, c := range from.Commands {
		reply.Commands = append(reply.Commands, event.Command{
			Issued: time.Duration(c.Issued), Rank: c.Rank, Node: node(c.Node, c.Radio), Boot: c.Boot, Op: event.Op(c.Op),
			Send: protocols.SendID(c.Send), Cause: decodeCause(c.Cause),
			Channel: protocols.Channel{Frequency: units.Hertz(c.Frequency), SF: int(c.Sf)},
			Frame: protocols.Frame{
				Type: c.Type, Bytes: c.Bytes, Radio: int(c.Radio), To: protocols.Addr(c.To), Addressed: c.Addressed,
				Access: protocols.Access(c.Access), Data: c.Data, IPv4: c.Ipv4, Carrier: int(c.Carrier), Piggyback: int(c.Piggyback),
				EtherType: uint16(c.EtherType),
			},
		})
	}
	for _, e := range from.Events {
		reply.Events = append(reply.Events, decodeEvent(e, node(e.Node, 0)))
	}
	for _, r := range from.Reports {
		reply.Reports = append(reply.Reports, host.Report{
			Node: node(r.Node, 0), Status: protocols.Status{State: r.State, KnownNodes: int(r.KnownNodes)}, Counters: r.Counters,
		})
	}
	if p := from.Panic; p != nil {
		reply.Panic = &actors.Panic{Node: node(p.Node, 0), At: time.Duration(p.At), Message: string(p.Message), Stack: string(p.Stack), Stuck: p.Stuck}
	}
	if foreign {
		return errForeignNode
	}
	return nil
}

func (cd *codec) encodeEvent(e *event.Event, out *wire.Event) {
	*out = wire.Event{
		Time: int64(e.Time), Seq: e.Seq, Node: int32(e.Node), Kind: uint32(e.Kind), Cause: cd.encodeCause(e.Cause),
		Peer: int32(e.Peer), On: e.On, Size: e.Size, Reason: string(e.Reason), Name: e.Name, Since: int64(e.Since),
	}
	if r := e.Route; r != (protocols.Route{}) {
		out.Route = cd.routes.take()
		*out.Route = wire.Route{
			Destination: uint32(r.Destination), NextHop: uint32(r.NextHop), Metric: int64(r.Metric), Seq: r.Seq, Valid: r.Valid,
		}
	}
	for _, f := range e.Fields {
		out.Fields = append(out.Fields, &wire.Field{Key: f.Key, Kind: uint32(f.Kind), Number: f.Number, Text: []byte(f.Text)})
	}
}

func decodeEvent(e *wire.Event, node event.Node) event.Event {
	r := e.Route
	out := event.Event{
		Time: time.Duration(e.Time), Seq: e.Seq, Node: node, Kind: event.Kind(e.Kind), Cause: decodeCause(e.Cause),
		Peer: event.Node(e.Peer), On: e.On, Size: e.Size, Reason: protocols.Reason(e.Reason), Name: e.Name,
		Since: time.Duration(e.Since),
		Route: protocols.Route{
			Destination: protocols.Addr(r.GetDestination()), NextHop: protocols.Addr(r.GetNextHop()),
			Metric: int(r.GetMetric()), Seq: r.GetSeq(), Valid: r.GetValid(),
		},
	}
	for _, f := range e.Fields {
		out.Fields = append(out.Fields, protocols.Field{Key: f.Key, Kind: protocols.FieldKind(f.Kind), Number: f.Number, Text: string(f.Text)})
	}
	return out
}
