package cluster

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/nats-io/nats.go"
)

// StreamFlag tells `emu worker` that its standard input and output lead to the broker, as they do under --ssh.
const StreamFlag = "stdio"

// streamSilence is how long such a worker outlives a head that has vanished without closing the connection.
const streamSilence = 30 * time.Second

// welcome is the first line that the worker reads. It holds what must not be on a command line.
type welcome struct{ Name, Token string }

// Stream is a worker's connection to the broker over a pair of pipes.
type Stream struct {
	*Conn
	// Name is what the other side calls the worker.
	Name string
	// Ended ends with the connection, which can't be made again.
	Ended context.Context
}

// pipeEnd gives the NATS client a connection that is open already.
type pipeEnd struct{ conn net.Conn }

func (p pipeEnd) InProcessConn() (net.Conn, error) { return p.conn, nil }

// OpenStream is the worker's side of what a launcher starts.
func OpenStream(in io.Reader, out io.Writer) (*Stream, error) {
	if _, err := fmt.Fprintln(out, markReady); err != nil {
		return nil, err
	}
	reader := bufio.NewReader(in)
	line, err := reader.ReadBytes('\n')
	var w welcome
	if err != nil || json.Unmarshal(line, &w) != nil {
		return nil, fmt.Errorf("--%s is only for the workers that --ssh starts", StreamFlag)
	}
	// The client needs deadlines, which a net.Pipe has and standard input may not.
	ours, theirs := net.Pipe()
	go func() {
		_, _ = io.Copy(ours, reader) // any end of it will do
		_ = ours.Close()
	}()
	go func() { _, _ = io.Copy(out, ours) }()
	const pings = 6
	conn, err := connect("", "the other end of ssh", func(string, ...any) {}, nats.InProcessServer(pipeEnd{theirs}), nats.Token(w.Token),
		nats.NoReconnect(), nats.Timeout(streamSilence), nats.FlusherTimeout(streamSilence),
		nats.PingInterval(streamSilence/pings), nats.MaxPingsOutstanding(pings-1))
	if err != nil {
		return nil, err
	}
	return &Stream{conn, w.Name, conn.refused}, nil
}
