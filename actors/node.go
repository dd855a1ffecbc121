package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/meshemu/meshemu/actors/host"
	"github.com/meshemu/meshemu/internal/event"
)

// nodeActor runs one node.
type nodeActor struct {
	node event.Node
	host host.Host
}

// turn is a node's part of a step. The node owns it while it handles it.
type turn struct {
	end    time.Duration
	inputs []*event.Input
	out    *event.Batch
	// report, if set, is all that is asked for.
	report *host.Report

	next time.Duration
}

func (n *nodeActor) Receive(ctx actor.Context) {
	t, ok := ctx.Message().(*turn)
	if !ok {
		return
	}
	defer func() {
		if reason := recover(); reason != nil {
			panic(withStack(reason, Panic{Node: n.node, At: n.host.Time()}))
		}
	}()
	if t.report != nil {
		*t.report = n.host.Report(t.end)
	} else {
		n.host.Run(t.inputs, t.end, t.out)
		t.next = n.host.NextTimer()
	}
}
