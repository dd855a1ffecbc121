// Package duty fits default timers to a radio's duty-cycle limit.
package duty

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

// longest keeps the timers of an absurdly low limit from overflowing.
const longest = 1000

// Stretch lengthens the airtime from which a protocol's periods follow, by as much as the radio's limit is below the
// share of the air that those periods need.
func Stretch(airtime time.Duration, radio protocols.Radio, needs units.Ratio) time.Duration {
	return time.Duration(float64(airtime) * min(max(1, float64(needs/radio.DutyCycle)), longest))
}
