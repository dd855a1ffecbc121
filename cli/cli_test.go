package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/meshemu/meshemu/internal/program/programtest"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"emu": func() { Main() }, "puppet": programtest.Puppet})
}

// TestScripts plays testdata/*.txtar as a user would, with these beside testscript's own commands:
//
//	exit N emu …         runs emu, and wants that exit status
//	same PATH FILE FILE  wants two JSON files to agree at a dotted path
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata", RequireExplicitExec: true, Cmds: map[string]func(*testscript.TestScript, bool, []string){
		"exit": func(ts *testscript.TestScript, _ bool, args []string) {
			status := 0
			if exit, ok := errors.AsType[*exec.ExitError](ts.Exec(args[1], args[2:]...)); ok {
				status = exit.ExitCode()
			}
			if strconv.Itoa(status) != args[0] || strings.Contains(ts.ReadFile("stderr"), "goroutine ") {
				ts.Fatalf("exit status %d, want %s and no panic", status, args[0])
			}
		},
		"same": func(ts *testscript.TestScript, negated bool, args []string) {
			if a, b := lookUp(ts, args[1], args[0]), lookUp(ts, args[2], args[0]); (a == b) == negated {
				ts.Fatalf("%s is %s and %s", args[0], a, b)
			}
		},
	}})
}

func lookUp(ts *testscript.TestScript, file, path string) string {
	var value any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(file)), &value))
	for key := range strings.SplitSeq(path, ".") {
		object, _ := value.(map[string]any)
		value = object[key]
		if value == nil {
			ts.Fatalf("%s has no %s", file, path)
		}
	}
	return fmt.Sprint(value)
}

func TestEveryShippedScenarioIsValidAndDescribed(t *testing.T) {
	for _, file := range shippedFiles() {
		var out, log bytes.Buffer
		status := execute(context.Background(), []string{"check", shippedName(file), "--json"}, &out, &log)
		description, _ := describeShipped(file)
		if status != 0 || log.Len() > 0 || description == "" || !strings.Contains(out.String(), `"scenario": "`+shippedName(file)+`"`) {
			t.Errorf("%s: status %d, description %q\n%s%s", file, status, description, &log, &out)
		}
	}
}
