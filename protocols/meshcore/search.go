package meshcore

import (
	"slices"

	"github.com/meshemu/meshemu/protocols"
)

// A text that is flooded for want of a path is a search, which a PATH from its addressee ends. Each flood is a ring.

// searchWith runs the function that floods a text.
func (n *node) searchWith(s *sentText, flood func()) {
	if !slices.Contains(s.to.searches, s.search) {
		s.search = protocols.BeginSearch(n.host, s.to.addr)
		s.to.searches = append(s.to.searches, s.search)
	}
	s.search.Widen(0)
	s.search.Do(flood)
}

// pathFound ends every search for the contact, whichever of them the PATH answers.
func (c *contact) pathFound() {
	for _, search := range c.searches {
		search.Found(c.path.hops() + 1)
	}
	c.searches = nil
}

func (s *sentText) failSearch() {
	if i := slices.Index(s.to.searches, s.search); i >= 0 {
		s.search.Fail(protocols.NoRoute)
		s.to.searches = slices.Delete(s.to.searches, i, i+1)
	}
}

// outliveText is for a text that an ACK to an earlier attempt has confirmed. The PATH that answers its flood may yet come.
func (n *node) outliveText(s *sentText) {
	if slices.Contains(s.to.searches, s.search) {
		n.host.NewTimer(s.failSearch).Start(lateAckWait)
	}
}
