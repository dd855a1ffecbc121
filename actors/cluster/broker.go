package cluster

import (
	"fmt"
	"net"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/meshemu/meshemu/internal/base/listen"
)

// Broker is the embedded NATS server.
type Broker struct {
	server *natsserver.Server
	token  string
}

// StartBroker starts a server that listens on an address or, given none, only serves this process.
func StartBroker(at *listen.Address) (*Broker, error) {
	options := &natsserver.Options{NoLog: true, NoSigs: true, DontListen: at == nil}
	if at != nil {
		// The server only logs that it could not bind, so find that out first.
		probe, err := net.Listen("tcp", at.String())
		if err != nil {
			return nil, fmt.Errorf("can't start the NATS broker: %w; pick another address", err)
		}
		_ = probe.Close()
		options.Host = at.Host
		options.Port = at.Port
		options.Authorization = at.Token
		if at.Port == 0 {
			options.Port = natsserver.RANDOM_PORT
		}
	}
	s, err := natsserver.NewServer(options)
	if err != nil {
		return nil, fmt.Errorf("can't start the NATS broker: %w", err)
	}
	s.Start()
	b := &Broker{s, options.Authorization}
	if !s.ReadyForConnections(10 * time.Second) {
		b.Close()
		return nil, fmt.Errorf("the NATS broker did not start on %v", at)
	}
	return b, nil
}

// URL is where the broker listens.
func (b *Broker) URL() string { return b.server.ClientURL() }

// Connect joins this process to the broker without a socket.
func (b *Broker) Connect(log Log) (*Conn, error) {
	return connect("", "the embedded server", log, nats.InProcessServer(b.server), nats.Token(b.token))
}

// Close stops the server.
func (b *Broker) Close() {
	b.server.Shutdown()
	b.server.WaitForShutdown()
}
