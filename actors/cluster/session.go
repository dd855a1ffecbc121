package cluster

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/actors/cluster/wire"
)

const (
	firstResend, lastResend = 5 * time.Millisecond, time.Second
	// grace is how long an interrupted run still waits for a response, so that it can stop cleanly.
	grace = 3 * time.Second
)

// timeToArrive is how long a large message needs before it is worth repeating.
func timeToArrive(body []byte) time.Duration { return time.Duration(len(body)) * 50 * time.Nanosecond }

// session is a series of requests to one worker, each answered before the next is made.
type session struct {
	coordinator *coordinator
	worker      candidate
	id          uint64
	subject     string

	request   []byte
	sent      time.Time
	roundTrip time.Duration // smoothed
	resends   int
	timer     *time.Timer
	responses chan *wire.Response
	// failed is closed once err is set.
	failed chan struct{}
	err    error

	// These are guarded by the coordinator's mutex.
	number   uint64
	answered uint64
	// arrived is when the answer did; it is set before the answer is passed on.
	arrived time.Time
	parts   assembly
	silent  time.Duration
}

func (c *coordinator) open(worker candidate) *session {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastSession++
	s := &session{
		coordinator: c, worker: worker, id: c.lastSession, subject: peerPrefix + worker.id, timer: time.NewTimer(time.Hour),
		responses: make(chan *wire.Response, 1), failed: make(chan struct{}),
	}
	c.sessions[s.id] = s
	return s
}

func (s *session) close() {
	s.timer.Stop()
	s.coordinator.mu.Lock()
	delete(s.coordinator.sessions, s.id)
	s.coordinator.mu.Unlock()
	s.coordinator.send(s.subject, wire.Envelope_BYE, s.id, 0, nil)
}

// receive, fail and lose are called with the coordinator's mutex held.
func (s *session) receive(env *wire.Envelope) bool {
	s.silent = 0
	if env.Kind == wire.Envelope_FORGOTTEN && s.answered > 0 { // before that, it may just have missed the first request
		s.lose("has dropped this run")
	}
	if env.Kind != wire.Envelope_RESPONSE || env.Number != s.number || s.answered == s.number {
		return true
	}
	if body, whole := s.parts.add(env); whole {
		response := new(wire.Response)
		if proto.Unmarshal(body, response) != nil {
			return false
		}
		s.answered, s.arrived = s.number, time.Now()
		s.responses <- response
	}
	return true
}

func (s *session) fail(err error) {
	if s.err == nil {
		s.err = err
		close(s.failed)
	}
}

func (s *session) lose(why string) {
	if s.err == nil {
		s.coordinator.log("worker %q %s; moving its work to the others", s.worker.Name, why)
		s.fail(fmt.Errorf("%w: %q %s", actors.ErrWorkerLost, s.worker.Name, why))
	}
}

// ask sends a request. Call await before asking again.
func (s *session) ask(request *wire.Request) (err error) {
	s.request, err = proto.Marshal(request)
	if err != nil {
		return err
	}
	s.coordinator.mu.Lock()
	s.number++
	s.coordinator.mu.Unlock()
	s.sent = time.Now()
	s.coordinator.send(s.subject, wire.Envelope_REQUEST, s.id, s.number, s.request)
	return nil
}

// await returns the response, and repeats the request for as long as there is none.
func (s *session) await(ctx context.Context) (*wire.Response, error) {
	pause := max(firstResend, 4*s.roundTrip) + timeToArrive(s.request)
	s.timer.Reset(pause)
	interrupted := ctx.Done()
	resends := s.resends
	var giveUp <-chan time.Time
	for {
		select {
		case response := <-s.responses:
			if s.resends == resends || s.roundTrip == 0 {
				s.roundTrip += (time.Since(s.sent) - s.roundTrip) / 8
			} else {
				s.roundTrip = min(s.roundTrip+s.roundTrip/8, lastResend) // which sending was answered is not known
			}
			if response.Error != "" {
				return nil, fmt.Errorf("worker %q: %s", s.worker.Name, response.Error)
			}
			return response, nil
		case <-s.timer.C:
			s.resends++
			s.coordinator.send(s.subject, wire.Envelope_REQUEST, s.id, s.number, s.request)
			pause = max(pause, min(2*pause, lastResend))
			s.timer.Reset(pause)
		case <-s.failed:
			return nil, s.err
		case <-interrupted:
			interrupted = nil
			giveUp = time.After(grace)
		case <-giveUp:
			return nil, ctx.Err()
		}
	}
}
