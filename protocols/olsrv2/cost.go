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
