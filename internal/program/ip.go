package program

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/meshemu/meshemu/protocols"
)

const (
	// MTU is that of a tap node's device.
	MTU = 1500

	ethernetHeader, ipv4Header, ipv6Header, udpHeader = 14, 20, 40, 8
	etherIPv4, etherARP, etherIPv6                    = 0x0800, 0x0806, 0x86DD
	icmp, tcp, udp, icmpv6                            = 1, 6, 17, 58
	// trafficPort, the port of the discard service, is both ports of a scenario's own traffic.
	trafficPort = 9
)

// MAC is a node's Ethernet address.
func MAC(a protocols.Addr) net.HardwareAddr {
	if a == protocols.Broadcast {
		return net.HardwareAddr{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}
	}
	return net.HardwareAddr{2, 0, 0, 0, byte(a >> 8), byte(a)}
}

// IPv4 is a node's address in 10.1.0.0/16.
func IPv4(a protocols.Addr) netip.Addr { return netip.AddrFrom4([4]byte{10, 1, byte(a >> 8), byte(a)}) }

// IPv6 is a node's address in fd00::/112.
func IPv6(a protocols.Addr) netip.Addr {
	return netip.AddrFrom16([16]byte{0: 0xFD, 14: byte(a >> 8), 15: byte(a)})
}

// AddrOf is the node that an IP address would be of, or Nobody.
func AddrOf(ip []byte) protocols.Addr {
	addr, ok := netip.AddrFromSlice(ip)
	if !ok {
		return protocols.Nobody
	}
	if a := protocols.Addr(be.Uint16(ip[len(ip)-2:])); a != protocols.Broadcast && (addr.Unmap() == IPv4(a) || addr == IPv6(a)) {
		return a
	}
	return protocols.Nobody
}

// packet is a view of an IPv4 or IPv6 packet.
type packet struct {
	bytes               []byte
	source, destination []byte
	ttl, protocol       byte
	// body follows the IP header. It is nil in a fragment that has no header of its own protocol.
	body []byte
}

func parseIP(etherType uint16, b []byte) (p packet, ok bool) {
	switch {
	case etherType == etherIPv4 && len(b) >= ipv4Header && b[0]>>4 == 4 && int(b[0]&15)*4 <= len(b):
		p = (packet{b, b[12:16], b[16:20], b[8], b[9], b[b[0]&15*4:]})
		if be.Uint16(b[6:])&0x1FFF != 0 {
			p.body = nil
		}
		return p, true
	case etherType == etherIPv6 && len(b) >= ipv6Header && b[0]>>4 == 6:
		return packet{b, b[8:24], b[24:40], b[7], b[6], b[ipv6Header:]}, true
	}
	return p, false
}

func (p packet) isIPv4() bool { return len(p.source) == net.IPv4len }
func (p packet) isUDP() bool  { return p.protocol == udp && len(p.body) >= udpHeader }

func (p packet) isTraffic() bool {
	return p.isIPv4() && p.isUDP() && be.Uint16(p.body) == trafficPort && be.Uint16(p.body[2:]) == trafficPort
}

// identity is the same at each hop: it leaves out what routers change.
func (p packet) identity() uint64 {
	b := slices.Clone(p.bytes)
	if p.isIPv4() {
		b[1] = 0        // type of service
		b[8] = 0        // time to live
		clear(b[10:12]) // checksum
	} else {
		b[0], b[1] = 0, b[1]&15 // traffic class
		b[7] = 0                // hop limit
	}
	return xxhash.Sum64(b)
}

var (
	protocolNames = map[byte]string{icmp: "ICMP", tcp: "TCP", udp: "UDP", icmpv6: "ICMPv6"}
	icmpNames     = map[[2]byte]string{
		{icmp, 8}: "echo request", {icmp, 0}: "echo reply", {icmp, 3}: "unreachable", {icmp, 11}: "time exceeded",
		{icmpv6, 128}: "echo request", {icmpv6, 129}: "echo reply", {icmpv6, 1}: "unreachable", {icmpv6, 3}: "time exceeded",
		{icmpv6, 135}: "neighbour solicitation", {icmpv6, 136}: "neighbour advertisement",
	}
)

// describeIP is not told the frame's type, but no ARP packet starts like an IP packet.
func describeIP(_ protocols.Radio, frame []byte) []protocols.Field {
	p, ok := parseIP(etherIPv4, frame)
	if !ok {
		p, ok = parseIP(etherIPv6, frame)
		if !ok {
			return nil
		}
	}
	source, _ := netip.AddrFromSlice(p.source)
	destination, _ := netip.AddrFromSlice(p.destination)
	fields := []protocols.Field{
		protocols.Text("source", source.String()), protocols.Text("destination", destination.String()),
		protocols.Text("protocol", cmp.Or(protocolNames[p.protocol], fmt.Sprint(p.protocol))), protocols.Int("ttl", p.ttl),
	}
	switch {
	case len(p.body) < 4:
	case p.protocol == udp || p.protocol == tcp:
		fields = append(fields, protocols.Int("port", be.Uint16(p.body[2:])))
	case p.protocol == icmp || p.protocol == icmpv6:
		fields = append(fields, protocols.Text("icmp", cmp.Or(icmpNames[[2]byte{p.protocol, p.body[0]}], fmt.Sprint("type ", p.body[0]))))
	}
	return fields
}

// trafficPacket is the UDP datagram that carries a scenario's message. It has no UDP checksum, which IPv4 allows.
func trafficPacket(from, to protocols.Addr, id uint16, ttl byte, payload []byte) []byte {
	b := be.AppendUint16(be.AppendUint16([]byte{0x45, 0}, uint16(ipv4Header+udpHeader+len(payload))), id)
	b = slices.Concat(b, []byte{0, 0, ttl, udp, 0, 0}, IPv4(from).AsSlice(), IPv4(to).AsSlice())
	var sum uint32
	for word := range slices.Chunk(b, 2) {
		sum += uint32(be.Uint16(word))
	}
	be.PutUint16(b[10:], ^uint16((sum-1)%0xFFFF+1)) // RFC 1071's sum, with its carries wrapped round
	b = be.AppendUint16(append(b, 0, trafficPort, 0, trafficPort), uint16(udpHeader+len(payload)))
	return append(append(b, 0, 0), payload...)
}

// PacketClassifier tells which of the frames that kernels send begin messages. Its zero value is ready.
type PacketClassifier struct {
	// recent and older hold the TTL that each packet last left its source with. Both move on each forwardingTime.
	recent, older map[uint64]byte
	since         time.Duration
}

// Message says whether a frame is a packet from a node's own address to another of so many nodes, and its size. One that
// a routing loop has brought back to its source is not new.
func (s *PacketClassifier) Message(at time.Duration, from protocols.Addr, nodes int, frame []byte) (to protocols.Addr, size int, ok bool) {
	if len(frame) < ethernetHeader {
		return 0, 0, false
	}
	p, ok := parseIP(be.Uint16(frame[12:]), frame[ethernetHeader:])
	to = AddrOf(p.destination)
	if !ok || AddrOf(p.source) != from || to == protocols.Nobody || to == from || int(to) > nodes || p.isTraffic() {
		return 0, 0, false
	}
	if s.recent == nil || at-s.since > forwardingTime {
		s.older = s.recent
		s.recent = map[uint64]byte{}
		s.since = at
	}
	id := p.identity()
	if p.ttl < max(s.recent[id], s.older[id]) {
		return 0, 0, false
	}
	s.recent[id] = p.ttl
	return to, len(p.bytes), true
}
