//go:build e2e

package compat

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var root, _ = filepath.Abs("..")

// offered is the Go API. The engine's packages are not part of it.
var offered = []string{"./cli", "./protocols/...", "./units", "./topologies"}

func TestWhatEachReleaseOfferedIsStillThere(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		source := t.TempDir()
		output(t, root, "bash", "-o", "pipefail", "-c", `git archive "$0" | tar -xf - -C "$1"`, r.commit, source)
		released := filepath.Join(t.TempDir(), "emu")
		output(t, source, "go", "build", "-o", released, "./cmd/emu")

		t.Run("Go API", func(t *testing.T) { wantAPI(t, source) })
		t.Run("gossip", func(t *testing.T) { wantGossip(t, source) })
		t.Run("commands and flags", func(t *testing.T) { wantCommand(t, released) })
		t.Run("scenario keys", func(t *testing.T) { wantKeys(t, released) })
		t.Run("shipped names", func(t *testing.T) { wantShipped(t, released, source) })
		t.Run("fields and columns", func(t *testing.T) { wantResults(t, r, released) })
	})
}

func wantAPI(t *testing.T, source string) {
	apidiff := filepath.Join(root, "tools/bin/apidiff")
	api := filepath.Join(t.TempDir(), "api")
	for pkg := range strings.FieldsSeq(output(t, source, "go", append([]string{"list"}, offered...)...)) {
		if strings.Contains(pkg, "/internal/") {
			continue
		}
		output(t, source, apidiff, "-w", api, pkg)
		// It exits with 0 whatever it finds.
		if breaks := output(t, root, apidiff, "-incompatible", api, pkg); breaks != "" {
			t.Errorf("%s:\n%s", pkg, breaks)
		}
	}
}

// wantGossip builds the release's own example against today's code.
func wantGossip(t *testing.T, source string) {
	module := filepath.Join(source, "examples/gossip")
	output(t, module, "go", "mod", "edit", "-replace", "github.com/meshemu/meshemu="+root)
	// Like a user who upgrades, it takes on today's dependencies.
	sums := read(t, module, "go.sum") + read(t, root, "go.sum")
	if err := os.WriteFile(filepath.Join(module, "go.sum"), []byte(sums), 0o666); err != nil {
		t.Fatal(err)
	}
	output(t, module, "go", "test", "-mod=mod", "-count=1", "./...")
	if got := output(t, module, "go", "run", ".", "run", "demo", "--protocol", "gossip", "--speed", "max"); !strings.Contains(got, "delivered") {
		t.Errorf("its run printed:\n%s", got)
	}
}

var (
	commandList = regexp.MustCompile(`(?s)Available Commands:\n(.*?)\n\n`)
	flagLine    = regexp.MustCompile(`(?m)^ +(-\w, )?(--[\w-]+)( \S)?.*?(\(default [^\s:]+\))?$`)
)

// flagsOf describes each flag in a command's help: its short form, whether it takes a value, and its default.
func flagsOf(help string) map[string]string {
	flags := map[string]string{}
	_, help, _ = strings.Cut(help, "\nFlags:")
	for _, m := range flagLine.FindAllStringSubmatch(help, -1) {
		flags[m[2]] = m[1] + m[2]
		if m[3] != "" {
			flags[m[2]] += " VALUE " + m[4]
		}
	}
	return flags
}

func wantCommand(t *testing.T, released string, command ...string) {
	args := append(slices.Clone(command), "--help")
	help := output(t, "", released, args...)
	now := output(t, "", today, args...)
	// An unknown command gets its parent's help.
	if usage := strings.Join(append([]string{"Usage:\n  emu"}, command...), " "); !strings.Contains(now, usage) {
		t.Errorf("the command %v is gone", command)
		return
	}
	was, is := flagsOf(help), flagsOf(now)
	if len(was) == 0 {
		t.Fatalf("found no flags in:\n%s", help)
	}
	for name, form := range was {
		if is[name] != form {
			t.Errorf("%v had %q, and has %q", command, form, is[name])
		}
	}
	if list := commandList.FindStringSubmatch(help); list != nil {
		for line := range strings.Lines(list[1]) {
			wantCommand(t, released, append(slices.Clone(command), strings.Fields(line)[0])...)
		}
	}
}

// keysOf lists the keys that a JSON Schema allows by dotted path, and each value of a choice as path=value.
func keysOf(t *testing.T, text string) map[string]bool {
	schema := decode[map[string]any](t, text)
	keys := map[string]bool{}
	definitions, _ := schema["definitions"].(map[string]any)
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case string:
			keys[path+"="+value] = true
		case []any:
			for _, item := range value {
				walk(path, item)
			}
		case map[string]any:
			if ref, ok := value["$ref"].(string); ok {
				walk(path, definitions[strings.TrimPrefix(ref, "#/definitions/")])
			}
			properties, _ := value["properties"].(map[string]any)
			for key, item := range properties {
				keys[path+"."+key] = true
				walk(path+"."+key, item)
			}
			for _, word := range []string{"anyOf", "allOf", "oneOf", "items", "enum"} {
				walk(path, value[word])
			}
			walk(path+".*", value["additionalProperties"])
		}
	}
	walk("", schema)
	return keys
}

func wantKeys(t *testing.T, released string) {
	was := keysOf(t, output(t, "", released, "schema"))
	is := keysOf(t, output(t, "", today, "schema"))
	if !was[".topology.grid.columns"] || !was[".protocols.dsdv.incremental_period"] {
		t.Fatalf("the schema was misread: %v", was)
	}
	for _, key := range slices.Sorted(maps.Keys(was)) {
		if !is[key] {
			t.Errorf("%s is gone", key[1:])
		}
	}
}

func wantShipped(t *testing.T, released, source string) {
	type names map[string][]struct{ Name string }
	is := decode[names](t, output(t, "", today, "list", "--json"))
	for kind, list := range decode[names](t, output(t, "", released, "list", "--json")) {
		for _, entry := range list {
			if !slices.Contains(is[kind], entry) {
				t.Errorf("%s is gone from the %s", entry.Name, kind)
			}
		}
	}
	for _, file := range append(glob(t, source, "topologies/*.yaml"), glob(t, source, "topologies/*/*.yaml")...) {
		output(t, "", today, "check", file)
	}
}

// wantResults gives both programs the same commands, and compares what they print and write.
func wantResults(t *testing.T, r release, released string) {
	earlier, later := r.stored(t), r.stored(t)
	commands := []string{
		"list", "list dsdv", "airtime --bytes 20", "check features.yaml", "import sites.csv",
		"run features.yaml --speed max --record frames,routes,traces,pcap --out new/run", "trace new/run", "trace new/run 3", "report new/run",
		"run demo --speed 100 --workers 2 --out new/workers",
		"run loramesher-failover --speed max --out new/slots",
		"run tavrn-life --speed max --out new/members",
		"compare demo --protocols flood,aodv --vary radio.sf=7,8 --seeds 2 --out new/comparison",
		"gate meshcore-regions --seeds 2 --out new/gates",
	}
	if r.has("survey") {
		commands = append(commands,
			"list meshtastic", "check terrain.yaml", "check programs.yaml",
			"survey terrain.yaml --add 1 --candidates roofs.csv --out new/survey", "survey terrain.yaml --path farm,mill",
			"run terrain.yaml --speed max --out new/terrain", "trace new/terrain --node farm", "report new/terrain --node farm",
			"run programs.yaml --speed max --allow-programs --out new/programs",
			"run runs/ports --speed max --out new/ports", "run --resume unfinished/killed --speed max",
		)
		// The stored program relays nothing, so it passes some checks and fails others, and both kinds of result are printed.
		conform := []string{"conform", "programs.yaml", "--allow-programs", "--json"}
		was, _ := try(earlier, released, conform...)
		is, err := try(later, today, conform...)
		if err == nil {
			t.Error("conform passes a program that relays nothing")
		}
		wantFields(t, "conform", was, is)
	}
	for _, command := range commands {
		args := append(strings.Fields(command), "--json")
		wantFields(t, command, output(t, earlier, released, args...), output(t, later, today, args...))
	}
	for _, dir := range glob(t, earlier, "new", "*") {
		wantFiles(t, dir, filepath.Join(later, "new", filepath.Base(dir)))
	}
}
