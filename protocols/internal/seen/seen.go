// Package seen remembers for a while which frames a node has had, so that it can drop their duplicates.
package seen

import (
	"hash/maphash"
	"time"
)

// The seed differs between processes, which changes where keys lie in the index but never an answer.
var seed = maphash.MakeSeed()

// Cache holds keys for a lifetime each. When it is full, the oldest is evicted early.
//
// Every reception of a flood looks a key up, in each of thousands of nodes, so the cost is mostly that of misses in the
// processor's cache. A Go map takes several misses for each look-up. This takes none for the usual duplicate, and one
// for a new key.
type Cache[K comparable] struct {
	// newest holds the last few keys, the latest first. Floods overlap, so a duplicate is often not of the very last.
	newest   [4]K
	oldest   time.Duration
	lifetime time.Duration
	capacity int
	// order holds the entries by age; the first is number first, counting from 1.
	order []entry[K]
	first uint32
	// index is an open-addressed table, at most half full. A slot with number 0 is empty.
	index []slot
}

type entry[K comparable] struct {
	key   K
	added time.Duration
}

type slot struct{ hash, number uint32 }

// New returns an empty cache, which takes memory only as it fills. Keep it by value, to save a miss, and never copy it.
func New[K comparable](lifetime time.Duration, capacity int) Cache[K] {
	return Cache[K]{lifetime: lifetime, capacity: capacity, first: 1}
}

func hashOf[K comparable](key K) uint32 { return uint32(maphash.Comparable(seed, key)) }

// find returns the slot of a key, or the empty one where it would go.
func (c *Cache[K]) find(key K, hash uint32) uint32 {
	mask := uint32(len(c.index) - 1)
	i := hash & mask
	for s := c.index[i]; s.number != 0 && (s.hash != hash || c.order[s.number-c.first].key != key); s = c.index[i] {
		i = (i + 1) & mask
	}
	return i
}

// Has says whether a key was added less than a lifetime ago.
func (c *Cache[K]) Has(key K, now time.Duration) bool {
	for len(c.order) > 0 && now-c.oldest >= c.lifetime {
		c.dropOldest()
	}
	for i := range min(len(c.order), len(c.newest)) {
		if c.newest[i] == key {
			return true
		}
	}
	return len(c.order) > len(c.newest) && c.index[c.find(key, hashOf(key))].number != 0
}

// Add remembers a key, and says whether it is new. A repeat does not lengthen its life.
func (c *Cache[K]) Add(key K, now time.Duration) bool {
	if c.Has(key, now) {
		return false
	}
	if len(c.order) >= c.capacity {
		c.dropOldest()
	}
	if 2*len(c.order) >= len(c.index) || c.first > 1<<31 {
		c.rebuild()
	}
	if len(c.order) == 0 {
		c.oldest = now
	}
	hash := hashOf(key)
	c.index[c.find(key, hash)] = slot{hash, c.first + uint32(len(c.order))}
	c.newest = [...]K{key, c.newest[0], c.newest[1], c.newest[2]}
	c.order = append(c.order, entry[K]{key, now})
	return true
}

// rebuild makes room, and numbers the entries from 1 again.
func (c *Cache[K]) rebuild() {
	size := 16
	for size <= 2*len(c.order) {
		size *= 2
	}
	c.index, c.first = make([]slot, size), 1
	for i, e := range c.order {
		hash := hashOf(e.key)
		c.index[c.find(e.key, hash)] = slot{hash, 1 + uint32(i)}
	}
}

// Len is how many keys are held, some of which may have expired.
func (c *Cache[K]) Len() int { return len(c.order) }

func (c *Cache[K]) dropOldest() {
	mask := uint32(len(c.index) - 1)
	hole := c.find(c.order[0].key, hashOf(c.order[0].key))
	// This is backward-shift deletion: each later slot whose probe sequence crosses the hole is moved into it, or a
	// look-up would stop short of it.
	for i := (hole + 1) & mask; c.index[i].number != 0; i = (i + 1) & mask {
		if (i-c.index[i].hash)&mask >= (i-hole)&mask {
			c.index[hole], hole = c.index[i], i
		}
	}
	c.index[hole] = slot{}
	c.order, c.first = c.order[1:], c.first+1
	if len(c.order) > 0 {
		c.oldest = c.order[0].added
	}
}
