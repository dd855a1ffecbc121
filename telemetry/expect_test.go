package telemetry_test

import (
	"strings"
	"testing"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/telemetrytest"
)

func TestExpectationsAreJudgedAgainstTheSummary(t *testing.T) {
	s := newStream(t, chains("a b")+`expect:
  messages.delivery_ratio: ">= 50%"
  messages.latency_ms.max: "< 250"
  messages.lost.no_route: "1"
  messages.lost.collision: "== 0"
  routing.stretch: "< 2"
  membership.stale: "== 0"
  seed: "!= 2"`)
	s.Send(1, "a", "b").Deliver(1.25, "b", 1)
	s.Send(2, "a", "b").Lose(3, protocols.NoRoute)
	summary := s.Summary(10)
	var err error
	summary.Expect, err = telemetry.Judge(s.Scenario, s.Catalog, summary)
	if err != nil {
		t.Fatal(err)
	}
	figures{
		"expect.0.path": "messages.delivery_ratio", "expect.0.want": ">= 0.5", "expect.0.got": 0.5, "expect.0.met": true,
		"expect.1.got": 250, "expect.1.met": false,
		"expect.2.got": 1, "expect.2.met": true,
		// A count that the summary leaves out is 0, but a figure that does not apply meets nothing.
		"expect.3.got": 0, "expect.3.met": true,
		"expect.4.got": nil, "expect.4.met": false,
		"expect.5.got": nil, "expect.5.met": false,
		"expect.6.got": 1, "expect.6.met": true,
	}.Check(t, summary)
}

func TestCountsThatCouldHaveBeenMadeAreZero(t *testing.T) {
	d := telemetrytest.Protocol("own", protocols.NoRoutes)
	d.FrameTypes = []string{"PING"}
	d.Counters = []string{"searches"}
	d.Reasons = []protocols.Reason{"bored"}
	d.Figures = []string{"drift"}
	s := newStream(t, chains("a b"), d)
	numbers := s.Summary(1).Numbers(s.Catalog)
	for path := range strings.FieldsSeq(`frames.by_type.PING frames.airtime_by_type_s.PING counters.searches messages.lost.bored
		frames.by_type.LINK_ACK frames.airtime_by_type_s.LINK_ACK counters.malformed frames.lost.collision frames.lost.link_loss
		messages.lost.link_loss frames.failed.queue_full messages.lost.retry_limit messages.lost.corrupted`) {
		checkEqual(t, path, numbers[path], new(0.0))
	}
	if value, known := numbers["figures.drift"]; !known || value != nil {
		t.Errorf("a figure that was not reported is %v, and known is %v", value, known)
	}
}

func TestAnExpectationOfNoFigureIsRefused(t *testing.T) {
	s := newStream(t, chains("a b")+`expect: {messages.delivery_rato: "> 0"}`)
	_, err := telemetry.Judge(s.Scenario, s.Catalog, new(telemetry.Summary))
	if err == nil || !strings.Contains(err.Error(), "test.yaml:2") || !strings.Contains(err.Error(), "messages.delivery_ratio") {
		t.Errorf("the error is %v", err)
	}
}
