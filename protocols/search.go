package protocols

// Search is a node's search for a route, as it tells the emulator of it. Telling changes nothing on the air. It gives
// the search a row in searches.csv and a span in traces.
//
// A search ends with Found or Fail, or when its node goes down. After that, all but Do does nothing.
type Search interface {
	// Widen begins the next ring, which is one try. A hop limit of 0 says that it has none.
	Widen(hopLimit int)
	// Do runs a function as part of the latest ring. What it sends, and every frame that comes of that at any node, counts
	// as the search's, if its type is among any [Definition.SearchFrames].
	Do(func())
	// Join says that the current message waits for this search, which it did not begin.
	Join()
	// Found ends the search with a route of so many hops, or 0 if the length is not known.
	Found(hops int)
	// Fail ends the search with no route. The reason is NoRoute if the node simply got no answer.
	Fail(Reason)
}

// BeginSearch says that a node begins to look for a route to another, for the current message if there is one.
// On a Node that is not the emulator's own, it returns a search that tells nobody.
func BeginSearch(n Node, destination Addr) Search {
	if host, ok := n.(interface{ BeginSearch(Addr) Search }); ok {
		return host.BeginSearch(destination)
	}
	return untold{}
}

type untold struct{}

func (untold) Widen(int)    {}
func (untold) Do(fn func()) { fn() }
func (untold) Join()        {}
func (untold) Found(int)    {}
func (untold) Fail(Reason)  {}
