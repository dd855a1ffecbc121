package experiment_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/experiment"
)

func TestRanges(t *testing.T) {
	for value, want := range map[string]string{
		"7..10": "[7 8 9 10]", "3..1": "[3 2 1]", "5..5": "[5]", "-0.3..0.1:0.1": "[-0.3 -0.2 -0.1 0 0.1]", "0%..25%:10%": "[0% 10% 20%]",
		"30s..2m:45s": "[30s 75s 120s]", "500m..2km:x2": "[500m 1000m 2000m]", "1m..3m": "[1m 2m 3m]", "64s..8s:x2": "[64s 32s 16s 8s]",
		"1..1000:x10": "[1 10 100 1000]", "1m/s..3m/s": "[1m/s 2m/s 3m/s]", "../a..b.csv": "[../a..b.csv]", "2024/../5.csv": "[2024/../5.csv]",
		"1..5:0": "larger step", "1..9999": "larger step", "0..8:x2": "ends above 0", "1..8:x1": "factor above 1", "1s..2km": "one kind",
		"0.1..0.5": "add a step",
	} {
		if got := fmt.Sprint(experiment.Expand(value)); !strings.Contains(got, want) {
			t.Errorf("%s gives %s, want %s", value, got, want)
		}
	}
}
