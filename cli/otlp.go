package cli

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/view/text"
	"github.com/meshemu/meshemu/telemetry/export"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// traceFlags say which traces a run exports, and where to.
type traceFlags struct {
	cmd                         *cobra.Command
	otlp, trace, detail, jaeger string
	wait                        time.Duration
}

func addTraceFlags(cmd *cobra.Command) *traceFlags {
	f := &traceFlags{cmd: cmd}
	flags := cmd.Flags()
	flags.StringVar(&f.otlp, "otlp", "", "send traces to this OTLP `URL`, such as http://localhost:4318")
	flags.DurationVar(&f.wait, "otlp-wait", 0, "the longest to wait, in all, for a slow OTLP endpoint (default: until it takes nothing for 30s)")
	flags.StringVar(&f.trace, "trace", "", "which traces to export: all, messages, off, or a share such as 0.1 (default all)")
	flags.StringVar(&f.detail, "trace-detail", "",
		"overview for a short trace of each message, search and repair; full for every frame; or both (default: both to an endpoint, full to a file)")
	flags.StringVar(&f.jaeger, "jaeger", "", "`URL` of Jaeger's web page, for links to traces (default: port 16686 of the OTLP host)")
	complete(cmd, "trace", "all", "messages", "off")
	complete(cmd, "trace-detail", "overview", "full", "both")
	return f
}

// apply needs the options' recordings to be set.
func (f *traceFlags) apply(o *run.Options, c *console) (err error) {
	if f.wait < 0 {
		return errors.New("--otlp-wait: write a time such as 10s, or 0 not to wait")
	}
	if f.cmd.Flag("trace-detail").Changed {
		o.Detail, err = spans.ParseDetail(f.detail)
		if err != nil {
			return fmt.Errorf("--trace-detail: %w", err)
		}
	}
	o.Jaeger = f.jaeger
	o.Endpoint, err = export.FindEndpoint(f.otlp, c.log)
	if err != nil {
		return err
	}
	if o.Endpoint != nil && f.cmd.Flag("otlp-wait").Changed {
		o.Endpoint.Wait = &f.wait
	}
	choice, wanted := f.trace, o.Endpoint != nil || o.Record.Traces
	if choice == "" && o.Detail == "" && !wanted {
		return nil
	} else if choice == "" {
		choice = export.DefaultSampling(c.log)
	}
	o.Sampling, err = spans.ParseSampling(choice)
	if err != nil {
		return fmt.Errorf("--trace: %w", err)
	}
	if !o.Sampling.Off() && !wanted {
		c.log("warning: traces have nowhere to go; add --otlp URL or --record traces")
	}
	return nil
}

// addJaegerLinks leads with the message that is most worth a look, of those that were exported.
func addJaegerLinks(sheet *text.Sheet, links *run.JaegerLinks, highlights []text.Highlight) {
	if links == nil {
		return
	}
	label := "Jaeger"
	for _, h := range highlights {
		if url := links.Message(h.ID); url != "" {
			sheet.Line(label, "%s", url)
			label = ""
			break
		}
	}
	for _, l := range links.Others {
		sheet.Line(label, "%s: %s", l.Label, l.URL)
		label = ""
	}
}

// drainProgress shows the wait for an endpoint that is still taking spans when the run has ended.
func drainProgress(c *console, dir string) func(left, total int64) {
	var first sync.Once
	return func(left, total int64) {
		first.Do(func() {
			c.note("the results are in %s; waiting for the OTLP endpoint to take the last %s (Ctrl-C skips this)", dir, words.Count(left, "span"))
		})
		c.status(fmt.Sprintf("%s %s of %s left to send", bar(1-float64(left)/float64(total)), words.Number(left), words.Count(total, "span")))
	}
}
