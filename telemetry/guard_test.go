package telemetry_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/telemetry"
)

// notWorkedOut lists the fields of the summary that can have no hand-worked value, each with the reason.
var notWorkedOut = map[string]string{
	"membership.joins.warmup_s":  "nothing sets it; it stays because format 1 has it",
	"membership.leaves.warmup_s": "nothing sets it; it stays because format 1 has it",

	"clock.wall_s":              "measured on the wall clock",
	"clock.lag_ms.p50":          "measured on the wall clock",
	"clock.lag_ms.p99":          "measured on the wall clock",
	"clock.lag_ms.max":          "measured on the wall clock",
	"cluster.per_worker.busy_s": "measured on the wall clock",
	"cluster.round_trip_ms.p50": "measured on the wall clock",
	"cluster.round_trip_ms.p99": "measured on the wall clock",
	"cluster.catch_up_s":        "measured on the wall clock",

	"clock.held_back_by":        "comes from wall-clock costs; internal/run tests it on given ones",
	"clock.advice":              "comes from wall-clock costs; internal/run tests it on given ones",
	"clock.suggested_window_ms": "comes from wall-clock costs; internal/run tests it on given ones",

	"cluster.recoveries": "counts faults of real connections, not events",
	"cluster.resends":    "counts faults of real connections, not events",
	"cluster.malformed":  "counts faults of real connections, not events",
	"traces.dropped":     "counts faults of real connections, not events",
	"ports.dropped":      "counts faults of real connections, not events",

	"traces.run":    "is drawn at random for each run",
	"traces.jaeger": "is the address of a real server",
}

// The fields that a run adds to the collector's summary are tested in internal/run.
var testsOfFigures = []string{"*_test.go", "../internal/run/*_test.go"}

func TestEveryFieldOfTheSummaryHasAHandWorkedValue(t *testing.T) {
	fields, worked := jsonPaths(reflect.TypeFor[telemetry.Summary](), ""), handWorkedPaths(t)
	for _, path := range fields {
		if _, excused := notWorkedOut[path]; !excused && !worked[path] {
			t.Errorf("no test gives %s a hand-worked value other than 0 or null; check it in a telemetrytest.Figures literal", path)
		}
	}
	for path := range notWorkedOut {
		if !slices.Contains(fields, path) || worked[path] {
			t.Errorf("take %s out of notWorkedOut: it is gone from the summary, or it has a value now", path)
		}
	}
}

// jsonPaths lists the dotted paths of a type's JSON fields. A map counts as one field, and a list as one of its items.
func jsonPaths(t reflect.Type, path string) (paths []string) {
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice:
		return jsonPaths(t.Elem(), path)
	case reflect.Struct:
		for field := range t.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if name == "" && !field.Anonymous {
				name = field.Name
			}
			if name != "-" && field.IsExported() {
				paths = append(paths, jsonPaths(field.Type, strings.Trim(path+"."+name, "."))...)
			}
		}
		return paths
	default:
		return []string{path}
	}
}

// handWorkedPaths reads the tests' source, so that the answer does not depend on which tests have run. A path that is
// only ever expected to be empty is left out, since a field that nothing sets would pass such a test.
func handWorkedPaths(t *testing.T) map[string]bool {
	index := regexp.MustCompile(`\.\d+`)
	paths := map[string]bool{}
	for _, literal := range figureLiterals(t) {
		for _, element := range literal.Elts {
			entry := element.(*ast.KeyValueExpr)
			path, err := strconv.Unquote(types.ExprString(entry.Key))
			if err == nil && !slices.Contains([]string{"0", "nil", "false", `""`, "counts{}", "[]string{}"}, types.ExprString(entry.Value)) {
				paths[index.ReplaceAllString(path, "")] = true
			}
		}
	}
	return paths
}

func figureLiterals(t *testing.T) (literals []*ast.CompositeLit) {
	for _, pattern := range testsOfFigures {
		names, _ := filepath.Glob(pattern) // the patterns are well formed
		for _, name := range names {
			file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
			if err != nil {
				t.Fatal(err)
			}
			for node := range ast.Preorder(file) {
				literal, ok := node.(*ast.CompositeLit)
				if ok && literal.Type != nil && slices.Contains([]string{"figures", "telemetrytest.Figures"}, types.ExprString(literal.Type)) {
					literals = append(literals, literal)
				}
			}
		}
	}
	return literals
}
