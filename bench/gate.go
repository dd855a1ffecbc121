//go:build unix

package main

import (
	"encoding/json"
	"fmt"
)

// largeGate ends the benchmarks if a gate fails, since the command then does.
func largeGate(l *lab) {
	c := l.command("gate", "meshcore-large", "--seeds", "3", "--set", "protocols.meshcore-backbone.robust=true")
	var result struct {
		Gates []struct{ Name, Verdict string }
	}
	check(json.Unmarshal(c.output, &result))
	header("Gate", "Verdict")
	for _, g := range result.Gates {
		row("%s | %s", g.Name, g.Verdict)
	}
	fmt.Printf("\nAll passed, in %.0f CPU s.\n", c.cpu)
}
