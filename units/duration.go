package units

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"
	"time"
)

var (
	durationTerm  = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?\s*([a-z]*)\s*`)
	durationUnits = func() map[string]time.Duration {
		known := map[string]time.Duration{}
		for unit, spellings := range map[time.Duration]string{
			time.Nanosecond:      "ns",
			time.Microsecond:     "us",
			time.Millisecond:     "ms msec",
			time.Second:          "s sec secs second seconds",
			time.Minute:          "m min mins minute minutes",
			time.Hour:            "h hr hrs hour hours",
			24 * time.Hour:       "d day days",
			7 * 24 * time.Hour:   "w week weeks",
			365 * 24 * time.Hour: "y year years",
		} {
			for spelling := range strings.FieldsSeq(spellings) {
				known[spelling] = unit
			}
		}
		return known
	}()
)

// ParseDuration reads "90s", "1h30m", "10 min", "2d", or a bare number of seconds. It refuses negative times.
func ParseDuration(text string) (time.Duration, error) {
	rest := strings.ToLower(strings.TrimSpace(normalise.Replace(text)))
	if strings.HasPrefix(rest, "-") {
		return 0, fmt.Errorf("%s is negative; write a time like 500ms, 10s or 1h30m", text)
	}
	total := new(big.Rat)
	for first := true; first || rest != ""; first = false {
		var unit time.Duration
		m := durationTerm.FindStringSubmatch(rest)
		if m != nil {
			rest = rest[len(m[0]):]
			unit = durationUnits[m[3]]
			if m[3] == "" && first && rest == "" {
				unit = time.Second
			}
		}
		if unit == 0 {
			return 0, fmt.Errorf("%q is not a time; write it like 500ms, 10s or 1h30m", text)
		}
		count, _ := new(big.Rat).SetString(m[1] + m[2])
		total.Add(total, count.Mul(count, big.NewRat(int64(unit), 1)))
	}
	// The headroom lets callers add a few times together without overflow.
	const longest = 50 * 365 * 24 * time.Hour
	if total.Cmp(big.NewRat(int64(longest), 1)) > 0 {
		return 0, fmt.Errorf("%s is far too long; a run lasts one year at most", text)
	}
	return time.Duration(new(big.Int).Quo(total.Num(), total.Denom()).Int64()), nil
}

// FormatDuration writes d in full precision, as briefly as ParseDuration reads it: "10m", not "10m0s".
func FormatDuration(d time.Duration) string {
	s := d.String()
	if strings.HasSuffix(s, "m0s") {
		s = strings.TrimSuffix(s, "0s")
	}
	if strings.HasSuffix(s, "h0m") {
		s = strings.TrimSuffix(s, "0m")
	}
	return s
}
