// Package seed splits a run's one seed into independent random streams, so that drawing more from one never
// changes another.
package seed

import (
	"math"
	"math/rand/v2"

	"github.com/cespare/xxhash/v2"
)

// Key names a stream.
type Key uint64

// Derive returns the key for a purpose and the ids of the things that it concerns.
func Derive(seed uint64, purpose string, ids ...string) Key {
	k := Key(seed).With(xxhash.Sum64String(purpose))
	for _, id := range ids {
		k = k.With(xxhash.Sum64String(id))
	}
	return k
}

// With returns the key of a sub-stream. The order of calls matters.
func (k Key) With(n uint64) Key { return Key(mix(mix(uint64(k)) ^ n)) }

// Rand returns the stream.
func (k Key) Rand() *rand.Rand { return new(k.Stream()).Rand() }

// Stream is a key's random stream as a value, to be embedded in a struct so that a draw follows no pointer. Don't copy
// it once it has been drawn from.
type Stream struct {
	source rand.PCG
	rand   rand.Rand
}

// Stream returns the stream, at its start.
func (k Key) Stream() Stream { return Stream{source: *rand.NewPCG(uint64(k), mix(uint64(k)))} }

// Rand draws from the stream.
func (s *Stream) Rand() *rand.Rand {
	s.rand = *rand.New(&s.source)
	return &s.rand
}

// Uniform is the key's single draw from [0, 1). It suits draws that must not depend on what was drawn before.
func (k Key) Uniform() float64 { return float64(k>>11) / (1 << 53) }

// Normal is the key's single draw from the standard normal distribution.
func (k Key) Normal() float64 {
	return math.Sqrt2 * math.Erfinv(2*(float64(k>>12)+0.5)/(1<<52)-1)
}

// mix is one step of SplitMix64.
func mix(z uint64) uint64 {
	z += 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}
