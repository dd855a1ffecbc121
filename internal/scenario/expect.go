package scenario

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/meshemu/meshemu/internal/scenario/config"
)

// Expectation is one line of `expect`.
type Expectation struct {
	// Source is where it is written.
	Source *config.Node
	// Path is the dotted path of a number in the summary.
	Path     string
	Operator string
	Value    float64
}

var comparison = regexp.MustCompile(`^\s*(>=|<=|==|!=|>|<|=|)\s*(\S+?)\s*(%?)\s*$`)

func (l *loader) readExpect() error {
	if e := l.file.Expect; e != nil && (e.Kind == config.Scalar || e.Kind == config.List) {
		return e.Errorf(`needs keys and values, like {messages.delivery_ratio: ">= 0.95"}`)
	} else if e != nil {
		return l.readExpectations(e, "")
	}
	return nil
}

func (l *loader) readExpectations(from *config.Node, prefix string) error {
	for _, item := range from.Items {
		if item.Kind == config.Map {
			if err := l.readExpectations(item, prefix+item.Key+"."); err != nil {
				return err
			}
			continue
		}
		m := comparison.FindStringSubmatch(item.Text)
		if m == nil {
			m = make([]string, 4)
		}
		if m[3] == "%" {
			m[2] += "e-2"
		}
		value, err := strconv.ParseFloat(m[2], 64)
		if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			return item.Errorf(`needs a comparison in quotes, like ">= 0.95"; the operators are >=, <=, >, <, == and !=`)
		}
		if strings.Trim(m[1], "=") == "" {
			m[1] = "=="
		}
		l.Expect = append(l.Expect, Expectation{Source: item, Path: prefix + item.Key, Operator: m[1], Value: value})
	}
	return nil
}

// Holds says whether a figure meets the expectation.
func (e Expectation) Holds(figure float64) bool {
	switch {
	case figure < e.Value:
		return strings.ContainsAny(e.Operator, "<!")
	case figure > e.Value:
		return strings.ContainsAny(e.Operator, ">!")
	}
	return e.Operator == "==" || e.Operator == ">=" || e.Operator == "<="
}

// Want is the comparison, as in ">= 0.95".
func (e Expectation) Want() string {
	return e.Operator + " " + strconv.FormatFloat(e.Value, 'f', -1, 64)
}
