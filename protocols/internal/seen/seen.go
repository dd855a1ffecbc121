// Package seen remembers for a while which frames a node has had, so that it can drop their duplicates.
package seen

import "time"

// Cache holds keys for a lifetime each. When it is full, the oldest goes early.
type Cache[K comparable] struct {
	lifetime time.Duration
	capacity int
	keys     map[K]struct{}
	order    []entry[K]
	// newest saves a look at the map for most duplicates, which come right after their original.
	newest entry[K]
}

type entry[K comparable] struct {
	key   K
	added time.Duration
}

// New returns an empty cache, which takes memory only as it fills.
func New[K comparable](lifetime time.Duration, capacity int) *Cache[K] {
	return &Cache[K]{lifetime: lifetime, capacity: capacity, keys: map[K]struct{}{}}
}

// Has says whether a key was added less than a lifetime ago.
func (c *Cache[K]) Has(key K, now time.Duration) bool {
	if key == c.newest.key && len(c.order) > 0 && now-c.newest.added < c.lifetime {
		return true
	}
	for len(c.order) > 0 && now-c.order[0].added >= c.lifetime {
		c.dropOldest()
	}
	_, ok := c.keys[key]
	return ok
}

// Add remembers a key, and says whether it is new. A repeat does not lengthen its life.
func (c *Cache[K]) Add(key K, now time.Duration) bool {
	if c.Has(key, now) {
		return false
	}
	if len(c.order) >= c.capacity {
		c.dropOldest()
	}
	c.newest = entry[K]{key, now}
	c.keys[key], c.order = struct{}{}, append(c.order, c.newest)
	return true
}

// Len is how many keys are held, some of which may have expired.
func (c *Cache[K]) Len() int { return len(c.order) }

func (c *Cache[K]) dropOldest() {
	delete(c.keys, c.order[0].key)
	c.order = c.order[1:]
}
