package program

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/meshemu/meshemu/internal/scenario/config"
)

// fields is what is left to read of an action. It keeps the first thing that is wrong. A null counts as left out.
type fields struct {
	raw   map[string]json.RawMessage
	asked []string
	err   error
}

func (f *fields) failf(format string, args ...any) {
	if f.err == nil {
		f.err = fmt.Errorf(format, args...)
	}
}

func (f *fields) has(key string) bool { return f.raw[key] != nil && string(f.raw[key]) != "null" }

func (f *fields) require(keys ...string) {
	for _, key := range keys {
		if !f.has(key) {
			f.failf("which lacks %q; add it", key)
		}
	}
}

// take gives nil for a field that is left out.
func (f *fields) take(key string) json.RawMessage {
	defer delete(f.raw, key)
	f.asked = append(f.asked, key)
	if !f.has(key) {
		return nil
	}
	return f.raw[key]
}

// finish refuses any field that nothing has read.
func (f *fields) finish() error {
	if len(f.raw) > 0 {
		key := slices.Min(slices.Collect(maps.Keys(f.raw)))
		return fmt.Errorf("which has the unknown field %.40q; %s", key, config.Suggest(key, f.asked))
	}
	return f.err
}

// wholeNumber also reads 2.0 and 2e3, since some languages have no other numbers.
func wholeNumber(raw []byte) (int64, bool) {
	if n, err := strconv.ParseInt(string(raw), 10, 64); err == nil {
		return n, true
	}
	v, err := strconv.ParseFloat(string(raw), 64)
	return int64(v), err == nil && v == math.Trunc(v) && math.Abs(v) <= 1<<53
}

// number gives 0 for a field that is left out.
func (f *fields) number(key string, least, most int64) int64 {
	raw := f.take(key)
	n, whole := wholeNumber(raw)
	if raw != nil && (!whole || n < least || n > most) {
		f.failf("whose %q is not a whole number from %d to %d", key, least, most)
		return 0
	}
	return n
}

func (f *fields) id(key string) int64 { return f.number(key, 1, math.MaxInt64) }

func (f *fields) delay(key string) time.Duration {
	const forever = int64(100 * 365 * 24 * time.Hour / time.Microsecond)
	raw := f.take(key)
	n, whole := wholeNumber(raw)
	if raw != nil && !whole {
		f.failf("whose %q is not a whole number of microseconds; round it", key)
	}
	return time.Duration(max(0, min(n, forever))) * time.Microsecond
}

func decoded[T any](f *fields, key, what string, value T) T {
	if raw := f.take(key); raw != nil && json.Unmarshal(raw, &value) != nil {
		f.failf("whose %q is not %s", key, what)
	}
	return value
}

func (f *fields) flag(key string, usual bool) bool { return decoded(f, key, "true or false", usual) }
func (f *fields) text(key, usual string) string    { return decoded(f, key, "text", usual) }

func (f *fields) bytes() []byte {
	f.require("hex")
	b, err := hex.DecodeString(f.text("hex", ""))
	if err != nil {
		f.failf(`whose "hex" is not pairs of hex digits`)
	}
	return b
}

// declared reads a name that must be in a list of the program's entry.
func declared[T ~string](f *fields, key string, usual T, list string, names ...[]T) T {
	name := T(f.text(key, string(usual)))
	if !slices.ContainsFunc(names, func(some []T) bool { return slices.Contains(some, name) }) {
		f.failf("but %.64q is not declared; add it to the program's `%s`", name, list)
	}
	return name
}
