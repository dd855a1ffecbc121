package loramesher

import (
	"testing"
	"time"
)

// c and d make a network of their own at once, and can't reach a's for an hour.
const twoHalves = "topology: {nodes: [{id: a, role: manager}, {id: b}, {id: c}, {id: d, role: member}],\n" +
	"  links: [{a: a, b: b}, {a: b, b: c}, {a: c, b: d}]}\nevents: [{at: 0s, cut: [b, c]}, {at: 1h, restore: [b, c]}]"

func TestJoiningARivalNetworkIsNotJoining(t *testing.T) {
	m := settled(t, twoHalves)
	if last, formed := m.figure(joinMaxS), m.figure(formedS); last > formed || last < formed-10 {
		t.Errorf("the network was whole at %v s, but the longest join took %v s", formed, last)
	}
	if mean := m.figure(joinMeanS); mean < 2*3600/3 {
		t.Errorf("two of three nodes waited an hour, but the mean is %v s", mean)
	}
}

func TestJoinTimesOutlastAnElection(t *testing.T) {
	m := settled(t, layout(nil, "a b c a"))
	mean := m.figure(joinMeanS)
	longest := m.figure(joinMaxS)
	m.Down("a")
	m.Run(20 * time.Minute)
	m.wantState("b", "NETWORK_MANAGER")
	m.wantFigure(joinMeanS, mean)
	m.wantFigure(joinMaxS, longest)
}

func TestNodesThatCanNeverMergeAreNotToldToWait(t *testing.T) {
	for settings, finding := range map[string]string{
		"allow: [b]":      "allow list",
		"data_slots: 100": "capacity of 255 slots",
	} {
		m := start(t, twoHalves, with(settings))
		m.Run(55 * time.Minute)
		m.Restore("b", "c")
		m.Run(time.Second)
		m.wantFinding("c and d are not in the network of a", finding)
	}
}

func TestTheDutyCycleIsBlamed(t *testing.T) {
	run := func(settings string) mesh {
		m := start(t, layout(nil, "a b c"), "radio: {duty_cycle: 0.1%}", with(settings))
		m.Run(6 * time.Hour)
		return m
	}
	run("").wantFinding("duty cycle", "lower awake_target")
	if findings := run("awake_target: 5%").Summary().Findings; len(findings) > 0 {
		t.Errorf("the remedy leaves %q", findings)
	}
}
