package harnesstest

import (
	"flag"
	"os"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

// Property checks a property on a number of seeded cases, so that every run of the tests tries the same ones.
// Set PROPERTY_SEED to try others, and PROPERTY_SCALE to multiply their number. Don't call it from parallel tests:
// rapid takes both as flags.
func Property(t *testing.T, cases int, property func(*rapid.T)) {
	t.Helper()
	seed := "1"
	if given := os.Getenv("PROPERTY_SEED"); given != "" {
		seed = given
	}
	if scale, err := strconv.Atoi(os.Getenv("PROPERTY_SCALE")); err == nil {
		cases *= scale
	}
	for name, value := range map[string]string{
		"rapid.seed": seed, "rapid.checks": strconv.Itoa(cases), "rapid.nofailfile": "true", "rapid.shrinktime": "10s",
	} {
		if err := flag.Set(name, value); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}
