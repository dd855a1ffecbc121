package cli

import (
	"strings"
	"testing"
	"time"
)

func TestTheTimeLeftIgnoresRunsThatWereFinishedBefore(t *testing.T) {
	// 20 runs took 10 s, so the 50 that are left take 25 s.
	if got := runsLine(50, 30, 100, 3, 10*time.Second); !strings.HasSuffix(got, " 50 of 100 runs on 3 workers, about 25s left") {
		t.Error(got)
	}
	if got := runsLine(30, 30, 100, 0, 10*time.Second); !strings.HasSuffix(got, " 30 of 100 runs") {
		t.Error(got)
	}
}
