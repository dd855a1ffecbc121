package cluster

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/meshemu/meshemu/actors/cluster/wire"
)

// head is the side that gives workers work. It holds what a run's coordinator and a queue have in common.
type head struct {
	*endpoint
	build  string
	timing Timing
	log    Log
	files  *fileSource

	buildsMu sync.Mutex
	// otherBuilds has the quoted name of each worker that is of another build, by its id.
	otherBuilds map[string]string
}

func (c *Cluster) newHead(build string) *head {
	return &head{
		endpoint: newEndpoint(c.conn), build: build, timing: c.options.Timing, log: c.options.Log, files: &c.files,
		otherBuilds: map[string]string{},
	}
}

// sameBuild says whether a worker would give our digests, and tells the user once of each that would not.
func (h *head) sameBuild(id string, offer *wire.Offer) bool {
	h.buildsMu.Lock()
	defer h.buildsMu.Unlock()
	if offer.Build != h.build && h.otherBuilds[id] == "" {
		h.otherBuilds[id] = fmt.Sprintf("%q", offer.Name)
		h.log("refused worker %q: it is build %q and this is %q; run the same emu everywhere", offer.Name, offer.Build, h.build)
	}
	return offer.Build == h.build
}

func (h *head) tooFew(found, wanted int) error {
	if !h.conn.Connected() {
		return h.brokerGone()
	}
	h.buildsMu.Lock()
	defer h.buildsMu.Unlock()
	note := ""
	if len(h.otherBuilds) > 0 {
		note = fmt.Sprintf(" (refused for being another build: %s)", strings.Join(slices.Sorted(maps.Values(h.otherBuilds)), ", "))
	}
	return fmt.Errorf("only %d of %d workers answered within %v%s; start more with `emu worker --nats URL`, or raise --wait",
		found, wanted, h.timing.Wait, note)
}

func (h *head) brokerGone() error {
	return fmt.Errorf("the NATS broker at %s has been gone for %v; restart it, or raise --wait", h.conn.where, h.timing.Wait)
}

// sendPiece answers a worker's fetch. It has only the files that a scenario was described with.
func (h *head) sendPiece(env *wire.Envelope) bool {
	fetch := new(wire.Fetch)
	if proto.Unmarshal(env.Body, fetch) != nil {
		return false
	}
	h.send(peerPrefix+env.Sender, wire.Envelope_PIECE, 0, env.Number, h.files.piece(fetch.Hash, fetch.Offset))
	return true
}
