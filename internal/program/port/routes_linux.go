package port

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/meshemu/meshemu/internal/program"
	"github.com/meshemu/meshemu/protocols"
)

// watchRoutes reports each change to the host routes to other nodes. It takes the kernel's notices only as a cue to
// read the table, since they can be lost, and several routes may lead to one node.
func watchRoutes(reports chan<- report) error {
	notices, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err == nil {
		// Routes go without a notice of their own when their link or address does.
		err = unix.Bind(notices, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR})
	}
	if err != nil {
		return err
	}
	go func() {
		known := map[protocols.Addr]protocols.Addr{}
		scrap := make([]byte, 1)
		for {
			for flags := 0; ; flags = unix.MSG_DONTWAIT {
				if _, _, err := unix.Recvfrom(notices, scrap, flags); err != nil {
					break
				}
			}
			routes, err := netlink.RouteList(nil, netlink.FAMILY_V4)
			if err != nil {
				continue // a change interrupted the reading, and its notice is waiting
			}
			now := gateways(routes)
			for to := range known {
				if _, stays := now[to]; !stays {
					now[to] = protocols.Nobody
				}
			}
			for _, to := range slices.Sorted(maps.Keys(now)) {
				if now[to] != known[to] {
					reports <- report{Route: binary.BigEndian.AppendUint32(nil, uint32(to)<<16|uint32(now[to]))}
				}
			}
			known = now
		}
	}()
	return nil
}

// gateways gives the next hop of the route that the kernel prefers to each node. It is Nobody if that leads nowhere.
func gateways(routes []netlink.Route) map[protocols.Addr]protocols.Addr {
	slices.SortStableFunc(routes, func(a, b netlink.Route) int { return a.Priority - b.Priority })
	table := map[protocols.Addr]protocols.Addr{}
	for _, r := range routes {
		if r.Dst == nil {
			continue
		}
		to := program.AddrOf(r.Dst.IP)
		if ones, bits := r.Dst.Mask.Size(); ones == bits && to != protocols.Nobody {
			if _, taken := table[to]; !taken {
				table[to] = gateway(r, to)
			}
		}
	}
	return table
}

func gateway(r netlink.Route, to protocols.Addr) protocols.Addr {
	ip, via := r.Gw, r.Via
	if len(r.MultiPath) > 0 {
		ip, via = r.MultiPath[0].Gw, r.MultiPath[0].Via
	}
	if other, ok := via.(*netlink.Via); ok && other != nil {
		ip = other.Addr
	}
	switch {
	case r.Type != unix.RTN_UNICAST:
		return protocols.Nobody
	case len(ip) == 0:
		return to
	}
	// A link-local IPv6 address ends as the node's others do.
	return protocols.Addr(binary.BigEndian.Uint16(ip[len(ip)-2:]))
}
