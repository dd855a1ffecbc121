package olsrv2

import (
	"cmp"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/protocols/internal/duty"
	"github.com/meshemu/meshemu/units"
)

type settings struct {
	HelloInterval   time.Duration  `min:"10ms" default:"2s on Wi-Fi" doc:"Time between HELLOs. The default grows with airtime, and under a duty-cycle limit."`
	TCInterval      time.Duration  `key:"tc_interval" min:"10ms" default:"2.5 × hello_interval" doc:"Time between TCs while nothing changes."`
	Tick            time.Duration  `min:"1ms" default:"hello_interval / 2" doc:"Time between rounds. Both intervals are whole numbers of ticks; unless set, it shrinks to make them so."`
	HoldIntervals   int            `min:"2" max:"1000" default:"3" doc:"For how many of its intervals a HELLO or a TC is believed."`
	MaxJitter       *time.Duration `default:"hello_interval / 4" doc:"Longest that a control message waits for its frame."`
	Advertise       string         `oneof:"selectors neighbours" doc:"Whom a TC lists: the MPR selectors, or all symmetric neighbours."`
	LossWindow      int            `min:"1" max:"64" doc:"Over how many HELLOs a link's loss is measured."`
	CostHysteresis  int            `min:"0" max:"199" doc:"How far below a step of cost, per mille, loss must fall before the cost does."`
	FailuresToBreak int            `min:"0" doc:"Unacknowledged frames in a row that break a link. With 0, only silence does."`
	HopLimit        uint8          `min:"1" doc:"Most hops that a message travels."`

	Robust           bool   `doc:"Turn on every remedy for a fault of the specification. A setting that you give wins over it."`
	AdaptiveHold     *bool  `default:"false, or true with robust unless hold_intervals is set" doc:"Believe a node's HELLOs and TCs for longer, the more of them are lost."`
	MaxHoldIntervals int    `min:"2" max:"1000" doc:"The longest adaptive hold, in intervals."`
	LinkCost         string `oneof:"loss etx" default:"loss, or etx with robust" doc:"What a link costs: a step for each 20% of loss, or its expected transmissions."`
	Salvage          *bool  `default:"false, or true with robust" doc:"Route a message again, after a pause, when its frame has failed."`
}

const (
	advertiseAll          = "neighbours"
	costByLoss, costByETX = "loss", "etx"
)

const (
	// The default tick is a second, which gives the intervals of RFC 6130 and RFC 7181, or as many whole seconds as hold
	// framesPerTick frames of typicalFrame bytes.
	framesPerTick = 64
	typicalFrame  = 64
	// airNeeded is the duty-cycle limit that leaves a small mesh room for data at that tick. A lower one lengthens it.
	airNeeded units.Ratio = 0.03
	// robustAirNeeded allows for the more MPRs and longer TCs that a cost by expected transmissions brings.
	robustAirNeeded units.Ratio = 0.09
	// mostTicksPerHello keeps an awkward pair of intervals from making a derived tick needlessly short.
	mostTicksPerHello = 20
)

func defaults([]protocols.Radio) protocols.Settings {
	return &settings{
		MaxHoldIntervals: 40, Advertise: "selectors", LossWindow: 32, CostHysteresis: 100,
		FailuresToBreak: 3, HopLimit: 64,
	}
}

func (s *settings) usualHello(radio protocols.Radio) time.Duration {
	needs := airNeeded
	// A timer that the user gives is meant to go with the usual interval.
	if s.Robust && s.TCInterval == 0 && s.Tick == 0 {
		needs = robustAirNeeded
	}
	airtime := duty.Stretch(radio.Airtime(typicalFrame), radio, needs)
	return 2 * (framesPerTick*airtime + time.Second - 1).Truncate(time.Second)
}

func (s *settings) Prepare(radios []protocols.Radio) error {
	s.HelloInterval = cmp.Or(s.HelloInterval, s.usualHello(radios[0]))
	s.AdaptiveHold = cmp.Or(s.AdaptiveHold, new(s.Robust && s.HoldIntervals == 0))
	s.HoldIntervals = cmp.Or(s.HoldIntervals, 3)
	s.Salvage = cmp.Or(s.Salvage, new(s.Robust))
	if s.Robust {
		s.LinkCost = cmp.Or(s.LinkCost, costByETX)
	}
	s.LinkCost = cmp.Or(s.LinkCost, costByLoss)
	show, half := units.FormatDuration, s.HelloInterval/2
	if s.TCInterval == 0 {
		s.TCInterval = 5 * half
	}
	if s.Tick == 0 {
		s.Tick = gcd(half, s.TCInterval)
		if s.Tick < s.HelloInterval/mostTicksPerHello {
			return protocols.BadSetting("tc_interval", "%s and hello_interval, %s, share no usable tick; write a multiple of %s, or set tick",
				show(s.TCInterval), show(s.HelloInterval), show(half))
		}
	}
	if s.HelloInterval%s.Tick != 0 || s.TCInterval%s.Tick != 0 {
		return protocols.BadSetting("tick", "%s must divide both hello_interval, %s, and tc_interval, %s; write %s",
			show(s.Tick), show(s.HelloInterval), show(s.TCInterval), show(gcd(s.HelloInterval, s.TCInterval)))
	}
	// RFC 5148 allows jitter of half an interval, and advises a quarter.
	shorter := min(s.HelloInterval, s.TCInterval)
	if s.MaxJitter == nil {
		s.MaxJitter = new(shorter / 4)
	} else if *s.MaxJitter > shorter/2 {
		return protocols.BadSetting("max_jitter", "%s is more than half of the %s between messages; write %s or less",
			show(*s.MaxJitter), show(shorter), show(shorter/2))
	}
	return nil
}

func gcd(a, b time.Duration) time.Duration {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

func (*settings) MaxPayload(radios []protocols.Radio) int {
	return carrier.Room(radios[0]) - floodHeaderSize
}

// tick counts a node's rounds since boot.
type tick int64

// windows are the settings' times, in ticks.
type windows struct {
	hello, tc         tick
	helloHold, tcHold tick
	// history is how long a silent neighbour's loss is remembered.
	history tick
}

func (s *settings) windows() windows {
	hello := tick(s.HelloInterval / s.Tick)
	tc := tick(s.TCInterval / s.Tick)
	hold := tick(s.HoldIntervals)
	// The message that is due as a hold ends may be a jitter late, and must not count as lost.
	late := tick((*s.MaxJitter + s.Tick - 1) / s.Tick)
	return windows{
		hello: hello, tc: tc, helloHold: hold*hello + late, tcHold: hold*tc + late, history: max(hold, tick(s.LossWindow))*hello + late,
	}
}

// Estimate implements protocols.Estimator.
func (s *settings) Estimate(protocols.EstimateInput) protocols.Estimate {
	e := protocols.Estimate{Hops: int(s.HopLimit), BytesPerPair: new(230)}
	if *s.AdaptiveHold {
		e.LongestHold = time.Duration(s.MaxHoldIntervals) * s.TCInterval
	}
	return e
}
