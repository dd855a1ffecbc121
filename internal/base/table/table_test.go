package table

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

// twins are a Map and Go's own, which are changed alike.
type twins[V comparable] struct {
	*testing.T
	Map[uint16, V]
	want   map[uint16]V
	random *rand.Rand
	span   int
	value  func(int) V
}

func (t *twins[V]) remove(key uint16) {
	t.Delete(key)
	delete(t.want, key)
}

func (t *twins[V]) change() {
	key := uint16(t.random.IntN(t.span))
	if t.random.IntN(50) == 0 {
		key = 0xFFFF - key%2
	}
	if held, ok := t.want[key]; t.Get(key) != held || t.Has(key) != ok || ok && *t.Find(key) != held {
		t.Fatalf("key %d has %v, want %v", key, t.Get(key), held)
	}
	if t.random.IntN(3) == 0 {
		t.remove(key)
	} else {
		t.want[key] = t.value(1 + t.random.IntN(9))
		t.Put(key, t.want[key])
	}
}

func (t *twins[V]) after(last int) int {
	first := 1 << 16
	for key := range t.want {
		if int(key) > last {
			first = min(first, int(key))
		}
	}
	return first
}

// loop changes the map as it goes, and must still get the next key that is there.
func (t *twins[V]) loop() {
	last := -1
	for key, v := range t.All() {
		if int(key) != t.after(last) || *v != t.want[key] {
			t.Fatalf("after %d came %d, want %d", last, key, t.after(last))
		}
		last = int(key)
		if t.random.IntN(4) == 0 {
			t.change()
			t.remove(key)
		}
	}
	if t.after(last) != 1<<16 {
		t.Fatalf("the loop ended before %d", t.after(last))
	}
}

func behavesAsGosMap[V comparable](t *testing.T, value func(int) V) {
	t.Helper()
	for seed := range uint64(40) {
		m := twins[V]{T: t, want: map[uint16]V{}, random: rand.New(rand.NewPCG(seed, 0)), span: []int{10, 300, 3000, 1 << 16}[seed%4], value: value}
		for round := range 4 {
			for range 100 {
				m.change()
			}
			if m.Len() != len(m.want) || !slices.Equal(m.Keys(), slices.Sorted(maps.Keys(m.want))) {
				t.Fatalf("seed %d: %d keys %v, want %v", seed, m.Len(), m.Keys(), m.want)
			}
			m.loop()
			if round == 1 {
				m.Clear()
				clear(m.want)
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
		all.Put(2999-key, 1)
		if key < 5 {
			few.Put(60_000+key, 1)
		}
	}
	if len(few.dense) > 0 || len(all.keys) > 0 || len(all.dense) > 3600 {
		t.Errorf("arrays of %d and %d, and a list of %d", len(few.dense), len(all.dense), len(all.keys))
	}
}
