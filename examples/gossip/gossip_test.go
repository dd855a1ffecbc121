package main

import (
	"math"
	"testing"
	"time"

	"github.com/meshemu/meshemu/protocols/protocoltest"
)

func TestConformance(t *testing.T) { protocoltest.Conformance(t, definition) }

// A relay that keeps quiet by chance can lose any number of messages in a row, so this hunts with every relay sure.
func TestHunt(t *testing.T) {
	protocoltest.Hunt(t, definition, 100, "protocols: {gossip: {chance: 100%}}")
}

func TestScripts(t *testing.T) { protocoltest.Scripts(t, definition) }

func TestDeliveryAlongALineIsTheChanceToAPower(t *testing.T) {
	m := protocoltest.New(t, `
topology: {line: {count: 6}}
traffic: [{from: n0, to: n5, every: 10s}]`, definition)
	m.Run(10 * time.Hour)
	// Of the four relays, two are sure.
	if got, _ := m.Figure("messages.delivery_ratio"); math.Abs(got-0.7*0.7) > 0.03 {
		t.Errorf("%.3f were delivered", got)
	}
}

func TestARoleOfAnotherProtocolIsIgnored(t *testing.T) {
	m := protocoltest.New(t, "topology: {line: {count: 3}, nodes: [{id: n1, role: router}]}", definition)
	m.Run(time.Second)
	m.Send("n0", "n2", 16)
	m.Run(time.Minute)
	if got, _ := m.Figure("messages.delivered"); got != 1 {
		t.Errorf("%v were delivered", got)
	}
}
