//go:build unix

package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// dragBack times `emu view` from a request to go back until the page is told of that moment.
func dragBack(l *lab) {
	address := freeAddress()
	defer background(l.emu, "view", "ns3-grid-10", "--protocol", "aodv", "--ui", address)()
	stream, err := http.Get("http://" + address + "/api/stream")
	for try := 0; err != nil && try < 100; try++ {
		time.Sleep(100 * time.Millisecond)
		stream, err = http.Get("http://" + address + "/api/stream")
	}
	check(err)
	defer stream.Body.Close()
	snapshots := bufio.NewScanner(stream.Body)
	seek := func(to float64) float64 {
		began := time.Now()
		response, err := http.Post("http://"+address+"/api/action", "application/json", strings.NewReader(fmt.Sprintf(`{"do": "seek", "time_s": %v}`, to)))
		check(err)
		check(response.Body.Close())
		for snapshots.Scan() {
			var s struct {
				TimeS float64 `json:"time_s"`
			}
			if json.Unmarshal([]byte(strings.TrimPrefix(snapshots.Text(), "data: ")), &s) == nil && s.TimeS == to {
				return time.Since(began).Seconds()
			}
		}
		panic(fmt.Errorf("the view ended early: %w", snapshots.Err()))
	}
	var times []float64
	for range max(*runs, 1) {
		seek(600)
		times = append(times, seek(540))
	}
	slices.Sort(times)
	header("Scenario", "From the end to minute 9: median, s", "Worst, s")
	row("`ns3-grid-10`, aodv | %.2f | %.2f", times[len(times)/2], times[len(times)-1])
}
