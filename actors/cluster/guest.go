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
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/program"
	"github.com/meshemu/meshemu/internal/scenario"
)

// guest is one session, on the worker's side. It works on a goroutine of its own, so beats are answered meanwhile.
type guest struct {
	server   *server
	key      guestKey
	subject  string
	cancel   context.CancelFunc
	requests chan *wire.Request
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
func (g *guest) receive(env *wire.Envelope) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch ready := g.accepted == 0 || g.response != nil; {
	case env.Number == g.accepted && g.response != nil && env.Part == 0:
		g.server.send(g.subject, wire.Envelope_RESPONSE, g.key.session, g.accepted, g.response)
	case env.Number == g.accepted+1 && ready:
		if body, whole := g.parts.add(env); whole {
			request := new(wire.Request)
			if proto.Unmarshal(body, request) != nil {
				return false
			}
			g.accepted, g.response = env.Number, nil
			g.requests <- request
		}
	}
	return true
}

func (g *guest) serve(ctx context.Context) {
	defer func() {
		if g.worker != nil {
			g.worker.Close()
			g.server.Log("run %.8s ended", g.key.run)
		}
	}()
	for number := uint64(1); ; number++ {
		select {
		case <-ctx.Done():
			return
		case request := <-g.requests:
			body := g.answer(ctx, request)
			if ctx.Err() != nil {
				return // a job that was cut short has no result
			}
			g.mu.Lock()
			g.response = body
			g.mu.Unlock()
			g.server.send(g.subject, wire.Envelope_RESPONSE, g.key.session, number, body)
		}
	}
}

func (g *guest) answer(ctx context.Context, request *wire.Request) []byte {
	start := time.Now()
	response, err := g.carryOut(ctx, request)
	var body []byte
	if err == nil {
		response.Busy = max(1, int64(time.Since(start))) // never zero, so that no response is empty
		body, err = proto.Marshal(response)
	}
	if err != nil {
		body, _ = proto.Marshal(&wire.Response{Error: strings.ToValidUTF8(err.Error(), "?")}) // valid text always marshals
	}
	return body
}

func (g *guest) carryOut(ctx context.Context, request *wire.Request) (*wire.Response, error) {
	switch {
	case request.GetSetup() != nil && g.worker == nil:
		return new(wire.Response), g.setUp(request.GetSetup())
	case request.GetStep() != nil && g.worker != nil:
		step, err := g.codec.decodeStep(request.GetStep(), func(node event.Node) int {
			if node < 0 || int(node) >= len(g.radios) {
				return 0
			}
			return g.radios[node]
		})
		if err != nil {
			return nil, err
		}
		reply := g.worker.Step(step)
		if step.CatchUp {
			reply = &actors.Reply{Next: reply.Next, Panic: reply.Panic}
		}
		return g.codec.encodeReply(reply), nil
	case request.GetJob() != nil && g.server.RunJob != nil:
		sc, err := g.load(request.GetJob().Scenario, request.GetJob().Files)
		if err != nil {
			return nil, err
		}
		summary, err := g.server.RunJob(ctx, sc)
		return &wire.Response{Summary: summary}, err
	}
	return nil, errors.New("a request came out of order")
}

func (g *guest) load(text string, files program.Files) (*scenario.Scenario, error) {
	if g.server.preloaded != nil {
		return g.server.preloaded, nil
	}
	sc, err := scenario.Load(textfile.Text{Name: "the run's scenario", Content: text}, g.server.Catalog)
	if err != nil {
		return nil, err
	}
	if err := g.server.checkPrograms(sc, files); err != nil {
		g.server.Log("refused run %.8s: %v", g.key.run, err)
		return nil, err
	}
	return sc, nil
}

func (g *guest) setUp(setup *wire.Setup) error {
	sc, err := g.load(setup.Scenario, setup.Files)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(setup.Nodes, func(n int32) bool { return n < 0 || int(n) >= len(sc.Nodes) }) {
		return errForeignNode
	}
	nodes := make([]event.Node, len(setup.Nodes))
	g.radios = make([]int, len(sc.Nodes))
	for i, n := range setup.Nodes {
		nodes[i] = event.Node(n)
		g.radios[n] = len(sc.Nodes[n].Radios)
	}
	g.worker = actors.NewWorker(sc, nodes, actors.WorkerOptions{Tracing: setup.Tracing, Programs: g.server.Programs})
	g.server.Log("run %.8s: hosting %d of the %d nodes of %q", g.key.run, len(nodes), len(sc.Nodes), sc.Name)
	return nil
}
