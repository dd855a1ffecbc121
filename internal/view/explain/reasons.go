// Package explain puts a run's results into words, for the terminal.
package explain

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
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
	protocols.Duplicate:    "it came back to a node that had had it before",
	protocols.Expired:      "it waited too long in a queue",
	protocols.Malformed:    "a node could not read it",
	protocols.NotRelayed:   "no node that heard it took it further",
	protocols.Unreachable:  "no chain of links leads to the destination",
	protocols.Corrupted:    "it was delivered with the wrong bytes, or to the wrong node",
}

// Meaning says in plain words what a reason means.
func Meaning(reason protocols.Reason) string {
	if meaning, ok := meanings[reason]; ok {
		return meaning
	}
	return "the protocol dropped it"
}

// Duration shows a time to three or four digits.
func Duration(d time.Duration) string {
	switch {
	case d < time.Millisecond:
		return fmt.Sprintf("%.0f µs", d.Seconds()*1e6)
	case d < 100*time.Millisecond:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1e3)
	case d < time.Second:
		return fmt.Sprintf("%.0f ms", d.Seconds()*1e3)
	case d < 100*time.Second:
		return fmt.Sprintf("%.2f s", d.Seconds())
	}
	return units.FormatDuration(d.Round(time.Second))
}

// Seconds is Duration for a figure of the summary.
func Seconds(s float64) string { return Duration(time.Duration(s * float64(time.Second))) }

// Percent never rounds a share to 0% or 100% unless it is that.
func Percent(share float64) string {
	for places := 1; ; places++ {
		text := strconv.FormatFloat(100*share, 'f', places, 64)
		if rounded, _ := strconv.ParseFloat(text, 64); share == 0 || share == 1 || rounded != 0 && rounded != 100 || places > 8 {
			return strings.TrimSuffix(text, ".0") + "%"
		}
	}
}

// Count shows a number with its noun, as in "1 hop" or "12,000 frames".
func Count[T int | int32 | int64 | uint16](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Number(n) + " " + noun
}

// Number shows a whole number with commas.
func Number[T int | int32 | int64 | uint16](n T) string {
	s := strconv.FormatInt(int64(n), 10)
	for i := len(s) - 3; i > 0 && s[i-1] != '-'; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

// Printable keeps users' text from steering the terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// Shell quotes a word for a POSIX shell, where it needs that.
func Shell(word string) string {
	if word != "" && !strings.ContainsFunc(word, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-+=.,/:@%", r)
	}) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// Joules shows an energy to four digits.
func Joules(j float64) string {
	if j >= 1000 {
		return Number(int64(math.Round(j))) + " J"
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
