//go:build e2e

package e2e

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// The lint rules name paths, so a move could switch one off unnoticed.
func TestEachLintRuleFires(t *testing.T) {
	const ours = "github.com/meshemu/meshemu/"
	type breach struct{ in, source, want string }
	var breaches []breach
	forbid := func(rule, folders string, packages ...string) {
		for in := range strings.FieldsSeq(folders) {
			for _, pkg := range packages {
				breaches = append(breaches, breach{in, fmt.Sprintf("import _ %q", pkg), "not allowed from list '" + rule + "'"})
			}
		}
	}
	const pure = "protocols medium actors/host"
	forbid("pure", pure, "os", "math/rand", "crypto/rand",
		"github.com/asynkron/protoactor-go/actor", "github.com/nats-io/nats.go", "go.opentelemetry.io/otel/trace")
	forbid("protocols", "protocols", ours+"internal/event", ours+"actors/host", ours+"medium", ours+"telemetry")
	forbid("results", "actors medium telemetry internal/run internal/experiment/gate internal/check internal/survey", ours+"internal/view/page", ours+"cli")
	forbid("engine", "actors actors/cluster medium internal/scenario internal/event",
		ours+"telemetry", ours+"telemetry/truth", ours+"internal/check", ours+"internal/survey", ours+"internal/run", ours+"internal/experiment")
	forbid("actors", "medium actors/host internal/scenario internal/event telemetry", ours+"actors", ours+"actors/cluster")
	forbid("telemetry", "telemetry internal/check internal/survey", ours+"internal/run", ours+"internal/experiment")
	forbid("base", "internal/base units", ours+"protocols")
	for in := range strings.FieldsSeq(pure + " internal/scenario internal/scenario/layout") {
		breaches = append(breaches,
			breach{in, "import \"time\"\nvar _ = time.Now()", "the wall clock"},
			breach{in, "import \"math/rand/v2\"\nvar _ = rand.Int()", "a global random source"})
	}
	const ownLine, ownLines = "put this statement on its own line", "on lines of their own"
	for i, c := range [][2]string{
		{"if a = b; c > 0 { return }", ownLine},
		{"if a++; c > 0 { return } else { b++ }", ownLine},
		{"if println(); c > 0 { return } else if b > 0 { b++ }", ownLine},
		{"switch a = b; { case c > 0: return }", ownLine},
		{"switch a = b; c { case 1: return }", ownLine},
		{"a, b, c = 1, 2, 3", ownLines},
		{"w, x, y, z := 1, 2, 3, 4; println(w, x, y, z)", ownLines},
	} {
		breaches = append(breaches, breach{"cli", fmt.Sprintf("func f%d(a, b, c int) { %s }", i, c[0]), c[1]})
	}

	tree := t.TempDir()
	inDir(t, root, nil, "sh", "-c", `git ls-files -co --exclude-standard | tar -cf - -T - | tar -xf - -C "$0"`, tree)
	// The breaches are in new packages, so that none makes an import cycle.
	file := func(i int) string { return fmt.Sprintf("%s/breach/b%d.go", breaches[i].in, i) }
	folders := map[string]bool{}
	args := []string{"run", "--enable-only", "depguard,forbidigo,gocritic", "--uniq-by-line=false"}
	for i, b := range breaches {
		write(t, filepath.Join(tree, file(i)), "package breach\n"+b.source+"\n")
		if !folders[b.in] {
			folders[b.in] = true
			args = append(args, "./"+b.in+"/breach")
		}
	}
	lint := exec.Command(tool("golangci-lint"), args...)
	lint.Dir = tree
	said := launch(t, lint).wait(1)
	for i, b := range breaches {
		if !regexp.MustCompile(regexp.QuoteMeta(file(i)) + ":.*" + b.want).MatchString(said) {
			t.Errorf("the linter lets %s have: %s", b.in, b.source)
		}
	}
}
