package export

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// Ten notes of this size fill a batch.
const large = batchBytes/10 - 1000

func TestBatchesAreSizedInBytes(t *testing.T) {
	overBoth(t, func(t *testing.T, scheme string) {
		c := new(collector)
		s := newSender(t, c.serve(t, scheme, "", nil))
		s.notes(50, large)
		s.notes(1, 2*batchBytes)
		s.notes(1, 10)
		s.expect(t, 52, 0)
		requests, taken := c.seen()
		for _, r := range requests {
			if r.spans == 0 || r.bytes > batchBytes && r.spans > 1 {
				t.Errorf("a request of %d bytes has %d spans", r.bytes, r.spans)
			}
		}
		if taken != 52 || len(requests) != 7 || s.String() != "" {
			t.Errorf("%d spans in %d requests\n%s", taken, len(requests), s)
		}
	})
}

func TestAFaultCostsOnlyTheSpansThatItMust(t *testing.T) {
	type partial = collectorpb.ExportTracePartialSuccess
	for name, c := range map[string]struct {
		first    answer
		dropped  int64
		requests int
		said     string
	}{
		"partial success": {answer{partial: &partial{RejectedSpans: 3, ErrorMessage: "too old (9 spans rejected)"}}, 3, 3, "did not take 3 spans"},
		"advice":          {answer{partial: &partial{ErrorMessage: "use gzip"}}, 0, 3, "use gzip"},
		"bad request":     {answer{status: 400}, 10, 3, "did not take 10 spans"},
		"unavailable":     {answer{status: 503}, 0, 4, "takes spans now"},
	} {
		t.Run(name, func(t *testing.T) {
			overBoth(t, func(t *testing.T, scheme string) {
				mock := &collector{answers: []answer{c.first, {}}}
				s := newSender(t, mock.serve(t, scheme, "", nil))
				s.notes(30, large)
				s.expect(t, 30-c.dropped, c.dropped, c.said)
				if requests, taken := mock.seen(); len(requests) != c.requests || taken != 30-c.dropped {
					t.Errorf("%d spans taken in %d requests", taken, len(requests))
				}
			})
		})
	}
}

func TestAPauseIsHeededThoughItOutlastsTheTimeout(t *testing.T) {
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "900")
	overBoth(t, func(t *testing.T, scheme string) {
		c := &collector{answers: []answer{{status: 429, retryAfter: time.Second}, {}}}
		s := newSender(t, c.serve(t, scheme, "", nil))
		s.notes(3, 10)
		s.expect(t, 3, 0)
		if requests, _ := c.seen(); requests[1].at.Sub(requests[0].at) < time.Second {
			t.Errorf("asked again after %v", requests[1].at.Sub(requests[0].at))
		}
	})
}

func TestARequestThatTimesOutIsMadeAgain(t *testing.T) {
	t.Setenv("OTEL_EXPORTER_OTLP_TRACES_TIMEOUT", "200")
	overBoth(t, func(t *testing.T, scheme string) {
		s := newSender(t, (&collector{answers: []answer{{hold: make(chan struct{})}, {}}}).serve(t, scheme, "", nil))
		s.notes(3, 10)
		s.expect(t, 3, 0, "takes spans now")
	})
}

func TestSmallBatchesJoinWhileTheyWait(t *testing.T) {
	open := make(chan struct{})
	c := &collector{answers: []answer{{hold: open}}}
	s := newSender(t, c.serve(t, "http", "", nil))
	for range 100 {
		s.notes(1, 10)
		s.Flush(0)
	}
	if early := s.Close(0); early.Spans != 0 || early.Dropped != 100 {
		t.Errorf("before the drain: %+v", early)
	}
	close(open)
	final := s.Drain(nil)
	if requests, _ := c.seen(); final.Spans != 100 || final.Dropped != 0 || len(requests) > 2 {
		t.Errorf("%+v in %d requests", final, len(requests))
	}
}

func TestWaitsEnd(t *testing.T) {
	for said, adjust := range map[string]func(*Endpoint){
		"has taken nothing for 50ms":     func(e *Endpoint) { e.stallTimeout = 50 * time.Millisecond },
		"the 50ms of --otlp-wait are up": func(e *Endpoint) { e.Wait = new(50 * time.Millisecond) },
		"the 0s of --otlp-wait are up":   func(e *Endpoint) { e.Wait = new(time.Duration) },
		"interrupted":                    func(*Endpoint) {},
	} {
		t.Run(said, func(t *testing.T) {
			overBoth(t, func(t *testing.T, scheme string) {
				url := (&collector{answers: []answer{{hold: make(chan struct{})}}}).serve(t, scheme, "", nil)
				s := newSender(t, url, func(o *Options) {
					o.Blocking, o.Endpoint.backlog = true, 1
					adjust(o.Endpoint)
				})
				if said == "interrupted" {
					s.interrupt()
				}
				s.notes(21, large)
				s.Flush(0)
				eventually(t, "the run let go", func() bool { return strings.Contains(s.String(), "new ones are dropped") })
				s.expect(t, 0, 21, said)
			})
		})
	}
}

func TestPatienceRunsFromTheLastSpansTaken(t *testing.T) {
	s := newSender(t, new(collector).serve(t, "http", "", nil))
	long := time.Now().Add(-time.Hour)
	s.remote.mu.Lock()
	s.remote.since, s.remote.left = long, 1
	s.remote.mu.Unlock()
	s.remote.account(&batch{spanCount: spanCount{spans: 1}}, 1, nil)
	if !s.remote.since.After(long) || s.remote.endpoint.stallTimeout != 30*time.Second {
		t.Errorf("waiting %v from %v", s.remote.endpoint.stallTimeout, s.remote.since)
	}
	s.batches.total = 1
	s.expect(t, 1, 0)
}

func TestAFullBacklogHoldsOnlyAPatientRun(t *testing.T) {
	for blocking, dropped := range map[bool]int64{true: 0, false: 20} {
		open := make(chan struct{})
		c := &collector{answers: []answer{{hold: open}}}
		s := newSender(t, c.serve(t, "http", "", nil), func(o *Options) { o.Blocking, o.Endpoint.backlog = blocking, 1 })
		s.notes(31, large)
		s.post()
		eventually(t, "a request", func() bool { requests, _ := c.seen(); return len(requests) > 0 })
		if !blocking {
			for range cap(s.queue) + 1 {
				s.post() // by the last of which the notes have been dealt with
			}
		}
		close(open)
		eventually(t, "the batches sent", func() bool { return s.remote.taken().spans == 30-dropped })
		s.expect(t, 31-dropped, dropped)
	}
}

func freeAddress() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return listener.Addr().String()
}

func TestAnEndpointThatIsNotThere(t *testing.T) {
	overBoth(t, func(t *testing.T, scheme string) {
		s := newSender(t, scheme+"://user:secret@"+freeAddress())
		if said := s.String(); !strings.Contains(said, "unreachable") {
			t.Errorf("at the start: %q", said)
		}
		s.notes(3, 10)
		s.expect(t, 0, 3, "could never be reached")
		if strings.Contains(s.String(), "secret") {
			t.Error(s)
		}
	})
}

func TestAnEndpointThatComesLateGetsEverySpan(t *testing.T) {
	overBoth(t, func(t *testing.T, scheme string) {
		address := freeAddress()
		s := newSender(t, scheme+"://"+address)
		s.notes(25, large)
		s.Flush(0)
		time.Sleep(2 * firstRetry)
		new(collector).serve(t, scheme, address, nil)
		eventually(t, "spans taken", func() bool { return s.remote.taken().spans > 0 })
		s.expect(t, 25, 0, "takes spans now")
	})
}

func TestWhatOnlyLooksLikeSuccess(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("/page/", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("<html>Jaeger</html>")) })
	mux.Handle("/moved/", http.RedirectHandler("/", http.StatusMovedPermanently))
	mux.Handle("/kept/", http.RedirectHandler("/", http.StatusPermanentRedirect))
	mux.Handle("/", new(collector))
	server := httptest.NewServer(mux)
	defer server.Close()
	for path, said := range map[string]string{"/page": "it is a web page", "/moved": "redirects", "/kept": ""} {
		s := newSender(t, server.URL+path)
		s.notes(3, 10)
		if said == "" {
			s.expect(t, 3, 0)
		} else {
			s.expect(t, 0, 3, said)
		}
	}
}

func TestMoreTracesThanJaegerKeeps(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(drink))
	defer server.Close()
	for traces, warnings := range map[int]int{100_000: 0, 100_001: 1} {
		s := newSender(t, server.URL)
		s.notes(traces, 1)
		s.expect(t, int64(traces), 0)
		if len(s.Warnings()) != warnings || strings.Count(s.String(), "evicts") != warnings {
			t.Errorf("%d traces: %q", traces, s.Warnings())
		}
	}
}
