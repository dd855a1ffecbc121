package dsdv

import (
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
)

// Estimate implements protocols.Estimator.
func (s *settings) Estimate(in protocols.EstimateInput) protocols.Estimate {
	return protocols.Estimate{
		Hops: int(s.HopLimit), ControlShare: s.controlShare(in.Radios, in.Nodes, in.Neighbours), BytesPerPair: new(56),
		LongestHold: 2 * s.FullUpdatePeriod, // a change that is missed waits for a full dump, and so may the answer to it
	}
}

// controlShare counts the full dumps and empty incremental updates; every change comes on top.
func (s *settings) controlShare(radios []protocols.Radio, nodes, neighbours int) float64 {
	airtime := func(entries int) float64 {
		return radios[0].Airtime(datagram.HeaderSize + chunkHeaderSize + entrySize*entries).Seconds()
	}
	entries := min(nodes, s.MaxEntriesPerPacket)
	dump := airtime(entries)
	if s.UseChunking {
		dump *= float64(nodes) / float64(entries)
	}
	dumps := dump / (s.FullUpdatePeriod + *s.TimerJitterMax).Seconds()
	hellos := airtime(1) / (s.IncrementalPeriod + *s.TimerJitterMax).Seconds()
	// Adaptive timers are slowest where routes are longest: at the end of a line.
	allowance := s.allowance(radios[0], neighbours, float64(nodes+1)/2)
	if s.adapts.fullDump {
		dumps = min(dumps, allowance/tableCopies)
	}
	if s.adapts.incremental {
		hellos = min(hellos, allowance)
	}
	return dumps + hellos
}
