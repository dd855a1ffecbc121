package memory

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	size  = regexp.MustCompile(`^([0-9.]+) ?([mgt]i?)b?$`)
	sizes = map[string]float64{"m": 1e6, "g": 1e9, "t": 1e12, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40}
)

// Parse reads an amount such as 500MB, 1.5 GB or 8Gi.
func Parse(text string) (Bytes, error) {
	if match := size.FindStringSubmatch(strings.ToLower(text)); match != nil {
		number, err := strconv.ParseFloat(match[1], 64)
		if bytes := number * sizes[match[2]]; err == nil && bytes >= float64(MB) && bytes < 1e18 {
			return Bytes(bytes), nil
		}
	}
	return 0, fmt.Errorf("%q is not a size of 1MB or more; write it like 500MB, 8GB or 8GiB", text)
}
