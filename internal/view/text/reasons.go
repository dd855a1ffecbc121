// Package text puts a run's results into words, for the terminal.
package text

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
)

var meanings = map[protocols.Reason]string{
	protocols.Collision:    "another frame overlapped it at the receiver",
	protocols.HalfDuplex:   "the receiver was itself sending",
	protocols.ReceiverBusy: "the receiver was busy with another frame or channel",
	protocols.Asleep:       "the receiver's radio was asleep",
	protocols.NodeDown:     "its sender, or a node on its way, was down",
	protocols.WeakSignal:   "the signal was too weak at the receiver",
	protocols.LinkLoss:     "the link was cut, or lost it at random",
	protocols.QueueFull:    "a queue was full",
	protocols.TooLarge:     "it did not fit in a frame",
	protocols.ChannelBusy:  "the channel was never clear",
	protocols.RetryLimit:   "the next hop never acknowledged it",
	protocols.DutyCycle:    "the sender had used up its duty cycle",
	protocols.NoRoute:      "a node had no route to the destination",
	protocols.HopLimit:     "it ran out of hops",
	protocols.Duplicate:    "a node took it for a message that it had had before",
	protocols.Expired:      "it waited too long in a queue",
	protocols.Malformed:    "a node could not read it",
	protocols.NotRelayed:   "no node that heard it took it further",
	protocols.Unreachable:  "no chain of links leads to the destination",
	protocols.Corrupted:    "it was delivered with the wrong bytes, or to the wrong node",
}

// Meaning says in plain words what a reason means. A protocol supplies the words for its own reasons.
func Meaning(sc *scenario.Scenario, reason protocols.Reason) string {
	if meaning, ok := meanings[reason]; ok {
		return meaning
	}
	return cmp.Or(sc.Meaning(reason), "the protocol dropped it")
}

// Printable makes users' text safe to print, so that control characters in it can't send commands to the terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// Joules shows an energy to four digits.
func Joules(j float64) string {
	if j >= 1000 {
		return words.Number(int64(math.Round(j))) + " J"
	}
	return fmt.Sprintf("%.4g J", j)
}

// Figure shows a number of the summary.
func Figure(v *float64) string {
	if v == nil {
		return "does not apply"
	}
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.6g", *v), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
