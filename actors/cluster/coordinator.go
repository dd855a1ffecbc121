package cluster

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/meshemu/meshemu/actors/cluster/wire"
)

// Timing is how long a run waits for things.
type Timing struct {
	// Silence is how long a worker may be silent before it counts as lost.
	Silence time.Duration
	// Wait is how long to wait for workers, and for a lost broker.
	Wait time.Duration
}

// DefaultTiming notices a lost worker well within 10 s.
var DefaultTiming = Timing{Silence: 8 * time.Second, Wait: 30 * time.Second}

const (
	beatEvery = 250 * time.Millisecond
	// gather is how long to listen for more offers, once there are enough.
	gather = 50 * time.Millisecond
)

// coordinator is a run's side of the broker: it finds workers, and keeps sessions with them.
type coordinator struct {
	*head
	pool    string
	stop    chan struct{}
	stopped sync.WaitGroup

	mu          sync.Mutex
	offers      map[string]*wire.Offer
	sessions    map[uint64]*session
	lastSession uint64
}

type candidate struct {
	id string
	*wire.Offer
}

func newCoordinator(h *head, pool string) (*coordinator, error) {
	c := &coordinator{head: h, pool: pool, stop: make(chan struct{}), offers: map[string]*wire.Offer{}, sessions: map[uint64]*session{}}
	if err := c.listen(peerPrefix+c.id, c.receive); err != nil {
		return nil, err
	}
	c.stopped.Go(c.watch)
	return c, nil
}

func (c *coordinator) receive(env *wire.Envelope) bool {
	if env.Kind == wire.Envelope_FETCH {
		return c.sendPiece(env)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch env.Kind {
	case wire.Envelope_OFFER:
		offer := new(wire.Offer)
		if proto.Unmarshal(env.Body, offer) != nil {
			return false
		}
		if c.sameBuild(env.Sender, offer) {
			c.offers[env.Sender] = offer
		}
	case wire.Envelope_RESPONSE, wire.Envelope_ALIVE, wire.Envelope_FORGOTTEN:
		// A session that is not there has been closed: its worker was thought lost, and has come back.
		if s := c.sessions[env.Session]; s != nil && s.worker.id == env.Sender {
			return s.receive(env)
		}
	default:
		return false
	}
	return true
}

// findWorkers returns up to most workers, the least busy first. It waits until there are at least fewest.
func (c *coordinator) findWorkers(ctx context.Context, fewest, most int) ([]candidate, error) {
	c.mu.Lock()
	clear(c.offers)
	c.mu.Unlock()
	start, told := time.Now(), false
	for pause := time.Millisecond; ; pause = min(2*pause, beatEvery) {
		c.send(poolPrefix+c.pool, wire.Envelope_CALL, 0, 0, nil)
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-c.conn.refused.Done():
			return nil, context.Cause(c.conn.refused)
		case <-time.After(pause):
		}
		found := c.candidates()
		waited := time.Since(start)
		switch {
		case len(found) >= most && (c.pool != publicPool || waited >= gather), len(found) >= fewest && waited >= 2*beatEvery:
			return found[:min(most, len(found))], nil
		case waited >= c.timing.Wait:
			return nil, c.tooFew(len(found), fewest)
		case waited > time.Second && !told:
			told = true
			c.log("waiting up to %v for workers: %d of %d so far", c.timing.Wait, len(found), fewest)
		}
	}
}

func (c *coordinator) candidates() (found []candidate) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for id, offer := range c.offers {
		found = append(found, candidate{id, offer})
	}
	slices.SortFunc(found, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.Sessions, b.Sessions), cmp.Compare(a.Name, b.Name), cmp.Compare(a.id, b.id))
	})
	return found
}

// watch sends beats and gives up on silent workers. It counts ticks, not wall time, so that a run that was itself
// frozen, or cut from the broker, does not blame its workers.
func (c *coordinator) watch() {
	ticker := time.NewTicker(beatEvery)
	defer ticker.Stop()
	var brokerAway time.Duration
	for {
		select {
		case <-c.stop:
			return
		case <-ticker.C:
		}
		connected := c.conn.nats.IsConnected()
		brokerAway += beatEvery
		if connected {
			brokerAway = 0
		}
		var beats []*session
		c.mu.Lock()
		for _, s := range c.sessions {
			s.silent += beatEvery
			switch {
			case c.conn.refused.Err() != nil:
				s.fail(context.Cause(c.conn.refused))
			case brokerAway >= c.timing.Wait:
				s.fail(c.brokerGone())
			case !connected:
				s.silent = 0
			case s.silent >= c.timing.Silence:
				s.lose(fmt.Sprintf("has been silent for %v", c.timing.Silence))
			default:
				beats = append(beats, s)
			}
		}
		c.mu.Unlock()
		for _, s := range beats {
			c.send(s.subject, wire.Envelope_BEAT, s.id, 0, nil)
		}
	}
}

func (c *coordinator) close() {
	close(c.stop)
	c.stopped.Wait()
	c.endpoint.close()
}
