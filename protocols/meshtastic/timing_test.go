package meshtastic

import (
	"math"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/units"
)

const ms = time.Millisecond

func preset(t *testing.T, name string) timing {
	t.Helper()
	sc, err := harness.Load("radio: {preset: meshtastic-"+name+"}\ntopology: {line: {count: 2}}", Definition)
	if err != nil {
		t.Fatal(err)
	}
	return timingOf(sc.Nodes[0].Radios[0])
}

func TestSlots(t *testing.T) {
	for name, want := range map[string]int64{
		"shortturbo": 8, "shortfast": 8, "shortslow": 10, "mediumfast": 12, "mediumslow": 17, "longturbo": 17, "longfast": 28, "longmoderate": 48, "longslow": 89,
	} {
		if got := preset(t, name+"-us").slot; got != time.Duration(want)*ms {
			t.Errorf("%s: %v, want %d ms", name, got, want)
		}
	}
	eu := preset(t, "longfast-eu").radio
	us := preset(t, "longfast-us").radio
	if eu.Channel.Frequency != 869.525e6 || eu.DutyCycle != 0.1 || us.Channel.Frequency != 906.875e6 || us.DutyCycle != 1 {
		t.Errorf("got %+v and %+v", eu, us)
	}
}

func (s slots) inMs() [2]int { return [2]int{28 * s.first, 28 * (s.first + s.count - 1)} }

func TestDelays(t *testing.T) {
	longFast := preset(t, "longfast-eu")
	for snr, want := range map[units.DB]struct{ w, router, others, late int }{
		-40: {3, 140, 644, 672}, -17.5: {3, 140, 644, 672}, -14.5: {4, 196, 868, 896}, -8: {5, 252, 1316, 1344}, -2.9: {6, 308, 2212, 2240},
		3.9: {6, 308, 2212, 2240}, 4: {7, 364, 4004, 4032}, 10: {8, 420, 7588, 7616}, 40: {8, 420, 7588, 7616},
	} {
		if snrWindow(snr) != want.w || relaySlots(router, snr).inMs() != [2]int{0, want.router} ||
			relaySlots(routerLate, snr).inMs() != [2]int{448, want.others} || longFast.lateDelay(snr) != time.Duration(want.late)*ms {
			t.Errorf("%v: want %+v", snr, want)
		}
	}
	for utilisation, want := range map[float64]int{0.19: 196, 0.2: 420, 0.4: 868} {
		if got := ownSlots(utilisation).inMs(); got != [2]int{0, want} {
			t.Errorf("at %v: %v, want up to %d", utilisation, got, want)
		}
	}
}

func TestAirtimesAndTimeouts(t *testing.T) {
	lf := preset(t, "longfast-eu")
	ack := &packet{port: ackPort, payload: ackPayload, answers: 1}
	for want, got := range map[float64]time.Duration{
		722.944: lf.radio.Airtime(len(text(40, false).encode())), 804.864: lf.radio.Airtime(len(text(40, true).encode())),
		477.184: lf.radio.Airtime(len(ack.encode())), 681: lf.firmwareAirtime(text(40, false), true),
		7430: lf.timeout(lf.firmwareAirtime(text(40, true), true), 0), 7654: lf.timeout(lf.firmwareAirtime(text(40, false), true), 0.2),
		7922: lf.timeout(lf.firmwareAirtime(text(40, true), false), 0),
	} {
		if got != time.Duration(math.Round(want*1e6)) {
			t.Errorf("got %v, want %v ms", got, want)
		}
	}
	if many, few := congestion(lf.radio, 100), congestion(lf.radio, 40); math.Abs(many-5.9152) > 1e-9 || few != 1 {
		t.Errorf("intervals grow by %v and %v", many, few)
	}
}

func TestUtilisationIsOfSixPeriods(t *testing.T) {
	m := newAirtimeMeter(10*time.Second, 6)
	m.add(9*time.Second, 6*time.Second)
	m.add(10*time.Second, 3*time.Second)
	for _, c := range []struct {
		at   int64
		want float64
	}{{59, 0.15}, {60, 0.05}, {69, 0.05}, {7000, 0}} {
		if got := m.share(time.Duration(c.at) * time.Second); math.Abs(got-c.want) > 1e-9 {
			t.Errorf("at %d s: %v, want %v", c.at, got, c.want)
		}
	}
}

func TestAnAcksHopLimit(t *testing.T) {
	for used, want := range []uint8{2, 3, 3, 3, 4, 5} {
		if got := ackLimit(uint8(used), 3); got != want {
			t.Errorf("after %d hops: %d, want %d", used, got, want)
		}
	}
}
