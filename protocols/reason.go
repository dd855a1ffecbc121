package protocols

// Reason says why a frame or a message was lost. It appears in results as it is.
type Reason string

// Why a reception fails.
const (
	Collision    Reason = "collision"
	HalfDuplex   Reason = "half_duplex"
	ReceiverBusy Reason = "receiver_busy"
	Asleep       Reason = "asleep"
	NodeDown     Reason = "node_down"
	WeakSignal   Reason = "weak_signal"
	LinkLoss     Reason = "link_loss"
)

// Why a send fails. A protocol may use the first two for its own queues and limits.
const (
	QueueFull   Reason = "queue_full"
	TooLarge    Reason = "too_large"
	ChannelBusy Reason = "channel_busy"
	RetryLimit  Reason = "retry_limit"
	DutyCycle   Reason = "duty_cycle"
)

// Why a protocol drops a message or a frame.
const (
	NoRoute   Reason = "no_route"
	HopLimit  Reason = "hop_limit"
	Duplicate Reason = "duplicate"
	Expired   Reason = "expired"
	// Malformed is for a garbled, short or foreign frame. The summary counts these for every protocol.
	Malformed Reason = "malformed"
)

// What the emulator concludes when nobody gave a reason.
const (
	// NotRelayed means that every copy ended at a node that did nothing with it.
	NotRelayed Reason = "not_relayed"
	// Unreachable means that a flood died out, and no chain of links leads to the destination at all.
	Unreachable Reason = "unreachable"
	// Corrupted means that the wrong bytes, or the wrong node, took delivery.
	Corrupted Reason = "corrupted"
)
