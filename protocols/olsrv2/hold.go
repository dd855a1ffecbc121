package olsrv2

import "math/bits"

const (
	// falseExpiryChance is the chance that we accept of an adaptive hold's running out between two messages of a node
	// that is still there.
	falseExpiryChance = 0.001
	// longestGap is the largest gap in sequence numbers that counts as lost messages. A larger one means that the node
	// has rebooted.
	longestGap = 1000
	// A link that is held too long loses messages, so it gets little benefit of the doubt. A TC held too long seldom does
	// harm, since a dead node's neighbours withdraw the links that lead to it.
	linkDoubt, tcDoubt = 0.25, 3
)

// gapMeter estimates the share of a node's messages that are lost, from how often one that is heard comes after a gap.
// Where losses are independent, the two are equal. But a link that was gone for a while has only one gap, however long,
// so a node that moves in and out of range doesn't pass for a lossy one.
type gapMeter struct {
	seq uint16
	// gaps has a bit for each of the latest messages heard, and heard is how many there are, up to 64.
	gaps  uint64
	heard int
}

func (g *gapMeter) hear(seq uint16) {
	switch step := seq - g.seq; {
	case g.heard == 0 || step > longestGap:
		*g = gapMeter{heard: 1}
	case step > 0:
		g.gaps, g.heard = g.gaps<<1, min(g.heard+1, 64)
		if step > 1 {
			g.gaps |= 1
		}
	}
	g.seq = seq
}

// extraHold is how many intervals to add to a hold. doubt is a prior: how many gaps to assume beside those seen. It
// matters only while few messages have been heard.
func (s *settings) extraHold(g gapMeter, doubt float64) tick {
	if !*s.AdaptiveHold {
		return 0
	}
	loss := (float64(bits.OnesCount64(g.gaps)) + doubt) / (float64(g.heard) + doubt)
	intervals := 1
	for chance := loss; chance > falseExpiryChance && intervals < s.MaxHoldIntervals; chance *= loss {
		intervals++
	}
	return tick(max(0, intervals-s.HoldIntervals))
}
