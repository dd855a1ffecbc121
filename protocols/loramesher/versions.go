package loramesher

import "slices"

// With short_tables, a table that has changed is sent whole wholeTimes in a row, and then once in wholeEvery.
const wholeTimes, wholeEvery = 3, 4

// sentTable is the table that a node last sent, and how many times it has sent it.
type sentTable struct {
	version uint8
	entries []entry
	times   int
}

// shorten lets a table's version stand for its entries (section 3.3.3). The version changes whenever any of them does.
func (told *sentTable) shorten(t *table) {
	if told.times == 0 || !slices.Equal(t.entries, told.entries) {
		*told = sentTable{version: told.version + 1, entries: t.entries}
	}
	told.times++
	t.version = told.version
	if told.times > wholeTimes && (told.times-wholeTimes)%wholeEvery != 0 {
		t.entries, t.short = nil, true
	}
}

// recall keeps a neighbour's whole table, and says whether the one kept is now up to date.
func (p *peer) recall(t *table) bool {
	if !t.short {
		p.table = t
	}
	return p.table != nil && p.table.version == t.version
}
