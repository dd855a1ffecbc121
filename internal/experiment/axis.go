package experiment

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/meshemu/meshemu/units"
)

// Axis is a key to vary.
type Axis struct {
	Key    string   `json:"key"`
	Values []string `json:"values"`
}

var quantity = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?([\pL%/]*)$`)

// unitParsers each read one kind of quantity, in any of its units, into its base unit.
var unitParsers = []struct {
	unit string
	read func(string) (float64, error)
}{
	{"s", func(text string) (float64, error) {
		d, err := units.ParseDuration(text)
		return float64(d) / float64(time.Second), err
	}},
	{"m", readAs[units.Metres]}, {"Hz", readAs[units.Hertz]}, {"bps", readAs[units.Bitrate]}, {"", readAs[units.Ratio]},
}

func readAs[T ~float64, P interface {
	*T
	encoding.TextUnmarshaler
}](text string) (float64, error) {
	var v T
	err := P(&v).UnmarshalText([]byte(text))
	return float64(v), err
}

// Numbers reads values as numbers of one unit. It gives nil if they are not.
func Numbers(values []string) (numbers []float64, unit string) {
	for i, text := range values {
		match := quantity.FindStringSubmatch(text)
		if match == nil || i > 0 && match[2] != unit {
			break
		}
		if v, err := strconv.ParseFloat(match[1], 64); err == nil {
			numbers, unit = append(numbers, v), match[2]
		}
	}
	if len(numbers) == len(values) {
		return numbers, unit
	}
	for _, family := range unitParsers {
		numbers = nil
		for _, text := range values {
			if v, err := family.read(text); err == nil {
				numbers = append(numbers, v)
			}
		}
		if len(numbers) == len(values) {
			return numbers, family.unit
		}
	}
	return nil, ""
}

const mostInRange = 1000

var rangeForm = regexp.MustCompile(`^([-+]?\d[^:/]*?(?:/s)?)\.\.([-+]?\d[^:]*)(?::(.*))?$`)

// Expand writes out a range: FIRST..LAST, FIRST..LAST:STEP or FIRST..LAST:xFACTOR. Any other value stands for itself.
func Expand(value string) ([]string, error) {
	match := rangeForm.FindStringSubmatch(value)
	if match == nil {
		return []string{value}, nil
	}
	step, multiplies := strings.CutPrefix(match[3], "x")
	parts := []string{match[1], match[2]}
	if step != "" && !multiplies {
		parts = append(parts, step)
	}
	numbers, unit := Numbers(parts)
	if numbers == nil {
		return nil, fmt.Errorf("the parts of %s are not numbers of one kind; write it like 7..12, 10s..1m:10s or 1km..8km:x2", value)
	}
	first := numbers[0]
	last := numbers[1]
	by := math.Abs(append(numbers, 1)[2])
	span := math.Abs(last-first) / by
	at := func(i float64) float64 { return first + math.Copysign(i*by, last-first) }
	if multiplies {
		factor, err := strconv.ParseFloat(step, 64)
		if err != nil || !(factor > 1) || first <= 0 || last <= 0 {
			return nil, fmt.Errorf("%s needs a factor above 1 and ends above 0, like 1..64:x2", value)
		}
		span = math.Abs(math.Log(last/first)) / math.Log(factor)
		at = func(i float64) float64 { return first * math.Pow(factor, math.Copysign(i, last-first)) }
	} else if step == "" && span != math.Trunc(span) {
		return nil, fmt.Errorf("%s is not in whole steps; add a step, like 0.1..0.5:0.1", value)
	}
	if !(span < mostInRange) {
		return nil, errors.New(value + " has over " + strconv.Itoa(mostInRange) + " values; give it a larger step, like 0..5000:500")
	}
	var values []string
	for i := 0.0; i <= span+1e-9; i++ {
		v := at(i)
		if math.Abs(v) < 1e-9*by && !multiplies {
			v = 0 // what rounding left of it
		}
		v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', 12, 64), 64)
		values = append(values, strconv.FormatFloat(v, 'f', -1, 64)+unit)
	}
	return slices.Compact(values), nil
}
