package program_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/program/programtest"
)

// The test binary is also the programs that the tests run.
func TestMain(m *testing.M) {
	switch os.Getenv("PART") {
	case "puppet":
		programtest.Puppet()
	case "repeater":
		programtest.Repeater()
	default:
		m.Run()
	}
}

// self is the keys of an entry that runs the test binary in a part.
func self(part string, args ...string) string {
	path, _ := os.Executable()
	return fmt.Sprintf("command: [%q, %s], env: {PART: %s, GORACE: atexit_sleep_ms=0}", path, strings.Join(args, ", "), part)
}

// trusting lets programs run, and turns what would end the test into a panic that failure catches.
type trusting struct {
	*testing.T
	logs string
}

type fatal string

func (t trusting) Policy() child.Policy            { return child.Policy{Allowed: true, LogDir: t.logs} }
func (trusting) Fatalf(format string, args ...any) { panic(fatal(fmt.Sprintf(format, args...))) }

func failure(do func()) (message string) {
	defer func() {
		reason := recover()
		text, ours := reason.(fatal)
		message = string(text)
		if !ours && reason != nil {
			panic(reason)
		}
	}()
	do()
	return ""
}

// start returns the mesh, and a function that ends it and reads a node's log.
func start(t *testing.T, yaml string) (*harness.Mesh, func(addr int) string) {
	t.Helper()
	logs := t.TempDir()
	var closers []func()
	end := func() {
		for _, closer := range closers {
			closer()
		}
		closers = nil
	}
	t.Cleanup(end)
	return harness.New(collecting{trusting{t, logs}, &closers}, yaml, builtin.Protocols()...), func(addr int) string {
		end()
		log, _ := os.ReadFile(filepath.Join(logs, fmt.Sprint(addr, ".log")))
		return string(log)
	}
}

type collecting struct {
	trusting
	closers *[]func()
}

func (c collecting) Cleanup(f func()) { *c.closers = append(*c.closers, f) }

func wantAll(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%.3000s", part, text)
		}
	}
}

func TestMistakesInAScenarioAreNamed(t *testing.T) {
	const wifi, two = "\nradio: {kind: wifi}", "\ntopology: {line: {count: 2}}\nprotocol: p"
	for yaml, want := range map[string]string{
		"{p: {command: [x]}}":                                                                             `"kind" is missing`,
		"{p: {kind: process}}":                                                                            `"command" is missing`,
		"{p: {kind: process, command: python3 node.py}}":                                                  "goes to no shell",
		"{p: {kind: process, command: [./node]}}":                                                         `write "{here}/node"`,
		`{p: {kind: process, command: ["{here}/node"]}}`:                                                  "no folder for {here}",
		`{p: {kind: process, command: [x, "{ip:n7}"]}}`:                                                   `command[1]: unknown node "n7"`,
		"{p: {kind: process, command: [x], port: 1}}":                                                     "is for kiss",
		"{p: {kind: process, command: [x], counters: [a.b]}}":                                             "won't do as a name",
		"{p: {kind: process, command: [x], reasons: [spread]}}":                                           "a meaning of its own",
		"{p: {kind: process, command: [x], env: {A=B: c}}}":                                               "can't be a variable",
		"{p: {kind: process, command: [x], overhead: 256}}":                                               "more than one frame",
		"{Flood: {kind: kiss}}":                                                                           "called flood already",
		"[p]":                                                                                             "holds programs by name",
		"{p: {kind: kiss, port: 65535}}":                                                                  "n1 would listen past",
		"{p: {kind: kiss, port: 1, pty: true}}":                                                           "can't go with `pty`",
		"{p: {kind: kiss, framing: rnode}}" + wifi:                                                        "is for LoRa",
		"{p: {kind: kiss}}\ntraffic: {from: n0, to: n1, at: 1s}":                                          "KISS modem",
		"{p: {kind: kiss}}\ninputs: ../x":                                                                 "bare name",
		"{p: {kind: kiss}}\nprotocols: {p: {a: 1}}":                                                       "has no settings",
		"{p: {kind: tap}}":                                                                                "needs Wi-Fi",
		"{p: {kind: meshcore, command: [x]}}" + wifi:                                                      "needs LoRa",
		"{p: {kind: meshcore, command: [x]}}\nduration: 50d":                                              "49 days",
		`{p: {kind: meshcore, command: [x], console: ["a\rb"]}}`:                                          "one line",
		"{p: {kind: process, command: [x]}}\nprotocols: {p: {a: [1]}}":                                    "needs a single value",
		"{p: {kind: tap}}\ntraffic: {from: n0, to: all, at: 1s}" + wifi:                                   "no messages to all",
		"{p: {kind: tap}}\ntraffic: {from: n0, to: n1, size: 1473, at: 1s}" + wifi:                        "room for 1472",
		"{p: {kind: meshcore, command: [x]}}\ntraffic: {from: n0, to: n1, at: 1s}":                        "companions",
		"{p: {kind: kiss}}\nevents: [{at: 1s, exec: {node: n0, command: [x]}}]":                           "takes no exec event",
		"{p: {kind: process, command: [x], overhead: 7}}\ntraffic: {from: n0, to: n1, size: 249, at: 1s}": "room for 248",
	} {
		if _, err := harness.Load("programs: "+yaml+two, builtin.Protocols()...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", yaml, err, want)
		}
	}
}
