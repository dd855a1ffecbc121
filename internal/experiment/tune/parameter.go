package tune

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/meshemu/meshemu/internal/experiment"
)

// wideRange is the ratio of its ends from which a range is searched on a logarithmic scale.
const wideRange = 5

// Parameter is a key of the scenario, and the values that it may take: a list, or a range of numbers.
type Parameter struct {
	Key string

	values    []string
	low, high float64
	unit      string
	// whole says that the key takes only whole numbers.
	whole bool
}

// NewParameter reads LOW..HIGH, or items that `emu compare` would take as a list of values.
func NewParameter(key string, items []string) (Parameter, error) {
	p := Parameter{Key: key}
	if low, high, isRange := strings.Cut(items[0], ".."); isRange && len(items) == 1 && !strings.Contains(high, ":") {
		ends, unit := experiment.Numbers([]string{low, high})
		if ends == nil || ends[0] == ends[1] {
			return p, fmt.Errorf("the ends of %s are not two numbers of one kind; write it like 10s..2m or 7..12", items[0])
		}
		p.low, p.high = slices.Min(ends), slices.Max(ends)
		p.unit = unit
		return p, nil
	}
	for _, item := range items {
		values, err := experiment.Expand(item)
		if err != nil {
			return p, err
		}
		p.values = append(p.values, values...)
	}
	if slices.Contains(p.values, "") || len(slices.Compact(slices.Sorted(slices.Values(p.values)))) < 2 {
		return p, fmt.Errorf("write a range or at least two values, like %s=10s..2m or %s=a,b", key, key)
	}
	return p, nil
}

func (p *Parameter) logarithmic() bool { return p.low > 0 && p.high >= wideRange*p.low }

// at gives the value at a position from 0 to 1, and that value's own position. A range gives only what a person would
// type: its ends, and numbers of two significant figures.
func (p *Parameter) at(position float64) (value string, exact float64) {
	position = min(max(position, 0), 1)
	if last := float64(len(p.values) - 1); p.values != nil {
		i := min(math.Floor(position*(last+1)), last)
		return p.values[int(i)], i / last
	}
	number := p.low + position*(p.high-p.low)
	if p.logarithmic() {
		number = p.low * math.Pow(p.high/p.low, position)
	}
	// Where the ends share their first digits, as 868.1MHz and 869.5MHz do, it takes more figures to tell values apart.
	figures := max(2, 1+int(math.Log10(max(math.Abs(p.low), math.Abs(p.high))/(p.high-p.low))+0.7))
	number, _ = strconv.ParseFloat(strconv.FormatFloat(number, 'g', figures, 64), 64)
	if p.whole {
		number = math.Round(number)
	}
	number = min(max(number, p.low), p.high)
	exact = (number - p.low) / (p.high - p.low)
	if p.logarithmic() {
		exact = math.Log(number/p.low) / math.Log(p.high/p.low)
	}
	return p.format(number), exact
}

func (p *Parameter) format(number float64) string {
	return strconv.FormatFloat(number+0, 'f', -1, 64) + p.unit // adding 0 turns −0 into 0
}

// mayBeWhole says whether the range is of bare whole numbers, which only the key itself can tell from a wider set.
func (p *Parameter) mayBeWhole() bool {
	return p.values == nil && p.unit == "" && p.low == math.Trunc(p.low) && p.high == math.Trunc(p.high)
}
