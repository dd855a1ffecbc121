package scenario_test

import (
	"strings"
	"testing"
	"time"
)

func TestRadioPresets(t *testing.T) {
	eu := load(t, line+"radio: {preset: meshcore-eu}").Nodes[0].Radios[0]
	for bytes, want := range map[int]time.Duration{8: 279_600 * time.Microsecond, 22: 377_900 * time.Microsecond} {
		if got := eu.Airtime(bytes).Round(100 * time.Microsecond); got != want {
			t.Errorf("%d bytes take %v, want %v", bytes, got, want)
		}
	}
	if eu.DutyCycle != 0.1 {
		t.Errorf("the EU preset may send %v of the time", eu.DutyCycle)
	}
	if us := load(t, line+"radio: {sf: 10, preset: meshcore-us}").Bands[0].Radio; us.SF != 10 || us.Preamble != 16 || us.Frequency != 910.525e6 {
		t.Errorf("with SF overridden: %+v", us)
	}
	if _, err := tryLoad(line + "radio: {kind: wifi, preset: meshcore-us}"); err == nil || !strings.Contains(err.Error(), "is for LoRa") {
		t.Errorf("on Wi-Fi: %v", err)
	}
}
