package metrics_test

import (
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/meshemu/meshemu/internal/base/listen"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/metrics"
)

// scrape returns the server's series, sorted.
func scrape(t *testing.T, url string) []string {
	t.Helper()
	response, err := http.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	series := slices.DeleteFunc(strings.Split(string(body), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
	slices.Sort(series)
	return series
}

func TestEverySeriesHasItsOwnFigure(t *testing.T) {
	server, err := metrics.Serve(listen.Address{Host: "127.0.0.1"})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	if series := strings.Join(scrape(t, server.URL), "\n"); strings.Contains(series, "lag") {
		t.Errorf("a run that has no lag to report gives\n%s", series)
	}
	server.Update(telemetry.Progress{
		At: 90500 * time.Millisecond, Sent: 20, Delivered: 13, Broadcasts: 6, Recoveries: 1,
		Lost: map[protocols.Reason]int64{protocols.NoRoute: 4, protocols.HopLimit: 2},
		Lag:  telemetry.Lag{P50: new(2.0), P99: new(15.0), Max: new(250.0)}, // in milliseconds
		Frames: telemetry.Frames{
			Sent: 70, ByType: map[string]int64{"DATA": 40, "HELLO": 30}, Received: 99,
			Lost: map[protocols.Reason]int64{protocols.Collision: 8}, Failed: map[protocols.Reason]int64{protocols.QueueFull: 3},
		},
	})
	want := []string{
		`meshemu_broadcasts_sent_total 6`,
		`meshemu_frames_failed_total{reason="queue_full"} 3`,
		`meshemu_frames_lost_total{reason="collision"} 8`,
		`meshemu_frames_received_total 99`,
		`meshemu_frames_sent_total{type="DATA"} 40`,
		`meshemu_frames_sent_total{type="HELLO"} 30`,
		`meshemu_lag_seconds{stat="max"} 0.25`,
		`meshemu_lag_seconds{stat="p50"} 0.002`,
		`meshemu_lag_seconds{stat="p99"} 0.015`,
		`meshemu_messages_delivered_total 13`,
		`meshemu_messages_lost_total{reason="hop_limit"} 2`,
		`meshemu_messages_lost_total{reason="no_route"} 4`,
		`meshemu_messages_sent_total 20`,
		`meshemu_recoveries_total 1`,
		`meshemu_time_seconds 90.5`,
	}
	if diff := cmp.Diff(want, scrape(t, server.URL)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestAForeignHostNameIsRefused(t *testing.T) {
	server, err := metrics.Serve(listen.Address{Host: "127.0.0.1"})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)
	request.Host = "other.example"
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusForbidden {
		t.Errorf("status %d", response.StatusCode)
	}
}
