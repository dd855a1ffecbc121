package actors

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// Speed is emulated seconds per wall second.
type Speed float64

// Max is as fast as the machine goes.
var Max = Speed(math.Inf(1))

// ParseSpeed reads "max", or a factor such as "20" or "20x".
func ParseSpeed(text string) (Speed, error) {
	if strings.EqualFold(text, "max") {
		return Max, nil
	}
	factor, err := strconv.ParseFloat(strings.TrimSuffix(text, "x"), 64)
	if err != nil || !(factor >= 0.001) {
		return 0, fmt.Errorf("%q is not a speed; write 1 for real time, a factor such as 20 or 0.5, or max", text)
	}
	return Speed(factor), nil
}

func (s Speed) String() string {
	if s == Max {
		return "max"
	}
	return strconv.FormatFloat(float64(s), 'f', -1, 64)
}

// Lag is how late the windows of a paced run were released, in wall time.
type Lag struct{ P50, P99, Max time.Duration }

// tickEvery is the wall time between progress reports.
const tickEvery = 100 * time.Millisecond

// pacer is the only reader of the wall clock in a run.
type pacer struct {
	speed    Speed
	start    time.Time
	lags     *hdrhistogram.Histogram // microseconds
	worst    time.Duration
	timer    *time.Timer
	tick     func(at time.Duration)
	lastTick time.Time
	windows  uint
}

func newPacer(speed Speed, tick func(time.Duration)) *pacer {
	p := &pacer{speed: speed, start: time.Now(), tick: tick, timer: time.NewTimer(time.Hour)}
	p.timer.Stop()
	if speed != Max {
		p.lags = hdrhistogram.New(1, (24 * time.Hour).Microseconds(), 3)
	}
	return p
}

// now is the emulated time that the wall clock has reached.
func (p *pacer) now() time.Duration {
	return time.Duration(min(float64(time.Since(p.start))*float64(p.speed), math.MaxInt64/2))
}

// wait returns once the wall clock reaches an emulated time, or with the context's error.
func (p *pacer) wait(ctx context.Context, at time.Duration) error {
	if p.speed == Max {
		// Reading the clock costs as much as a small window does.
		if p.windows++; p.windows%16 == 0 {
			p.report(time.Now(), at)
		}
		return ctx.Err()
	}
	due := p.start.Add(time.Duration(min(float64(at)/float64(p.speed), math.MaxInt64/2)))
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		now := time.Now()
		p.report(now, min(at, p.now()))
		if late := now.Sub(due); late >= 0 {
			p.worst = max(p.worst, late)
			_ = p.lags.RecordValue(min(late.Microseconds(), p.lags.HighestTrackableValue())) // it fails only out of range
			return nil
		}
		p.timer.Reset(min(due.Sub(now), tickEvery))
		select {
		case <-p.timer.C:
		case <-ctx.Done():
		}
	}
}

func (p *pacer) report(now time.Time, at time.Duration) {
	if p.tick != nil && now.Sub(p.lastTick) >= tickEvery {
		p.lastTick = now
		p.tick(at)
	}
}

func (p *pacer) lag() *Lag {
	if p.lags == nil {
		return nil
	}
	at := func(percentile float64) time.Duration {
		return min(time.Duration(p.lags.ValueAtPercentile(percentile))*time.Microsecond, p.worst)
	}
	return &Lag{P50: at(50), P99: at(99), Max: p.worst}
}
