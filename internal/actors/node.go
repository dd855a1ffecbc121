package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/host"
)

// nodeActor runs one node.
type nodeActor struct {
	node   event.Node
	host   *host.Host
	worker *Worker
}

// turn is a node's part of a step. The node owns it from when it is sent until the node says that it is done.
type turn struct {
	end    time.Duration
	inputs []event.Input
	report bool

	next   time.Duration
	result host.Report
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
	if t.report {
		t.result = n.host.Report(t.end)
	} else {
		n.host.Run(t.inputs, t.end)
		t.next = n.host.NextTimer()
	}
	n.worker.turnEnded()
}
