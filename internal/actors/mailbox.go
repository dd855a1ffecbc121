package actors

import "github.com/asynkron/protoactor-go/actor"

// inlineMailbox hands each message to its actor at once, on the sender's goroutine. Proto.Actor's own mailbox can do
// that too, but its queues and locks then cost more than the nodes' work. This one suits only an actor that is never
// sent anything from two goroutines, or while it is running.
type inlineMailbox struct{ invoker actor.MessageInvoker }

func (m *inlineMailbox) RegisterHandlers(invoker actor.MessageInvoker, _ actor.Dispatcher) {
	m.invoker = invoker
}
func (*inlineMailbox) Start()                {}
func (*inlineMailbox) UserMessageCount() int { return 0 }

func (m *inlineMailbox) PostUserMessage(message any) {
	defer func() {
		if reason := recover(); reason != nil {
			m.invoker.EscalateFailure(reason, message)
		}
	}()
	m.invoker.InvokeUserMessage(message)
}

func (m *inlineMailbox) PostSystemMessage(message any) {
	switch message.(type) {
	case *actor.SuspendMailbox, *actor.ResumeMailbox: // there is no queue to hold back
	default:
		m.invoker.InvokeSystemMessage(message)
	}
}
