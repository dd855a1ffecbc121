package actors

import (
	"context"
	"fmt"
	"runtime/pprof"
	"strconv"
	"strings"
	"sync/atomic"
)

// labels marks the goroutines that run a worker's nodes, so that a profile or a goroutine dump tells them apart.
type labels struct {
	// number tells this worker from others in the process, whose nodes may have the same ids.
	number string
	worker context.Context
}

var workersStarted atomic.Int64

func newLabels() *labels {
	number := strconv.FormatInt(workersStarted.Add(1), 10)
	return &labels{number: number, worker: pprof.WithLabels(context.Background(), pprof.Labels("worker", number))}
}

// of gives the labels for a goroutine that runs a node. Only that goroutine may call it.
func (l *labels) of(n *nodeState) context.Context {
	if n.labels == nil {
		n.labels = pprof.WithLabels(l.worker, pprof.Labels("node", n.host.ID()))
	}
	return n.labels
}

// stackOf finds the stack of the goroutine that is in a node's call. Go shows one goroutine another's stack only in a
// profile of them all, so this picks it out by its labels.
func (l *labels) stackOf(n *nodeState) string {
	var profile strings.Builder
	_ = pprof.Lookup("goroutine").WriteTo(&profile, 1) // a Builder never fails
	// The second is for the direct scheduler, which does not label its goroutine anew for each node.
	for _, wanted := range []string{
		fmt.Sprintf("# labels: {\"node\":%q, \"worker\":%q}\n", n.host.ID(), l.number),
		fmt.Sprintf("# labels: {\"worker\":%q}\n", l.number),
	} {
		for entry := range strings.SplitSeq(profile.String(), "\n\n") {
			if _, frames, found := strings.Cut(entry, wanted); found && strings.Contains(frames, "host.(*Host)") {
				return formatFrames(frames)
			}
		}
	}
	return "(its stack could not be found)\n"
}

// formatFrames turns a profile's lines, each "# address function+offset file:line", into the form of a panic's stack.
func formatFrames(frames string) string {
	var stack strings.Builder
	for line := range strings.Lines(frames) {
		columns := strings.FieldsFunc(line, func(r rune) bool { return r == '\t' || r == '\n' })
		if len(columns) == 4 {
			function, _, _ := strings.Cut(columns[2], "+0x")
			fmt.Fprintf(&stack, "%s\n\t%s\n", function, columns[3])
		}
	}
	return stack.String()
}
