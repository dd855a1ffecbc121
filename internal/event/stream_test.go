package event

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// recorder is a sink that keeps what it gets.
type recorder struct {
	got     []Event
	err     error
	panicAt time.Duration
}

func (r *recorder) Consume(e *Event) {
	if r.panicAt != 0 && e.Time == r.panicAt {
		panic("bad event")
	}
	r.got = append(r.got, *e)
}

func (r *recorder) Err() error { return r.err }

func (r *recorder) seqs() (seqs []uint64) {
	for _, e := range r.got {
		seqs = append(seqs, e.Seq)
	}
	return seqs
}

// bothWays runs a test with the sink on the caller's goroutine, and on its own.
func bothWays(t *testing.T, test func(*testing.T, *Stream, *recorder)) {
	for _, async := range []bool{false, true} {
		t.Run(fmt.Sprint("async=", async), func(t *testing.T) {
			sink := new(recorder)
			s := NewStream(sink, nil)
			defer s.Close()
			if async {
				s.GoAsync(func(reason any, _ time.Duration) error { return fmt.Errorf("%v", reason) })
			}
			test(t, s, sink)
		})
	}
}

func TestEventsWaitUntilTheyAreFinalAndComeInOrder(t *testing.T) {
	bothWays(t, func(t *testing.T, s *Stream, sink *recorder) {
		s.Add(Event{Time: 10, Seq: 5}, Event{Time: 7, Node: 2, Seq: 3}, Event{Time: 7, Node: 1, Seq: 2}, Event{Time: 3, Seq: 1})
		s.Flush(10)
		if withheld := s.Withheld(); withheld != 10 || !slices.Equal(sink.seqs(), []uint64{1, 2, 3}) {
			t.Errorf("before 10 the sink has %v, and %v is withheld", sink.seqs(), withheld)
		}
		s.Add(Event{Time: 10, Seq: 4})
		s.Flush(11)
		s.Flush(2)
		if withheld := s.Withheld(); withheld != Never || s.Final() != 11 || !slices.Equal(sink.seqs(), []uint64{1, 2, 3, 4, 5}) {
			t.Errorf("before %v the sink has %v, and %v is withheld", s.Final(), sink.seqs(), withheld)
		}
	})
}

func TestAReplayGivesTheSinkNothingTwice(t *testing.T) {
	bothWays(t, func(t *testing.T, s *Stream, sink *recorder) {
		run := []Event{{Time: 1, Seq: 1}, {Time: 5, Seq: 2}, {Time: 9, Seq: 3}}
		s.Add(run...)
		s.Flush(5)
		s.Rewind()
		s.Add(run...)
		s.Flush(3)
		s.Flush(10)
		s.Sync()
		if !slices.Equal(sink.seqs(), []uint64{1, 2, 3}) {
			t.Errorf("the sink has %v", sink.seqs())
		}
	})
}

func TestManyChunksOfEventsKeepTheirOrder(t *testing.T) {
	bothWays(t, func(t *testing.T, s *Stream, sink *recorder) {
		const count = 3 * chunks * chunkEvents
		random := rand.New(rand.NewPCG(1, 2))
		for i := range time.Duration(count) {
			s.Add(Event{Time: i + time.Duration(random.IntN(50)), Seq: uint64(i)})
			if random.IntN(3) == 0 {
				s.Flush(i)
			}
		}
		s.Flush(Never)
		s.Sync()
		if len(sink.got) != count || !slices.IsSortedFunc(sink.got, func(a, b Event) int { return Compare(&a, &b) }) {
			t.Errorf("the sink has %d of %d events, or has them out of order", len(sink.got), count)
		}
	})
}

func TestASinksErrorIsTheStreams(t *testing.T) {
	bothWays(t, func(t *testing.T, s *Stream, sink *recorder) {
		sink.err = errors.New("disk full")
		s.Flush(1)
		s.Sync()
		if !errors.Is(s.Err(), sink.err) {
			t.Errorf("got %v", s.Err())
		}
	})
}

func TestAPanicOnTheSinksGoroutineIsAnError(t *testing.T) {
	sink := &recorder{panicAt: 2}
	s := NewStream(sink, nil)
	defer s.Close()
	s.GoAsync(func(reason any, _ time.Duration) error { return fmt.Errorf("caught: %v", reason) })
	for at := range time.Duration(4) {
		s.Add(Event{Time: at})
		s.Flush(at + 1)
		s.Sync()
	}
	if err := s.Err(); err == nil || err.Error() != "caught: bad event" || len(sink.got) != 2 {
		t.Errorf("got %v, after %d events", err, len(sink.got))
	}
}
