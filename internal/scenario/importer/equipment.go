package importer

import (
	"cmp"
	"math"
)

// equipment reads a row's antenna and radio. A map can do without these, and a column of such a name may well hold
// something else. So a value that won't do is counted, and the file is not refused.
func (r *cellReader) equipment(node *Node, cells row) {
	optional := func(c column, convert func(v float64, unit string) float64, least, most float64, otherwise string) *float64 {
		if isMissing(cells[c].text) {
			return nil
		}
		trial := cellReader{builder: r.builder, decimal: r.decimal}
		if v, unit := trial.number(cells[c]); v != nil {
			*v = convert(*v, unit)
			if *v >= least && *v <= most {
				return v
			}
		}
		r.count(otherwise, node.label()+" ("+withoutSecrets(cells[c].text)+")")
		return nil
	}
	node.Height = optional(heightColumn, metres, 0, 50_000, "heights left out for not being a length above the ground")
	node.Clutter = optional(clutterColumn, metres, 0, 100, "clutter heights left out for not being 0 to 100 m")
	node.Gain = optional(gainColumn, dBi, -60, 60, "gains left out for not being -60 to 60 dBi")
	node.Radio.PowerDBm = optional(powerColumn, dBm, -40, 40, "powers left out for not being -40 to 40 dBm")
	node.Radio.SF = int(*cmp.Or(optional(sfColumn, whole, 5, 12, "spreading factors left out for not being 5 to 12"), new(0.0)))
	if limit := optional(hopLimitColumn, whole, 1, 255, "hop limits left out for not being 1 to 255"); limit != nil {
		node.HopLimit = new(int(*limit))
	}
	// No mast is this tall, so the value is more likely an altitude.
	const tallestMast = 300
	if node.Height != nil && *node.Height > tallestMast {
		r.count("heights over 300 m, taken to be above the ground and not above the sea", node.label())
	}
}

// These give NaN for a unit that they don't know.

func metres(v float64, unit string) float64 { return v * cmp.Or(lengthUnits[unit], math.NaN()) }

func dBi(v float64, unit string) float64 {
	const dipole = 2.15
	switch unit {
	case "", "db", "dbi":
		return v
	case "dbd":
		return v + dipole
	}
	return math.NaN()
}

func dBm(v float64, unit string) float64 {
	switch unit {
	case "", "dbm", "db":
		return v
	case "mw":
		return 10 * math.Log10(v)
	case "w":
		return 10*math.Log10(v) + 30
	}
	return math.NaN()
}

func whole(v float64, unit string) float64 {
	if unit != "" || v != math.Trunc(v) {
		return math.NaN()
	}
	return v
}

// commonChannel gives the map the channel that most nodes have, and leaves the others their own.
func (b *builder) commonChannel() {
	counts := map[Channel]int{}
	for _, n := range b.Nodes {
		if c := n.Radio.Channel; c != (Channel{}) {
			counts[c]++
			if counts[c] > counts[b.Radio.Channel] {
				b.Radio.Channel = c
			}
		}
	}
	for _, n := range b.Nodes {
		switch c := n.Radio.Channel; {
		case len(counts) == 0:
		case c == Channel{}:
			b.count("nodes that give no radio settings, and got the commonest", n.label())
		case c == b.Radio.Channel:
			n.Radio.Channel = Channel{}
		case c.canHear(b.Radio.Channel):
			n.Radio.Channel = (Channel{CodingRate: c.CodingRate})
			if c.CodingRate == b.Radio.CodingRate {
				n.Radio.CodingRate = 0
			}
			c.CodingRate = b.Radio.CodingRate
			if c != b.Radio.Channel {
				b.count("nodes whose radio settings are rounded or incomplete, and got the commonest", n.label())
			}
		default:
			b.count("nodes that keep other radio settings than the rest, and may not hear them", n.label())
		}
	}
}

// canHear says whether real radios on two channels would hear each other. The emulator's radios must match exactly, but real
// ones need not: a frame's header gives its coding rate, and a receiver tolerates a small frequency offset. People also
// write 62.5 kHz as 62.
func (c Channel) canHear(common Channel) bool {
	near := func(v, want, within float64) bool { return v == 0 || math.Abs(v-want) <= within }
	return c.Modem == common.Modem && cmp.Or(c.SF, common.SF) == common.SF && near(c.BandwidthKHz, common.BandwidthKHz, common.BandwidthKHz/50) &&
		near(c.FrequencyMHz*1000, common.FrequencyMHz*1000, common.BandwidthKHz/10)
}

// plausible says whether LoRa has such a channel. Any setting may be missing.
func (c Channel) plausible() bool {
	within := func(v, least, most float64) bool { return v == 0 || v >= least && v <= most }
	return within(c.FrequencyMHz, 100, 7000) && within(c.BandwidthKHz, 7.8, 1625) && within(float64(c.SF), 5, 12) && within(float64(c.CodingRate), 5, 8)
}
