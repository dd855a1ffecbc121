package protocoltest

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/flood"
)

func TestBuiltInProtocolsConform(t *testing.T) {
	for _, d := range builtin.Protocols() {
		t.Run(d.Name, func(t *testing.T) {
			t.Parallel()
			Conformance(t, d)
		})
	}
}

// spoiled is flood, with a fault put into its Receive.
type spoiled struct {
	protocols.Settings
	protocols.Protocol
	node  protocols.Node
	fault func(protocols.Node, protocols.Reception) (goOn bool)
}

func (s spoiled) New(node protocols.Node) protocols.Protocol {
	s.node, s.Protocol = node, s.Settings.New(node)
	return s
}

func (s spoiled) Receive(rx protocols.Reception) {
	if s.fault(s.node, rx) {
		s.Protocol.Receive(rx)
	}
}

// verdict takes a check's failure in place of the test's.
type verdict struct {
	*testing.T
	failure string
}

func (v *verdict) Fatalf(format string, args ...any) {
	v.failure = fmt.Sprintf(format, args...)
	runtime.Goexit()
}

func TestEachCheckCanFail(t *testing.T) {
	var mu sync.Mutex
	calls := 0
	clocks := map[protocols.Addr]time.Duration{}
	for _, c := range []struct {
		check int
		want  string
		fault func(protocols.Node, protocols.Reception) bool
	}{
		{0, "gave the digests", func(protocols.Node, protocols.Reception) bool {
			mu.Lock()
			defer mu.Unlock()
			calls++
			return calls > 5
		}},
		{1, "index out of range", func(_ protocols.Node, rx protocols.Reception) bool { return rx.Bytes[0] == 1 }},
		{2, "rebooted, no message", func(n protocols.Node, _ protocols.Reception) bool {
			// Only a reboot turns a node's clock back, and this fault never gets over that.
			if n.Now() < clocks[n.Addr()] {
				clocks[n.Addr()] = math.MaxInt64
				return false
			}
			clocks[n.Addr()] = n.Now()
			return true
		}},
		{3, "changed after it was sent", func(_ protocols.Node, rx protocols.Reception) bool {
			rx.Bytes[7] = 9
			return true
		}},
		{3, "release every hold", func(n protocols.Node, _ protocols.Reception) bool { return n.Hold("") != nil }},
		{3, "counters.secret", func(n protocols.Node, _ protocols.Reception) bool {
			n.Count("secret")
			return true
		}},
	} {
		d := *flood.Definition
		d.Settings = func(radios []protocols.Radio) protocols.Settings {
			return &spoiled{Settings: flood.Definition.Settings(radios), fault: c.fault}
		}
		v := &verdict{T: t}
		var check sync.WaitGroup
		check.Go(func() { harness.Conformance[c.check].Run(v, &d, "") })
		check.Wait()
		if !strings.Contains(v.failure, c.want) {
			t.Errorf("%s: got %q, want %q", harness.Conformance[c.check].Name, v.failure, c.want)
		}
	}
}
