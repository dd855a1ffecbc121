package olsrv2

import "math/bits"

// cost is a link's: 1, and 1 more for each lossPerStep per mille of its HELLOs that are lost.
type cost uint8

const (
	lossPerStep      = 200
	worstCost   cost = 1 + 1000/lossPerStep
)

func (c cost) valid() bool { return c >= 1 && c <= worstCost }

func costOf(lossPerMille int) cost { return cost(1 + min(lossPerMille, 1000)/lossPerStep) }

// perfectWeight is the weight of a link that loses nothing. Paths add up weights, which are tenths of a cost.
const perfectWeight = 10

// tries is how many tenths of a transmission it takes to get one frame across, in the middle of each step of loss. The
// first step counts as no loss, so that stray collisions don't move routes.
var tries = [worstCost + 1]int32{1: 10, 2: 14, 3: 20, 4: 33, 5: 100, 6: 300}

// weigh gives a link's weight. By ETX, a transmission counts only if both the frame and its acknowledgement arrive.
func weigh(in, out cost, etx bool) int32 {
	if etx {
		return tries[in] * tries[out] / perfectWeight
	}
	return perfectWeight * int32(out)
}

// lossMeter measures a link from the gaps in a neighbour's HELLO numbers. A new link starts with a clean record.
type lossMeter struct {
	seq uint16
	// missed has a bit for each recent HELLO, the latest lowest.
	missed uint64
	cost   cost
}

func (l *lossMeter) hear(seq uint16, window, hysteresis int) {
	// A gap of 0 is a further part of the same HELLO.
	if gap := int(seq - l.seq); l.cost == 0 || gap > window {
		*l = lossMeter{cost: 1} // new, or rebooted and counting afresh
	} else if gap > 0 {
		l.missed = (l.missed<<gap | (1<<gap - 2)) & (1<<window - 1)
	}
	l.seq = seq
	loss := 1000 * bits.OnesCount64(l.missed) / window
	l.cost = min(max(l.cost, costOf(loss)), costOf(loss+hysteresis))
}
