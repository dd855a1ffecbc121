package flood

import (
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
)

func TestScripts(t *testing.T) { harnesstest.Scripts(t, Definition) }

func TestOnlyRelaysWait(t *testing.T) {
	m := harness.New(t, harness.Links("a b c")+"radio: {access: aloha}\ntraffic: {from: a, to: c, every: 1s, start: 2s}", Definition)
	m.Run(200 * time.Second)
	var longest float64
	for i, relayed := range m.Sent("b", "DATA") {
		own := m.Sent("a", "DATA")[i]
		if want := time.Duration(2+i)*time.Second + time.Millisecond; own.Start != want {
			t.Fatalf("a sent at %v, want %v: one turnaround after it got the message", own.Start, want)
		}
		longest = max(longest, float64(relayed.Start-own.Start-own.Airtime-2*time.Millisecond)/float64(own.Airtime))
	}
	if longest < 4.5 || longest > 5 {
		t.Errorf("b waited up to %.2f airtimes, want nearly 5", longest)
	}
}

func TestARebootedSenderIsNotTakenForADuplicate(t *testing.T) {
	m := harness.New(t, harness.Links("a b"), Definition)
	for range 5 {
		m.Up("a")
		m.Run(2 * time.Second)
		m.Send("a", "b", 8)
		m.Run(time.Second)
	}
	if got := m.Summary().Messages; got.Delivered != 5 {
		t.Errorf("%+v", got)
	}
}
