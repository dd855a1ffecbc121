package record

import (
	"testing"
	"time"
)

func TestTimesAreWrittenToTheMicrosecond(t *testing.T) {
	for d, want := range map[time.Duration]string{
		0: "0", 499: "0", 500: "0.000001", 999_999_600: "1", 100 * time.Second: "100", 10_050 * time.Millisecond: "10.05",
		-1500 * time.Millisecond: "-1.5", -time.Microsecond: "-0.000001",
	} {
		if got := seconds(d); got != want {
			t.Errorf("%d ns is written as %s; want %s", d, got, want)
		}
	}
}

func TestTextIsNeverAFormulaAndCanBeReadBack(t *testing.T) {
	for cell, want := range map[string]string{
		"": "", "ridge": "ridge", "a=b": "a=b", "'tis": "'tis",
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@a": "'@a", "\tx": "'\tx", "' =1": "'' =1", "'=1": "''=1",
	} {
		if got := Text(cell); got != want || FromText(got) != cell {
			t.Errorf("%q is written as %q and read as %q; want %q", cell, got, FromText(got), want)
		}
	}
}
