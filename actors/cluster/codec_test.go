package cluster

import (
	"reflect"
	"slices"
	"testing"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

func TestACodecCarriesNothingOverFromOneStepToTheNext(t *testing.T) {
	var run, worker codec
	radios := func(event.Node) int { return 1 }
	cause := event.Cause{Trace: 1, Frame: 2, Hops: 3}
	full := event.Input{Node: 1, Kind: event.FrameInput, Cause: cause, Bytes: []byte("frame"), RSSI: -90}
	route := event.Event{Node: 1, Kind: event.RouteSet, Cause: cause, Route: protocols.Route{Destination: 2, Valid: true}}
	for _, c := range []struct {
		inputs []event.Input
		events []event.Event
	}{
		{[]event.Input{full, full}, []event.Event{route, route}},
		{[]event.Input{{Node: 2}}, []event.Event{{Node: 2}}},
		{slices.Repeat([]event.Input{full}, mostKept+1), slices.Repeat([]event.Event{route}, mostKept+1)},
		{[]event.Input{{Node: 2}, full}, []event.Event{{Node: 2}, route}},
	} {
		step, err := worker.decodeStep(run.encodeStep(&actors.Step{Inputs: c.inputs}), radios)
		if err != nil || !reflect.DeepEqual(step.Inputs, c.inputs) {
			t.Errorf("%d inputs came back changed: %v", len(c.inputs), err)
		}
		var reply actors.Reply
		if err := decodeReply(worker.encodeReply(&actors.Reply{Events: c.events}), radios, &reply); err != nil || !reflect.DeepEqual(reply.Events, c.events) {
			t.Errorf("%d events came back changed: %v", len(c.events), err)
		}
	}
	if len(run.inputs.items) > mostKept || len(worker.events.items) > mostKept || cap(worker.decoded) > mostKept {
		t.Error("the memory of the large step was kept")
	}
}
