//go:build ruleguard

// Package rules holds our own rules of style, which gocritic's ruleguard check applies.
package rules

import "github.com/quasilyte/go-ruleguard/dsl"

// A change of state in the header of an if or a switch is easy to miss, since the reader takes the line for a test.
func hiddenStatement(m dsl.Matcher) {
	m.Match(
		`if $statement; $_ { $*_ }`,
		`if $statement; $_ { $*_ } else { $*_ }`,
		`if $statement; $_ { $*_ } else if $*_ { $*_ }`,
		`if $statement; $_ { $*_ } else if $*_ { $*_ } else { $*_ }`,
		`if $statement; $_ { $*_ } else if $*_ { $*_ } else if $*_ { $*_ }`,
		`if $statement; $_ { $*_ } else if $*_ { $*_ } else if $*_ { $*_ } else { $*_ }`,
		`switch $statement; $_ { $*_ }`,
		`switch $statement; { $*_ }`,
	).
		Where(!m["statement"].Text.Matches(`^[\w, ]+ :=`)).
		At(m["statement"]).
		Report(`a header may only declare what it tests; put this statement on its own line`)
}

// With three values on a side, the reader has to count commas to see which goes where.
func wideAssignment(m dsl.Matcher) {
	m.Match(
		`$_, $_, $_, $*_ = $_, $_, $_, $*_`,
		`$_, $_, $_, $*_ := $_, $_, $_, $*_`,
	).
		Report(`assign these values on lines of their own`)
}
