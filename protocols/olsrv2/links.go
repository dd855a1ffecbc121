package olsrv2

import (
	"slices"
	"sort"

	"github.com/meshemu/meshemu/protocols"
)

// mostNeighbours bounds a node's own neighbour set, and what it keeps of any other's.
const mostNeighbours = 1024

// link is a symmetric link of some other node, as that node reported it.
type link struct {
	to      protocols.Addr
	in, out cost
	etx     bool
	until   tick
}

func (l link) weight() int32 { return weigh(l.in, l.out, l.etx) }

// linkSet is one node's links, sorted by address.
type linkSet []link

// replace takes a message's symmetric entries in place of the links in its span, and says whether they differ.
func (s *linkSet) replace(m *message, until tick) (changed bool) {
	if s.renew(m, until) {
		return false
	}
	from := sort.Search(len(*s), func(i int) bool { return (*s)[i].to >= m.first })
	to := sort.Search(len(*s), func(i int) bool { return (*s)[i].to > m.last })
	fresh := make([]link, 0, 16) // on the stack, for all but dense networks
	for i := range m.count() {
		if e := m.entry(i); e.status >= symmetric {
			fresh = append(fresh, link{e.addr, e.in, e.out, m.etx, until})
		}
	}
	changed = !slices.EqualFunc((*s)[from:to], fresh, func(a, b link) bool {
		a.until = b.until
		return a == b
	})
	*s = slices.Replace(*s, from, to, fresh...)
	*s = (*s)[:min(len(*s), mostNeighbours)]
	return changed
}

// renew is replace for the usual message, which lists just the links that there are. It says whether this is one.
func (s *linkSet) renew(m *message, until tick) bool {
	links := *s
	if len(links) != m.count() {
		return false
	}
	for i := range links {
		if e, l := m.entry(i), &links[i]; e.addr != l.to || e.in != l.in || e.out != l.out || e.status < symmetric || m.etx != l.etx {
			return false
		}
	}
	for i := range links {
		links[i].until = until
	}
	return true
}

// expire removes the links whose time is up, and says whether there were any.
func (s *linkSet) expire(now tick) bool {
	for i := range *s {
		if now > (*s)[i].until {
			*s = slices.DeleteFunc(*s, func(l link) bool { return now > l.until })
			return true
		}
	}
	return false
}
