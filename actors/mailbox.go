package actors

import (
	"sync"

	"github.com/asynkron/protoactor-go/actor"
)

// inlineMailbox hands each message to its actor at once, on the sender's goroutine. Proto.Actor's own mailbox can do
// that too, but its queues and locks then cost more than the nodes' work. This one suits only an actor that is never
// sent anything from two goroutines, nor a user message while it is running.
type inlineMailbox struct {
	invoker actor.MessageInvoker
	running bool
	// waiting holds the system messages that came while the actor was running, such as a child's failure.
	waiting []any
}

func (m *inlineMailbox) RegisterHandlers(invoker actor.MessageInvoker, _ actor.Dispatcher) {
	m.invoker = invoker
}
func (*inlineMailbox) Start()                {}
func (*inlineMailbox) UserMessageCount() int { return 0 }

func (m *inlineMailbox) PostUserMessage(message any) {
	m.running = true
	defer func() {
		if reason := recover(); reason != nil {
			m.invoker.EscalateFailure(reason, message)
		}
		m.drain()
	}()
	m.invoker.InvokeUserMessage(message)
}

func (m *inlineMailbox) PostSystemMessage(message any) {
	switch message.(type) {
	case *actor.SuspendMailbox, *actor.ResumeMailbox: // there is no queue to hold back
	default:
		m.waiting = append(m.waiting, message)
		if !m.running {
			m.running = true
			m.drain()
		}
	}
}

func (m *inlineMailbox) drain() {
	for len(m.waiting) > 0 {
		message := m.waiting[0]
		m.waiting = m.waiting[1:]
		m.invoker.InvokeSystemMessage(message)
	}
	m.running = false
}

// parentMailbox is an inlineMailbox whose actor, while it is running, may hear of its children's failures from several
// goroutines at once.
type parentMailbox struct {
	inlineMailbox
	failing sync.Mutex
}

func (m *parentMailbox) PostSystemMessage(message any) {
	if _, failure := message.(*actor.Failure); failure && m.running {
		m.failing.Lock()
		defer m.failing.Unlock()
	}
	m.inlineMailbox.PostSystemMessage(message)
}
