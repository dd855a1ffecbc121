// Package words writes numbers and names as sentences and commands show them.
package words

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/meshemu/meshemu/units"
)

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

// Percent never rounds a share to 0% or 100% unless it is that, but for the error of adding many shares up.
func Percent(share float64) string {
	const sumError = 1e-10
	if whole := math.Round(share); math.Abs(share-whole) < sumError {
		share = math.Abs(whole)
	}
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

// Shell quotes a word for a POSIX shell, where it needs that.
func Shell(word string) string {
	if word != "" && !strings.ContainsFunc(word, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-+=.,/:@%", r)
	}) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// Shorten cuts the middle out of a name of more than some letters, since names tend to differ at their ends.
func Shorten(name string, most int) string {
	letters, half := []rune(name), (most-1)/2
	if len(letters) <= most {
		return name
	}
	return string(letters[:half]) + "…" + string(letters[len(letters)-half:])
}
