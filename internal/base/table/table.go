// Package table is a map for addresses, which are small and mostly dense. It is quicker and smaller than Go's, and
// yields its keys in order, which a run that must repeat would otherwise have to sort.
package table

import (
	"iter"
	"math/bits"
	"slices"
	"unsafe"
)

// Map stores the keys from 0 up in an array, for as far as that array is well filled, and any higher keys in a sorted
// list. Its zero value is empty. A pointer to a value is valid until another key is added or deleted.
type Map[K ~uint16, V any] struct {
	dense   []V
	present []uint64
	keys    []K
	values  []V
	count   int
}

// Set is a Map of keys alone.
type Set[K ~uint16] = Map[K, struct{}]

// Len counts the keys.
func (m *Map[K, V]) Len() int { return m.count }

// Find returns where a key's value is, or nil.
func (m *Map[K, V]) Find(key K) *V {
	if int(key) < len(m.dense) {
		if m.present[key/64]&(1<<(key%64)) == 0 {
			return nil
		}
		return &m.dense[key]
	}
	if i, found := m.search(key); found {
		return &m.values[i]
	}
	return nil
}

// Get returns a key's value, or the zero value.
func (m *Map[K, V]) Get(key K) (value V) {
	if int(key) < len(m.dense) {
		return m.dense[key]
	}
	if i, found := m.search(key); found {
		value = m.values[i]
	}
	return value
}

// Has says whether a key is there.
func (m *Map[K, V]) Has(key K) bool { return m.Find(key) != nil }

// search is slices.BinarySearch without the allowance for NaN, at half the cost.
func (m *Map[K, V]) search(key K) (at int, found bool) {
	for end := len(m.keys); at < end; {
		if middle := int(uint(at+end) / 2); m.keys[middle] < key {
			at = middle + 1
		} else {
			end = middle
		}
	}
	return at, at < len(m.keys) && m.keys[at] == key
}

// Put sets a key's value.
func (m *Map[K, V]) Put(key K, value V) { *m.Add(key) = value }

// Add is Find, but first adds a missing key with the zero value.
func (m *Map[K, V]) Add(key K) *V {
	if value := m.Find(key); value != nil {
		return value
	}
	m.count++
	if len(m.keys) > 0 && m.fitsArray(m.keys[len(m.keys)-1]) {
		m.extend(m.keys[len(m.keys)-1])
	}
	if int(key) >= len(m.dense) {
		if !m.fitsArray(key) {
			var zero V
			i, _ := m.search(key)
			m.keys = slices.Insert(m.keys, i, key)
			m.values = slices.Insert(m.values, i, zero)
			return &m.values[i]
		}
		m.extend(key)
	}
	m.present[key/64] |= 1 << (key % 64)
	return &m.dense[key]
}

// fitsArray says whether the array should grow to hold a key: that is, whether it would then be small, or at most a few
// times the size of the list.
func (m *Map[K, V]) fitsArray(key K) bool {
	const smallBits, times, keyBits = 8 * 512, 4, 16
	var value V
	size := 8*int(unsafe.Sizeof(value)) + 1
	return int(key)*size <= smallBits+times*m.count*(size+keyBits)
}

// extend grows the array to hold a key. It adds little spare room, since these tables are most of a network's memory.
func (m *Map[K, V]) extend(key K) {
	length := min(max(int(key)+1, len(m.dense)+len(m.dense)/8+8), 1<<16)
	dense := slices.Grow([]V(nil), length)
	if unsafe.Sizeof(dense[0]) == 0 {
		dense = make([]V, (length+63)&^63)
	}
	dense = dense[:min(cap(dense), 1<<16)] // the allocator rounds up
	copy(dense, m.dense)
	m.dense = dense
	m.present = append(m.present, make([]uint64, (len(dense)+63)/64-len(m.present))...)
	moved := 0
	for ; moved < len(m.keys) && int(m.keys[moved]) < len(dense); moved++ {
		k := m.keys[moved]
		dense[k] = m.values[moved]
		m.present[k/64] |= 1 << (k % 64)
	}
	m.keys = slices.Delete(m.keys, 0, moved)
	m.values = slices.Delete(m.values, 0, moved)
	if len(m.keys) == 0 {
		m.keys, m.values = nil, nil
	}
}

// Delete removes a key, if it is there.
func (m *Map[K, V]) Delete(key K) {
	if int(key) >= len(m.dense) {
		if i, found := m.search(key); found {
			m.keys = slices.Delete(m.keys, i, i+1)
			m.values = slices.Delete(m.values, i, i+1)
			m.count--
		}
	} else if word, bit := &m.present[key/64], uint64(1)<<(key%64); *word&bit != 0 {
		var zero V
		*word &^= bit
		m.dense[key] = zero
		m.count--
	}
}

// Clear removes all keys, and keeps the room.
func (m *Map[K, V]) Clear() {
	clear(m.dense)
	clear(m.present)
	clear(m.values)
	m.keys = m.keys[:0]
	m.values = m.values[:0]
	m.count = 0
}

// All yields the keys in order. The loop may add and delete keys: it always goes on to the next that is there.
func (m *Map[K, V]) All() iter.Seq2[K, *V] { return m.From(0) }

// Values yields a copy of each value, as All would.
func (m *Map[K, V]) Values() iter.Seq[V] {
	return func(yield func(V) bool) {
		for _, value := range m.All() {
			if !yield(*value) {
				return
			}
		}
	}
}

// From is All, from one key on.
func (m *Map[K, V]) From(first K) iter.Seq2[K, *V] {
	return func(yield func(K, *V) bool) {
		for from, place := int(first), 0; ; {
			key, value := m.next(from, &place)
			if value == nil || !yield(key, value) {
				return
			}
			from = int(key) + 1
		}
	}
}

// next finds the first key from some number on. Place is a guess at where that is in the list.
func (m *Map[K, V]) next(from int, place *int) (K, *V) {
	for ; from < len(m.dense); from = from&^63 + 64 {
		if word := m.present[from/64] >> (from % 64); word != 0 {
			from += bits.TrailingZeros64(word)
			return K(from), &m.dense[from]
		} else if from&^63+64 >= len(m.dense) {
			break
		}
	}
	i := min(*place, len(m.keys))
	for i > 0 && int(m.keys[i-1]) >= from {
		i--
	}
	for i < len(m.keys) && int(m.keys[i]) < from {
		i++
	}
	*place = i
	if i == len(m.keys) {
		return 0, nil
	}
	return m.keys[i], &m.values[i]
}

// Keys lists the keys in order, with room for one more.
func (m *Map[K, V]) Keys() []K {
	keys := make([]K, 0, m.count+1)
	for i, word := range m.present {
		for ; word != 0; word &= word - 1 {
			keys = append(keys, K(64*i+bits.TrailingZeros64(word)))
		}
	}
	return append(keys, m.keys...)
}
