package cluster

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/event"
)

// workerSession is one session, on the worker's side. It works on a goroutine of its own, so beats are answered meanwhile.
type workerSession struct {
	server   *server
	key      sessionKey
	subject  string
	cancel   context.CancelFunc
	requests chan *wire.Request
	stuck    chan *actors.Panic
	silent   time.Duration // guarded by the server's mutex

	mu sync.Mutex
	// accepted is the number of the latest request, and response its answer once that is ready.
	accepted uint64
	response []byte
	parts    assembly

	worker *actors.Worker
	radios []int
	codec  codec
}

// receive makes sure that each request is carried out once, however often it comes.
func (ws *workerSession) receive(env *wire.Envelope) bool {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	switch ready := ws.accepted == 0 || ws.response != nil; {
	case env.Number == ws.accepted && ws.response != nil && env.Part == 0:
		ws.server.send(ws.subject, wire.Envelope_RESPONSE, ws.key.session, ws.accepted, ws.response)
	case env.Number == ws.accepted+1 && ready:
		if body, whole := ws.parts.add(env); whole {
			request := new(wire.Request)
			if proto.Unmarshal(body, request) != nil {
				return false
			}
			ws.accepted, ws.response = env.Number, nil
			ws.requests <- request
		}
	}
	return true
}

// serve returns when the session has ended.
func (ws *workerSession) serve(ctx context.Context) {
	for {
		// Requests are answered on yet another goroutine, as a protocol that never returns takes its goroutine with it.
		ended := make(chan struct{})
		go func() {
			ws.answerRequests(ctx)
			close(ended)
		}()
		select {
		case stuck := <-ws.stuck:
			ws.server.Log("run %.8s: a node's protocol is stuck, and will keep a core busy until this worker is restarted", ws.key.run)
			ws.codec = codec{} // the stuck step still has the old one's buffers
			ws.respond(marshal(ws.codec.encodeReply(&actors.Reply{Panic: stuck}), nil))
		case <-ended:
			if ws.worker != nil {
				ws.worker.Close()
				ws.server.Log("run %.8s ended", ws.key.run)
			}
			return
		}
	}
}

func (ws *workerSession) answerRequests(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case request := <-ws.requests:
			start := time.Now()
			response, err := ws.carryOut(ctx, request)
			if ctx.Err() != nil {
				return // nobody waits for the answer
			}
			if err == nil {
				response.Busy = max(1, int64(time.Since(start))) // never zero, so that no response is empty
			}
			ws.respond(marshal(response, err))
		}
	}
}

// respond answers the latest request.
func (ws *workerSession) respond(body []byte) {
	ws.mu.Lock()
	ws.response = body
	number := ws.accepted
	ws.mu.Unlock()
	ws.server.send(ws.subject, wire.Envelope_RESPONSE, ws.key.session, number, body)
}

// marshal encodes a response, or the error that came in its place.
func marshal(response *wire.Response, err error) (body []byte) {
	if err == nil {
		body, err = proto.Marshal(response)
	}
	if err != nil {
		body, _ = proto.Marshal(&wire.Response{Error: strings.ToValidUTF8(err.Error(), "?")}) // valid text always marshals
	}
	return body
}

func (ws *workerSession) carryOut(ctx context.Context, request *wire.Request) (*wire.Response, error) {
	switch {
	case request.GetSetup() != nil && ws.worker == nil:
		return new(wire.Response), ws.setUp(ctx, request.GetSetup())
	case request.GetStep() != nil && ws.worker != nil:
		step, err := ws.codec.decodeStep(request.GetStep(), func(node event.Node) int {
			if node < 0 || int(node) >= len(ws.radios) {
				return 0
			}
			return ws.radios[node]
		})
		if err != nil {
			return nil, err
		}
		reply := ws.worker.Step(step)
		if step.CatchUp {
			reply = &actors.Reply{Next: reply.Next, Panic: reply.Panic}
		}
		return ws.codec.encodeReply(reply), nil
	}
	return nil, errors.New("a request came out of order")
}

func (ws *workerSession) setUp(ctx context.Context, setup *wire.Setup) error {
	sc, err := ws.server.load(ctx, ws.key.run, setup.Scenario, setup.Programs)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(setup.Nodes, func(n int32) bool { return n < 0 || int(n) >= len(sc.Nodes) }) {
		return errForeignNode
	}
	nodes := make([]event.Node, len(setup.Nodes))
	ws.radios = make([]int, len(sc.Nodes))
	for i, n := range setup.Nodes {
		nodes[i] = event.Node(n)
		ws.radios[n] = len(sc.Nodes[n].Radios)
	}
	ws.worker = actors.NewWorker(sc, nodes, actors.WorkerOptions{
		Tracing: setup.Tracing, Brief: setup.Brief, Programs: ws.server.Programs, Scheduler: actors.Scheduler(setup.Scheduler),
		CallTimeout: time.Duration(setup.CallTimeout), OnStuck: func(p *actors.Panic) { ws.stuck <- p },
	})
	ws.server.Log("run %.8s: hosting %d of the %d nodes of %q", ws.key.run, len(nodes), len(sc.Nodes), sc.Name)
	return nil
}
