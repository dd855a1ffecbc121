package experiment

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/checks"
)

// ExpectCheck stands in for a check's name where a run has not met an `expect` line.
const ExpectCheck = "expect"

// Unmet is a check, or an `expect` line, that some of a row's runs failed.
type Unmet struct {
	// Check is a check's name, or "expect" and a figure's path.
	Check string `json:"check"`
	Seeds []int  `json:"seeds"`
	// Text says what went wrong on the first of the seeds.
	Text string `json:"text"`
}

func (u Unmet) String() string {
	seeds := make([]string, len(u.Seeds))
	for i, seed := range u.Seeds {
		seeds[i] = strconv.Itoa(seed)
	}
	if len(seeds) == 1 {
		return fmt.Sprintf("seed %s FAILS %s: %s", seeds[0], u.Check, u.Text)
	}
	return fmt.Sprintf("seeds %s FAIL %s. On seed %s: %s", strings.Join(seeds, ", "), u.Check, seeds[0], u.Text)
}

// Breaches lists a run's violations, and the `expect` lines that it finished without meeting.
func Breaches(s *telemetry.Summary) []checks.Violation {
	all := slices.Clone(s.Violations)
	for _, v := range s.Expect {
		if v.Met || !s.Complete {
			continue
		}
		got := "does not apply to this run"
		if v.Got != nil {
			got = fmt.Sprintf("is %.6g", *v.Got)
		}
		all = append(all, checks.Violation{Check: ExpectCheck, AtS: s.DurationS, Text: fmt.Sprintf("%s %s, and should be %s", v.Path, got, v.Want)})
	}
	return all
}

// HasChecks says whether any row has something for Check to judge.
func (c *Comparison) HasChecks() bool {
	return slices.ContainsFunc(c.Rows, func(r *Row) bool { return r.hasChecks })
}

// Check fills in each row's Unmet, once the runs are done. It returns an error if any run failed one.
func (c *Comparison) Check() error {
	failed, runs := 0, 0
	for _, row := range c.Rows {
		for i, s := range row.summaries {
			runs++
			breaches := Breaches(s)
			if len(breaches) > 0 {
				failed++
			}
			for _, b := range breaches {
				row.noteUnmet(b, i+1)
			}
		}
	}
	if failed == 0 {
		c.Notes = append(c.Notes, fmt.Sprintf("No check or expectation failed in %s.", words.Count(runs, "run")))
		return nil
	}
	return fmt.Errorf("%d of %s failed a check or an expectation", failed, words.Count(runs, "run"))
}

func (r *Row) noteUnmet(b checks.Violation, seed int) {
	name := string(b.Check)
	if name == ExpectCheck {
		path, _, _ := strings.Cut(b.Text, " ")
		name += " " + path
	}
	i := slices.IndexFunc(r.Unmet, func(u Unmet) bool { return u.Check == name })
	if i < 0 {
		i = len(r.Unmet)
		r.Unmet = append(r.Unmet, Unmet{Check: name, Text: b.Text})
	}
	r.Unmet[i].Seeds = append(r.Unmet[i].Seeds, seed)
}
