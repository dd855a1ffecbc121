package ondemand_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
)

func with(d *protocols.Definition, settings string) string {
	return fmt.Sprintf("protocols: {%s: {%s}}\n", d.Name, settings)
}

func TestASettingThatIsGivenWinsOverRobust(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		const off = "destination_only: false, reply_delay: 0s, resends: 0, salvage: false, rreq_retries: 2, allowed_hello_loss: 2"
		for given, want := range map[string]string{
			"":                     off,
			"robust: true":         "destination_only: true, reply_delay: 20ms, resends: 2, salvage: true, rreq_retries: 3, allowed_hello_loss: 8",
			"robust: true, " + off: off,
		} {
			sc, err := harness.Load(wifi+with(d, given)+harness.Links("a b"), d)
			if err != nil {
				t.Fatal(err)
			}
			for pair := range strings.SplitSeq(want, ", ") {
				key, value, _ := strings.Cut(pair, ": ")
				if got := config.Lookup(sc.Nodes[0].Settings, key); got != value {
					t.Errorf("with {%s}, %s is %s, want %s", given, key, got, value)
				}
			}
		}
	})
}

// The way from a to d is through b and c, until c's link to d is cut and one round by e appears.
func TestSalvageKeepsTheMessageThatFindsABreak(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		for _, salvage := range []bool{false, true} {
			m := harness.New(t, wifi+with(d, fmt.Sprint("salvage: ", salvage))+harness.Links("a b c d", "b e d"), d)
			m.Cut("b", "e")
			m.Run(20 * time.Second)
			deliver(m, "a", "d", time.Second)
			m.Restore("b", "e")
			m.Cut("c", "d")
			got := deliver(m, "a", "d", 10*time.Second)
			if salvage != (got.Outcome == telemetry.Delivered) || salvage != (m.Summary().Counters["messages_salvaged"] > 0) {
				t.Errorf("salvage %t: %+v, %v", salvage, got, m.Summary().Counters)
			}
		}
	})
}

func TestASalvagedMessageForADeadNodeIsLost(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		m := harness.New(t, wifi+with(d, "robust: true")+harness.Links("a b c"), d)
		m.Run(20 * time.Second)
		deliver(m, "a", "c", time.Second)
		m.Down("c")
		if got := deliver(m, "a", "c", time.Minute); !got.Lost() || m.Summary().Counters["frames_resent"] != 2 {
			t.Errorf("%+v, %v; want it lost after two resends", got, m.Summary().Counters)
		}
	})
}

func TestResendsRideOutABriefBreak(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		for _, resends := range []int{0, 2} {
			m := harness.New(t, "radio: {kind: ieee802154}\n"+with(d, fmt.Sprint("resends: ", resends))+harness.Links("a b"), d)
			m.Run(20 * time.Second)
			deliver(m, "a", "b", time.Second)
			m.Cut("a", "b")
			deliver(m, "a", "b", 40*time.Millisecond)
			m.Restore("a", "b")
			m.Run(time.Second)
			if s := m.Summary(); (resends > 0) != (s.Messages.Delivered == 2) || (resends > 0) != (s.Counters["link_breaks"] == 0) {
				t.Errorf("%d resends: %d delivered, %v", resends, s.Messages.Delivered, s.Counters)
			}
		}
	})
}

// Every frame gets through in one direction, where most acknowledgements are lost, so many are sent again for nothing.
func TestLostAcknowledgementsDoNotMultiplyFrames(t *testing.T) {
	const hops, messages = 12, 20
	var links []string
	for i := range hops {
		links = append(links, fmt.Sprintf("{a: n%d, b: n%d, loss: 0%%, loss_back: 55%%}", i, i+1))
	}
	both(t, func(t *testing.T, d *protocols.Definition) {
		m := harness.New(t, "radio: {kind: ieee802154}\n"+with(d, "robust: true")+"topology: {links: ["+strings.Join(links, ", ")+"]}", d)
		m.Run(20 * time.Second)
		for range messages {
			deliver(m, "n0", "n12", 5*time.Second)
		}
		s := m.Summary()
		first := len(m.Sent("n0", "DATA"))
		last := len(m.Sent("n11", "DATA"))
		if s.Messages.Delivered != messages || s.Counters["frames_resent"] < messages || last > 2*first {
			t.Errorf("%d delivered, in %d frames on the first hop and %d on the last; %v", s.Messages.Delivered, first, last, s.Counters)
		}
	})
}

func TestARepeatedReplyIsPassedOnOnce(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		m := harness.New(t, wifi+with(d, "robust: true")+harness.Links("a b c d"), d)
		m.Run(20 * time.Second)
		m.Frames = nil
		deliver(m, "a", "d", time.Second)
		reply := map[string]string{"aodv": "RREP", "tavrn": "E_RREP"}[d.Name]
		tx := m.Sent("d", reply)[0]
		before := len(m.Sent("c", reply))
		m.Hear("c", protocols.Reception{Bytes: tx.Frame.Bytes, From: m.Addr("d"), To: m.Addr("c")})
		m.Run(time.Second)
		if before != 1 || len(m.Sent("c", reply)) != 1 {
			t.Errorf("c passed on %d replies, and then %d", before, len(m.Sent("c", reply)))
		}
	})
}

func TestRobustConforms(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		for _, check := range harness.Conformance {
			check.Run(t, d, with(d, "robust: true"))
		}
	})
}
