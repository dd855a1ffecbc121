package cluster

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/base/memory"
)

const (
	// batchTime is the work that a batch should hold: enough to hide a round trip, and little to lose or to wait for.
	batchTime = 100 * time.Millisecond
	// Towards the end batches shrink, so that all cores end together, but not to less than leastBatchTime.
	leastBatchTime           = 20 * time.Millisecond
	mostJobs, mostBatchBytes = 100, 1 << 20
)

// slot is one of a worker's series of pulls, each of which is answered with a batch before the next is made.
type slot struct {
	id uint64
	// number is that of the latest pull.
	number uint64
	parts  assembly
	// answer is the batch for that pull, once it has one. It is kept in case the pull comes again.
	answer   []byte
	answered bool
	// resendAt keeps a large batch that is still on its way from being sent again and again.
	resendAt    time.Time
	resendAfter time.Duration
	jobs        []*queuedJob
	reserved    memory.Bytes
}

// All of these are called with the queue's mutex held.

func (q *Queue) receivePull(m *member, env *wire.Envelope) bool {
	if env.Session == 0 || env.Session > slotsPerCore*uint64(m.Cores) {
		return false
	}
	s := m.slots[env.Session]
	if s == nil {
		s = &slot{id: env.Session, answered: true}
		m.slots[s.id] = s
	}
	if env.Number <= s.number {
		if env.Number == s.number && s.answered && time.Now().After(s.resendAt) {
			q.sendBatch(m, s)
		}
		return true
	}
	body, whole := s.parts.add(env)
	if !whole {
		return true
	}
	pull := new(wire.Pull)
	if proto.Unmarshal(body, pull) != nil {
		return false
	}
	q.endBatch(m, s, pull.Results)
	s.number, s.answered = env.Number, false
	m.waiting = slices.DeleteFunc(m.waiting, func(other *slot) bool { return other == s })
	if pull.Full {
		q.giveBatch(m, s, nil)
	} else {
		m.waiting = append(m.waiting, s)
	}
	q.dispatch()
	if !s.answered {
		q.send(m.subject, wire.Envelope_PENDING, s.id, s.number, nil)
	}
	return true
}

// endBatch takes the results of a slot's jobs, and puts back those that have none.
func (q *Queue) endBatch(m *member, s *slot, results []*wire.Result) {
	if len(s.jobs) == 0 {
		return
	}
	left := s.jobs
	for _, result := range results {
		if len(left) > 0 && left[0].Id == result.Job {
			q.finish(m, left[0], result)
			left = left[1:]
		}
	}
	q.putBack(left, false)
	m.batches--
	m.reserved -= s.reserved
	s.jobs, s.reserved = nil, 0
}

// dispatch answers as many waiting pulls as it can, those of the least busy workers first.
func (q *Queue) dispatch() {
	r := q.round
	if r == nil || len(r.ready) == 0 {
		return
	}
	var takers []*member
	for _, m := range q.workers {
		if q.mayTake(m) {
			takers = append(takers, m)
		}
	}
	load := func(m *member) float64 { return float64(m.batches) / float64(m.Cores) }
	for len(takers) > 0 && len(r.ready) > 0 {
		size := q.batchSize()
		if len(r.ready) < size && r.loaded < r.count && !q.backlogIsFull() {
			return // the rest of the batch is being loaded
		}
		m := slices.MinFunc(takers, func(a, b *member) int { return cmp.Compare(load(a), load(b)) })
		jobs := q.takeJobs(m, size)
		if len(jobs) > 0 {
			s := m.waiting[0]
			m.waiting = m.waiting[1:]
			q.giveBatch(m, s, jobs)
		}
		if len(jobs) == 0 || !q.mayTake(m) {
			takers = slices.DeleteFunc(takers, func(other *member) bool { return other == m })
		}
	}
}

// mayTake says whether a worker is to get another batch. It gets one ahead of a free core only while jobs are short,
// since a long one would wait there while other workers have nothing to do. One that has gone quiet gets none.
func (q *Queue) mayTake(m *member) bool {
	short := q.jobTime > 0 && q.jobTime < 2*batchTime
	return len(m.waiting) > 0 && m.silent < holdFor && (m.batches < int(m.Cores) || short)
}

func (q *Queue) batchSize() int {
	if q.jobTime == 0 {
		return 1
	}
	left := q.round.count - q.round.loaded + len(q.round.ready)
	perCore := (left + q.cores - 1) / q.cores
	share := max(perCore/slotsPerCore, min(perCore, int(leastBatchTime/q.jobTime)))
	return max(1, min(share, int(batchTime/q.jobTime), mostJobs))
}

// takeJobs removes the first jobs that fit beside those that a worker has. A batch's jobs run one after another, so it
// needs only as much memory as its largest. A job that may have crashed a worker goes alone, so that no other is blamed.
func (q *Queue) takeJobs(m *member, most int) (jobs []*queuedJob) {
	r, bytes := q.round, 0
	r.ready = slices.DeleteFunc(r.ready, func(j *queuedJob) bool {
		fits := m.canHold(j.need) && (m.batches == 0 || m.reserved+j.need.Peak <= memory.Bytes(m.Memory))
		joins := len(jobs) == 0 || len(jobs) < most && bytes < mostBatchBytes && j.crashes == 0 && jobs[0].crashes == 0
		if fits && joins {
			jobs = append(jobs, j)
			bytes += len(j.Scenario)
		}
		return fits && joins
	})
	r.readyBytes -= bytes
	if len(jobs) > 0 {
		r.shrunk.Broadcast()
	}
	return jobs
}

func (q *Queue) giveBatch(m *member, s *slot, jobs []*queuedJob) {
	batch := new(wire.Batch)
	for _, j := range jobs {
		batch.Jobs = append(batch.Jobs, j.Job)
		s.reserved = max(s.reserved, j.need.Peak)
	}
	batch.Memory = int64(s.reserved)
	if len(jobs) > 0 {
		m.batches++
		m.reserved += s.reserved
	}
	var err error
	s.answer, err = proto.Marshal(batch)
	if err != nil {
		q.round.fail(err) // only a job can fail to be encoded, so there is a round
	}
	s.jobs, s.answered = jobs, true
	s.resendAfter = timeToArrive(s.answer)
	q.sendBatch(m, s)
}

func (q *Queue) sendBatch(m *member, s *slot) {
	q.send(m.subject, wire.Envelope_BATCH, s.id, s.number, s.answer)
	s.resendAt = time.Now().Add(s.resendAfter)
	s.resendAfter = min(2*s.resendAfter, q.timing.Wait)
}
