package config

import (
	"fmt"
	"math"
	"reflect"
	"strings"
)

// rule is what a field's tags say of its values, read once.
type rule struct {
	// scalar is the type of the field's single values, or nil if it holds structs or nodes.
	scalar      reflect.Type
	words       []string
	least, most string
	low, high   float64
}

func newRule(t reflect.Type, tag reflect.StructTag) *rule {
	for !isScalar(t) {
		if t.Kind() == reflect.Struct {
			return &rule{}
		}
		t = t.Elem()
	}
	r := &rule{scalar: t, words: strings.Fields(tag.Get("oneof")), least: tag.Get("min"), most: tag.Get("max")}
	r.low, r.high = r.bound(r.least, math.Inf(-1)), r.bound(r.most, math.Inf(1))
	return r
}

func (r *rule) bound(text string, none float64) float64 {
	b := reflect.New(r.scalar).Elem()
	if text == "" || parseScalar(b, text) != nil {
		return none
	}
	return magnitude(b)
}

func magnitude(v reflect.Value) float64 {
	if v.CanFloat() {
		return v.Float()
	}
	return v.Convert(reflect.TypeFor[float64]()).Float()
}

// outOfBounds words what is wrong with a value that its min and max tags refuse.
func (r *rule) outOfBounds(v reflect.Value, text string) string {
	if r.least == "" && r.most == "" {
		return ""
	}
	if got := magnitude(v); r.low <= got && got <= r.high {
		return ""
	}
	problem := fmt.Sprintf("%s is out of range; write a value from %s to %s", Format(v), r.least, r.most)
	if r.least == "" {
		problem = fmt.Sprintf("%s is past the limit; write %s or less", Format(v), r.most)
	} else if r.most == "" {
		problem = fmt.Sprintf("%s is too small; write %s or more", Format(v), r.least)
	}
	// A bare number often lacks only its unit.
	for _, unit := range []string{"kHz", "MHz", "Mbps", "mA"} {
		if guess := r.bound(text+unit, math.NaN()); r.low <= guess && guess <= r.high {
			return fmt.Sprintf("%s, such as %s%s", problem, text, unit)
		}
	}
	return problem
}
