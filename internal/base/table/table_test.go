package table

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func behavesAsGosMap[V comparable](t *testing.T, value func(int) V) {
	t.Helper()
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		span := []int{10, 300, 3000, 1 << 16}[seed%4]
		var m Map[uint16, V]
		want := map[uint16]V{}
		change := func() {
			key := uint16(random.IntN(span))
			if random.IntN(50) == 0 {
				key = 0xFFFF - key%2
			}
			if held, ok := want[key]; m.Get(key) != held || m.Has(key) != ok || ok && *m.Find(key) != held {
				t.Fatalf("seed %d: key %d has %v, want %v", seed, key, m.Get(key), held)
			}
			if random.IntN(3) == 0 {
				m.Delete(key)
				delete(want, key)
			} else {
				want[key] = value(1 + random.IntN(9))
				m.Put(key, want[key])
			}
		}
		for round := range 4 {
			for range 100 {
				change()
			}
			if m.Len() != len(want) || !slices.Equal(m.Keys(), slices.Sorted(maps.Keys(want))) {
				t.Fatalf("seed %d: %d keys %v, want %v", seed, m.Len(), m.Keys(), want)
			}
			// A loop that changes the map still gets the next key that is there.
			last := -1
			next := func() int {
				first := 1 << 16
				for key := range want {
					if int(key) > last {
						first = min(first, int(key))
					}
				}
				return first
			}
			for key, v := range m.All() {
				if int(key) != next() || *v != want[key] {
					t.Fatalf("seed %d: after %d came %d, want %d", seed, last, key, next())
				}
				if last = int(key); random.IntN(4) == 0 {
					change()
					m.Delete(key)
					delete(want, key)
				}
			}
			if next() != 1<<16 {
				t.Fatalf("seed %d: the loop ended before %d", seed, next())
			}
			if round == 1 {
				m.Clear()
				clear(want)
			}
		}
	}
}

func TestAMapBehavesAsGosDoes(t *testing.T) {
	behavesAsGosMap(t, func(n int) int { return n })
	behavesAsGosMap(t, func(int) struct{} { return struct{}{} })
}

func TestFarKeysTakeLittleRoom(t *testing.T) {
	var few, all Map[uint16, int64]
	for key := range uint16(3000) {
		if all.Put(2999-key, 1); key < 5 {
			few.Put(60_000+key, 1)
		}
	}
	if len(few.dense) > 0 || len(all.keys) > 0 || len(all.dense) > 3600 {
		t.Errorf("arrays of %d and %d, and a list of %d", len(few.dense), len(all.dense), len(all.keys))
	}
}
