package record

import (
	"path/filepath"

	"github.com/meshemu/meshemu/telemetry"
)

func (f Final) searches(dir string) error {
	t := CreateTable(filepath.Join(dir, "searches.csv"), "id,node,destination,message,started_s,ended_s,outcome,rings,frames,trace_id")
	for _, s := range f.Collector.Searches() {
		var message, ended string
		if s.Message != 0 {
			message = number(s.Message)
		}
		if s.Outcome != telemetry.SearchOpen {
			ended = seconds(s.Ended)
		}
		t.Row(number(s.Number), f.id(s.Node), Text(telemetry.AddrText(f.Scenario, s.Destination.Addr())), message, seconds(s.Started), ended,
			string(s.Outcome), number(s.Rings), number(s.Frames), f.SearchTraceID(s))
	}
	return t.Close()
}
