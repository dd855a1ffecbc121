package host

import "github.com/meshemu/meshemu/internal/event"

// Follow makes the host tell of its radios' sleep and its protocol's changes of state too. That is slow, since it asks
// for the state after everything that the protocol handles.
func (h *Host) Follow() { h.followed = true }

func (h *Host) noteState() {
	if !h.followed || h.protocol == nil {
		return
	}
	if state := h.protocol.Status().State; state != h.state {
		h.state = state
		h.emit(event.Event{Kind: event.StateSet, Name: state})
	}
}

func (h *Host) noteSleep(asleep bool) {
	if h.followed {
		h.emit(event.Event{Kind: event.Slept, On: asleep})
	}
}
