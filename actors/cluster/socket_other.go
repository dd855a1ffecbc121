//go:build !linux

package cluster

import "net"

func quieten(conn net.Conn) net.Conn { return conn }
