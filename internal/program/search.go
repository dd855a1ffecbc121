package program

import (
	"math"

	"github.com/meshemu/meshemu/protocols"
)

// The actions in this file are those of protocols.Search.

func (p *process) beginSearch(f *fields) func() {
	f.require("id")
	id := f.id("id")
	to := other(f, "to")
	if p.searches[id] != nil {
		f.failf("but search %d is under way; end it first with found or give_up, or pick another id", id)
	}
	return func() { p.searches[id] = protocols.BeginSearch(p.node, to) }
}

// search reads the id of a search that is under way.
func (p *process) search(f *fields, key string) int64 {
	f.require(key)
	id := f.id(key)
	if p.searches[id] == nil {
		f.failf("but there is no search %d; begin it first, and use it only until its found or give_up", id)
	}
	return id
}

func (p *process) widen(f *fields) func() {
	id := p.search(f, "id")
	hopLimit := int(f.number("ttl", 0, math.MaxUint16))
	return func() { p.searches[id].Widen(hopLimit) }
}

func (p *process) join(f *fields) func() {
	id := p.search(f, "id")
	return func() { p.searches[id].Join() }
}

func (p *process) found(f *fields) func() {
	id := p.search(f, "id")
	hops := int(f.number("hops", 0, math.MaxUint16))
	return func() {
		p.searches[id].Found(hops)
		delete(p.searches, id)
	}
}

func (p *process) giveUp(f *fields) func() {
	id := p.search(f, "id")
	reason := declared(f, "reason", protocols.NoRoute, "reasons", usualReasons, p.Reasons)
	return func() {
		p.searches[id].Fail(reason)
		delete(p.searches, id)
	}
}

// inSearch makes a send part of the search that its "search" names, if it names one.
func (p *process) inSearch(f *fields, send func()) func() {
	if !f.has("search") {
		f.take("search") // it may be there as null
		return send
	}
	id := p.search(f, "search")
	return func() { p.searches[id].Do(send) }
}
