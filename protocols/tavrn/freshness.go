package tavrn

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// The backoff of a second-tier reply.
const (
	leastAnswerWait = 10 * time.Millisecond
	mostAnswerWait  = 100 * time.Millisecond
)

type freshnessState struct {
	// pendingReplies are the nodes that the next reply speaks for. answerTimer is nil unless its backoff is running.
	pendingReplies []protocols.Addr
	answerTimer    protocols.Timer
}

// claimsIn is how many entries may go in so many bytes.
func (t *tavrn) claimsIn(room int) int { return min(t.MaxMetadataEntries, (room-1)/claimSize) }

func (t *tavrn) helloClaims() int { return t.claimsIn(t.router.Room(t.kinds[helloType]) - helloSize) }

// Trailer is the metadata that every routing message carries: requests first, then fresh entries.
func (t *tavrn) Trailer(room int) []byte {
	most := t.claimsIn(room)
	cooldown := *t.PiggybackCooldown
	return t.table.tell(t.table.ask(most, cooldown), most, cooldown).appendTo(nil)
}

// Shim is conditional piggybacking: a data frame carries metadata only when this node has a freshness request to make.
func (t *tavrn) Shim(room int) []byte {
	if m := t.table.ask(t.claimsIn(room), *t.PiggybackCooldown); len(m) > 0 {
		return m.appendTo(nil)
	}
	return nil
}

// mergeMetadata takes a neighbour's metadata, answers its requests by tier, and counts the nodes in it that were
// unknown here.
func (t *tavrn) mergeMetadata(m metadata) (unknownNodes int) {
	askedForSelf := false
	for _, c := range m {
		mine := t.table.TTLRemaining(c.node)
		switch {
		case c.node == t.node.Addr():
			askedForSelf = askedForSelf || c.asking
		case c.asking && mine > 2*c.ttl && mine >= time.Second:
			if len(t.pendingReplies) < t.helloClaims() && !slices.Contains(t.pendingReplies, c.node) {
				t.pendingReplies = append(t.pendingReplies, c.node)
			}
		case !c.asking && 2*c.ttl >= mine:
			t.pendingReplies = slices.DeleteFunc(t.pendingReplies, func(a protocols.Addr) bool { return a == c.node }) // someone has answered
		}
		if ttl := t.aged(c.ttl); ttl > 0 && t.learn(record{node: c.node, ttl: ttl, age: max(0, t.table.ttl-ttl)}) {
			unknownNodes++
		}
	}
	if askedForSelf {
		t.answer(metadata{{node: t.node.Addr(), ttl: t.table.ttl}})
	} else if len(t.pendingReplies) > 0 && t.answerTimer == nil {
		wait := protocols.Jitter(t.node, t.Stretch(leastAnswerWait), t.Stretch(mostAnswerWait))
		t.answerTimer = t.node.After(wait, func() { t.answer(nil) })
	}
	return unknownNodes
}

// aged shortens a received TTL by its time in transit. Otherwise two nodes could keep an entry alive by passing it to
// and fro.
func (t *tavrn) aged(ttl time.Duration) time.Duration { return max(0, ttl-t.NodeTraversalTime) }

// answer sends all that is owed in one HELLO.
func (t *tavrn) answer(m metadata) {
	for _, a := range t.pendingReplies {
		if left := t.table.TTLRemaining(a); left > 0 && len(m) < t.helloClaims() {
			m = append(m, claim{node: a, ttl: left})
		}
	}
	if t.answerTimer != nil {
		t.answerTimer.Stop()
	}
	t.pendingReplies, t.answerTimer = t.pendingReplies[:0], nil
	if len(m) > 0 {
		t.broadcastNow(helloType, t.hello(m))
	}
}
