package medium

import (
	"time"

	"github.com/meshemu/meshemu/units"
)

// maxCSMABackoffs is how often unslotted CSMA-CA backs off again before it gives up.
const maxCSMABackoffs = 4

func (p *phy) setUp802154() {
	const leastSINR units.DB = 3
	p.setWidth(2e6)
	p.sensitivity = p.noise + units.DBm(leastSINR)
	p.softEdge = p.Edge == SoftEdge
	if p.softEdge {
		p.sensitivity = p.noise + units.DBm(softSNR)
	}
	p.lockRatio, p.holdRatio = linear(leastSINR), linear(leastSINR)
	p.maxSize = 127
	p.rawHeader = wpanHeaderSize
	p.addressedHeader = wpanHeaderSize
	p.ackSize = wpanAckSize
	p.airtime = func(size int) time.Duration { return time.Duration(6+size) * 32 * time.Microsecond }
	p.senseToSend, p.ackDelay = 192*time.Microsecond, 192*time.Microsecond
	p.slot = 320 * time.Microsecond
	p.minWindow = 1 << 3
	p.maxWindow = 1 << 5
	p.attempts = 4
	p.sendCurrent = 17.4e-3
}
