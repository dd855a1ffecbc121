package cluster

import (
	"net"

	"github.com/nats-io/nats.go"
)

type dialer struct{}

func (dialer) Dial(network, address string) (net.Conn, error) {
	conn, err := net.DialTimeout(network, address, nats.DefaultTimeout)
	if err != nil {
		return nil, err
	}
	return quieten(conn), nil
}
