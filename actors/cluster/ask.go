package cluster

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/meshemu/meshemu/actors/cluster/wire"
)

// answer is the place for the answer to a request that a worker has made. The server's mutex guards it.
type answer struct {
	from  string
	parts assembly
	// pending is true once the other side has said that it has the request.
	pending bool
	body    chan []byte
}

// ask makes a request of a run or a queue, and repeats it until there is an answer or the context ends.
func (s *server) ask(ctx context.Context, head string, kind wire.Envelope_Kind, slot uint64, request proto.Message) ([]byte, error) {
	body, err := proto.Marshal(request)
	if err != nil {
		return nil, err
	}
	number, a := s.lastRequest.Add(1), &answer{from: head, body: make(chan []byte, 1)}
	s.mu.Lock()
	s.awaited[number] = a
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.awaited, number)
	}()
	pause, longest := beatEvery+timeToArrive(body), lastResend
	if kind == wire.Envelope_FETCH {
		// Every repeat brings the whole piece again, which a slow link must have time to carry.
		pause, longest = lastResend, dropAfter
	}
	for ; ctx.Err() == nil; pause = max(pause, min(2*pause, longest)) {
		s.send(peerPrefix+head, kind, slot, number, body)
		select {
		case whole := <-a.body:
			return whole, nil
		case <-ctx.Done():
		case <-time.After(pause):
		}
		s.mu.Lock()
		if a.pending {
			body = nil // the number alone is enough to have a lost answer sent again
		}
		s.mu.Unlock()
	}
	return nil, ctx.Err()
}

func (s *server) receiveAnswer(env *wire.Envelope) {
	s.mu.Lock()
	defer s.mu.Unlock()
	a := s.awaited[env.Number]
	if a == nil || a.from != env.Sender {
		return // it is a repeat
	}
	if env.Kind == wire.Envelope_PENDING {
		a.pending = true
	} else if body, whole := a.parts.add(env); whole {
		delete(s.awaited, env.Number)
		a.body <- body
	}
}
