package builtin_test

import (
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/builtin"
)

// neutral lists the folders that must serve a protocol from another module as well as they serve ours.
var neutral = []string{"actors", "telemetry", "internal/check", "internal/survey", "internal/view/text"}

// protocolWords matches the built-in protocols' names, and their own roles, reasons and figures in quotes.
func protocolWords() *regexp.Regexp {
	var patterns []string
	for _, d := range builtin.Protocols() {
		switch d.Name {
		case "flood", "legacy":
			// These are ordinary words too, so they count only as a string, an import or part of a key.
			patterns = append(patterns, fmt.Sprintf(`"%[1]s"|protocols[./]%[1]s\b`, d.Name))
		default:
			patterns = append(patterns, "(?i:"+d.Name+")")
		}
		for _, role := range d.Roles {
			// A role's name may be an ordinary word, such as auto, so it counts only on a line about roles.
			patterns = append(patterns, `(?i:role).*"`+role.Name+`"`)
		}
		for _, reason := range d.Reasons {
			patterns = append(patterns, `"`+string(reason)+`"`)
		}
		for _, figure := range d.Figures {
			patterns = append(patterns, `\["`+figure+`"\]`)
		}
	}
	return regexp.MustCompile(strings.Join(patterns, "|"))
}

func TestTheEngineAndTheChecksNameNoProtocol(t *testing.T) {
	root, words := os.DirFS("../.."), protocolWords()
	for _, folder := range neutral {
		err := fs.WalkDir(root, folder, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			source, err := fs.ReadFile(root, path)
			for i, line := range strings.Split(string(source), "\n") {
				if word := words.FindString(line); word != "" {
					t.Errorf("%s:%d names %s; let the protocol declare this in its Definition or its Estimate", path, i+1, word)
				}
			}
			return err
		})
		if err != nil {
			t.Error(err)
		}
	}
}

func TestTheSearchForNamesTellsThemFromOrdinaryWords(t *testing.T) {
	words := protocolWords()
	for line, want := range map[string]bool{
		`case "meshcore", "meshcore-backbone":`:        true,
		`// settled is for Meshtastic`:                 true,
		`if d.Name == "flood" {`:                       true,
		`"github.com/meshemu/meshemu/protocols/flood"`: true,
		`n.Role != "companion"`:                        true,
		`"relay_cancelled": "it kept quiet",`:          true,
		`s.Figures["false_leaves"]`:                    true,
		`var names = []string{"auto", "direct"}`:       false,
		`// A flood needs no way back.`:                false,
	} {
		if words.MatchString(line) != want {
			t.Errorf("%s: found is %v", line, !want)
		}
	}
}

func TestEveryProtocolDeclaresItselfInFull(t *testing.T) {
	catalog := builtin.Protocols()
	for _, d := range catalog {
		if err := catalog.CheckDefinition(d); err != nil {
			t.Errorf("%s: %v", d.Name, err)
		}
		for _, reason := range d.Reasons {
			if d.Meanings[reason] == "" {
				t.Errorf("%s does not say what %s means", d.Name, reason)
			}
		}
	}
}
