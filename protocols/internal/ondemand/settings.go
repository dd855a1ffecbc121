package ondemand

import (
	"cmp"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
)

// Settings are the parameters of RFC 3561 section 10 that AODV and TAVRN share. Prepare fills in the times left zero.
type Settings struct {
	Robust bool `doc:"Turn on every remedy for a fault of the specification. A setting that you give wins over it."`

	NetDiameter       uint8          `min:"1" doc:"Most hops that a flood travels."`
	NodeTraversalTime time.Duration  `min:"1ms" max:"10m" default:"40ms on Wi-Fi" doc:"Generous time for one hop. Longer on slow radios; other short timers follow it."`
	NetTraversalTime  time.Duration  `min:"1ms" max:"2d" default:"2.8s on Wi-Fi" doc:"Wait for a reply to a full flood. Unless set, 2 × net_diameter × node_traversal_time."`
	PathDiscoveryTime time.Duration  `min:"1ms" max:"4d" default:"5.6s on Wi-Fi" doc:"How long a request is remembered. Unless set, 2 × net_traversal_time."`
	BlacklistTimeout  time.Duration  `min:"1ms" max:"30d" default:"5.6s on Wi-Fi" doc:"How long requests over a one-way link are ignored. Unless set, rreq_retries × net_traversal_time."`
	BroadcastJitter   time.Duration  `min:"1us" max:"10m" default:"10ms on Wi-Fi" doc:"Longest random wait before a broadcast. Longer on slow radios."`
	TTLStart          uint8          `min:"1" doc:"Hop limit of a search's first ring."`
	TTLIncrement      uint8          `min:"1" doc:"Hops added by each further ring."`
	TTLThreshold      uint8          `doc:"Widest ring before a search floods the whole network."`
	TimeoutBuffer     uint8          `doc:"Hops added to a ring when timing the wait for its reply."`
	RreqRetries       int            `min:"1" max:"10" default:"2, or 3 with robust" doc:"Full floods before a search fails."`
	RreqRateLimit     int            `min:"1" max:"1000" doc:"Most requests that a node starts in a second."`
	RerrRateLimit     int            `min:"1" max:"1000" doc:"Most route errors that a node sends in a second."`
	AllowedHelloLoss  int            `min:"1" max:"100" default:"2, or 8 with robust" doc:"HELLOs missed in a row that break a link."`
	MaxQueueLen       int            `min:"1" max:"10000" doc:"Most messages waiting for routes."`
	MaxQueueTime      time.Duration  `min:"1ms" max:"30d" default:"30s on Wi-Fi" doc:"Longest wait for a route. Longer on slow radios."`
	GratuitousReply   bool           `doc:"A node that answers for a destination also tells it the way back."`
	DestinationOnly   *bool          `default:"false, or true with robust" doc:"Only the destination may answer a request."`
	LinkFeedback      bool           `doc:"Use the radio's reports of acknowledged and failed frames."`
	ReplyDelay        *time.Duration `max:"10m" default:"0s, or 2 × broadcast_jitter with robust" doc:"How long a destination lets a request's flood pass before it replies."`
	Resends           *int           `min:"0" max:"8" default:"0, or 2 with robust" doc:"Times that data or a reply is sent again, after a pause, before its link counts as broken."`
	Salvage           *bool          `default:"false, or true with robust" doc:"Keep a message whose route has broken, and search again from where it is."`
}

// The RFC's times, which suit Wi-Fi.
const (
	wifiTraversal = 40 * time.Millisecond
	wifiJitter    = 10 * time.Millisecond
	wifiQueueTime = 30 * time.Second
)

// Defaults are the RFC's.
func Defaults() Settings {
	return Settings{
		NetDiameter: 35, TTLStart: 1, TTLIncrement: 2, TTLThreshold: 7, TimeoutBuffer: 2, RreqRateLimit: 10,
		RerrRateLimit: 10, MaxQueueLen: 64, GratuitousReply: true, LinkFeedback: true,
	}
}

// FrameTime is the airtime of a typical frame, rounded up: the unit in which defaults stretch on slow radios.
func FrameTime(radio protocols.Radio) time.Duration {
	const typical = 64
	return radio.Airtime(typical).Truncate(time.Millisecond) + time.Millisecond
}

// Derive fills in what the scenario left out, for the slowest radio in use.
func (s *Settings) Derive(frameTime time.Duration) {
	s.BroadcastJitter = cmp.Or(s.BroadcastJitter, max(wifiJitter, 4*frameTime))
	retries := 2
	helloLoss := 2
	resends := 0
	replyDelay := time.Duration(0)
	if s.Robust {
		retries = 3
		helloLoss = 8
		resends = 2
		replyDelay = 2 * s.BroadcastJitter
	}
	s.RreqRetries = cmp.Or(s.RreqRetries, retries)
	s.AllowedHelloLoss = cmp.Or(s.AllowedHelloLoss, helloLoss)
	s.Resends = cmp.Or(s.Resends, &resends)
	s.ReplyDelay = cmp.Or(s.ReplyDelay, &replyDelay)
	s.DestinationOnly = cmp.Or(s.DestinationOnly, new(s.Robust))
	s.Salvage = cmp.Or(s.Salvage, new(s.Robust))
	s.NodeTraversalTime = cmp.Or(s.NodeTraversalTime, max(wifiTraversal, s.BroadcastJitter+2*frameTime))
	s.NetTraversalTime = cmp.Or(s.NetTraversalTime, 2*time.Duration(s.NetDiameter)*s.NodeTraversalTime)
	s.PathDiscoveryTime = cmp.Or(s.PathDiscoveryTime, 2*s.NetTraversalTime)
	s.BlacklistTimeout = cmp.Or(s.BlacklistTimeout, time.Duration(s.RreqRetries)*s.NetTraversalTime)
	s.MaxQueueTime = cmp.Or(s.MaxQueueTime, s.Stretch(wifiQueueTime))
}

// Stretch lengthens a time meant for Wi-Fi by as much as a hop is slower here.
func (s *Settings) Stretch(d time.Duration) time.Duration {
	return max(d, time.Duration(float64(d)/float64(wifiTraversal)*float64(s.NodeTraversalTime)))
}

// Silence is how long a neighbour goes unheard before it is lost. The extra half interval keeps a HELLO that is only
// late from counting as missed.
func (s *Settings) Silence(helloInterval time.Duration) time.Duration {
	return time.Duration(s.AllowedHelloLoss)*helloInterval + helloInterval/2
}

// MaxPayload is the largest message that fits a frame, whether it goes to one node or to all.
func MaxPayload(radio protocols.Radio) int { return carrier.Room(radio) - floodHeaderSize }
