package olsrv2

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
)

func TestTimers(t *testing.T) {
	for yaml, expected := range map[string]string{ // HELLO, TC, tick, jitter
		wifi:                               "2s 5s 1s 500ms",
		"radio: {kind: ieee802154}\n":      "2s 5s 1s 500ms",
		"radio: {sf: 7}\n":                 "16s 40s 8s 4s",
		"radio: {sf: 7, duty_cycle: 1%}\n": "46s 1m55s 23s 11.5s",
		"radio: {sf: 12}\n":                "5m58s 14m55s 2m59s 1m29.5s",
		wifi + "protocols: {olsrv2: {hello_interval: 1m, max_jitter: 0s}}\n":  "1m0s 2m30s 30s 0s",
		wifi + "protocols: {olsrv2: {hello_interval: 3s, tc_interval: 7s}}\n": "3s 7s 500ms 750ms",

		"radio: {duty_cycle: 1%}\nprotocols: {olsrv2: {robust: true}}\n":                   "2m16s 5m40s 1m8s 34s",
		"radio: {duty_cycle: 10%}\nprotocols: {olsrv2: {robust: true}}\n":                  "16s 40s 8s 4s",
		"radio: {duty_cycle: 1%}\nprotocols: {olsrv2: {robust: true, tc_interval: 92s}}\n": "46s 1m32s 23s 11.5s",
	} {
		m := harness.New(t, yaml+harness.Links("a b"), Definition)
		m.Run(2 * time.Second)
		r := routerOf(m, "a")
		want(t, yaml, fmt.Sprint(r.HelloInterval, r.TCInterval, r.Tick, *r.MaxJitter), expected)
	}
}

func TestBadSettingsSayWhatToWrite(t *testing.T) {
	for setting, advice := range map[string]string{
		"tick: 2s":            "write 1s",
		"tc_interval: 5001ms": "write a multiple of 1s",
		"max_jitter: 2s":      "write 1s or less",
		"advertise: everyone": "selectors",
		"loss_window: 65":     "64",
	} {
		_, err := harness.Load(wifi+harness.Links("a b")+"protocols: {olsrv2: {"+setting+"}}", Definition)
		if err == nil || !strings.Contains(err.Error(), advice) {
			t.Errorf("%s: got %v, want %q in it", setting, err, advice)
		}
	}
}
