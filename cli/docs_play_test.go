package cli

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// reader follows a page from top to bottom, in a folder of its own.
type reader struct {
	dir string
	// lastCommand is the one whose results a table of figures shows.
	lastCommand string
	// skipped says that the last block was not run, so the tables that are made from it stay as they are.
	skipped bool
}

// play follows a page as its reader would, and returns it with the output and the tables that its commands gave.
func play(page, dir string) (string, error) {
	// Pages name the examples by their paths in the clone.
	const programs = "examples/programs"
	if err := os.CopyFS(filepath.Join(dir, programs), os.DirFS(filepath.Join(repository, programs))); err != nil {
		return "", err
	}
	text := lines(page)
	parts := slices.Concat(blocks(text), generatedTables(prose(page)))
	slices.SortFunc(parts, func(a, b block) int { return a.line - b.line })

	r := &reader{dir: dir}
	var result []string
	done := 0
	for _, b := range parts {
		body, err := r.play(b)
		if err != nil {
			return "", err
		}
		result = slices.Concat(result, text[done:b.line], body)
		done = b.line + len(b.body)
	}
	return strings.Join(append(result, text[done:]...), "\n") + "\n", nil
}

// block is a fenced block of Markdown, or a generated table. It opens on a line, counted from 1, that gives its kind.
type block struct {
	line    int
	kind    string
	body    []string
	isTable bool
}

var fence = regexp.MustCompile("^\\s*(```+|~~~+)\\s*([^`]*)$")

func blocks(text []string) (all []block) {
	opening := ""
	for i, line := range text {
		m := fence.FindStringSubmatch(line)
		switch {
		case opening == "" && m != nil:
			opening = m[1]
			all = append(all, block{line: i + 1, kind: m[2]})
		case opening == "":
		case m != nil && m[2] == "" && strings.HasPrefix(m[1], opening):
			opening = ""
		default:
			all[len(all)-1].body = append(all[len(all)-1].body, line)
		}
	}
	return all
}

// play returns the body that a block should have.
func (r *reader) play(b block) ([]string, error) {
	if b.isTable {
		body, err := r.table(b)
		if err != nil {
			return nil, fmt.Errorf("%d: %w", b.line, err)
		}
		return body, nil
	}
	if _, file, named := strings.Cut(b.kind, " file="); named {
		return b.body, os.WriteFile(filepath.Join(r.dir, file), []byte(strings.Join(b.body, "\n")+"\n"), 0o644)
	}
	kind, isSlow := strings.CutSuffix(b.kind, " slow")
	kind, needed, needs := strings.Cut(kind, " needs=")
	_, missing := exec.LookPath(needed)
	r.skipped = isSlow && !*slow || needs && missing != nil
	switch {
	case slices.Contains([]string{"diagram", "yaml", "go", "json", "script", "sh manual"}, kind):
		return b.body, nil
	case kind != "console" && kind != "sh":
		return nil, fmt.Errorf("%d: nothing checks a %q block; CONTRIBUTING.md lists the kinds", b.line, b.kind)
	case r.skipped:
		return b.body, nil
	case kind == "console":
		return r.playSession(b)
	}
	return b.body, r.playCommands(b)
}

// playCommands runs each line of an sh block.
func (r *reader) playCommands(b block) error {
	for i := 0; i < len(b.body); {
		line, length := continued(b.body[i:])
		if _, covered := coveredElsewhere[commandOn(line)]; !covered && commandOn(line) != "" {
			if _, err := r.run(line); err != nil {
				return fmt.Errorf("%d: %w", b.line+1+i, err)
			}
		}
		i += length
	}
	return nil
}

// playSession runs each `$ command`, and refreshes the output under it.
func (r *reader) playSession(b block) (body []string, _ error) {
	isCommand := func(line string) bool { return strings.HasPrefix(line, "$ ") }
	for i := 0; i < len(b.body); {
		if !isCommand(b.body[i]) {
			return nil, fmt.Errorf("%d: output needs a `$ command` above it", b.line+1+i)
		}
		line, length := continued(b.body[i:])
		printed, err := r.run(line)
		if err != nil {
			return nil, fmt.Errorf("%d: %w", b.line+1+i, err)
		}
		shown := b.body[i+length:]
		if next := slices.IndexFunc(shown, isCommand); next >= 0 {
			shown = shown[:next]
		}
		body = slices.Concat(body, b.body[i:i+length], refresh(shown, printed))
		i += length + len(shown)
	}
	return body, nil
}

// continued joins the first line to those that its backslashes continue it on, and says how many it took.
func continued(text []string) (line string, length int) {
	for _, next := range text {
		part, more := strings.CutSuffix(next, `\`)
		line += part
		length++
		if !more {
			break
		}
	}
	return line, length
}

// commandOn takes the prompt and the comment off a line.
func commandOn(line string) string {
	command, _, _ := strings.Cut(" "+strings.TrimPrefix(line, "$ "), " #")
	return strings.TrimSpace(command)
}

var (
	// plainCall matches a call of one of our programs that means the same with no shell.
	plainCall = regexp.MustCompile(`^(emu|hills|gossip)( +([\w.,:=/%+-]+|'[^'\s]+'))+$`)
	// progressBar matches the lines that only a slow machine prints.
	progressBar = regexp.MustCompile(`(?m)^[█░]+ .*\n`)
	// serviceVariable matches what would lead a command to the developer's own brokers and collectors.
	serviceVariable = regexp.MustCompile(`^(EMU|NATS|OTEL)_`)
)

// run runs the command on a page's line, or its quick form, and returns what a terminal would show.
func (r *reader) run(line string) ([]string, error) {
	command := commandOn(line)
	if _, covered := coveredElsewhere[command]; covered {
		return nil, fmt.Errorf("`%s` is not run here, so its output can't be checked; put it in an sh block", command)
	}
	if quick, listed := quickForms[command]; listed {
		command = quick
	}
	r.lastCommand = command
	call, file, redirected := strings.Cut(command, " > ")
	paced := strings.HasPrefix(call, "emu run ") && !strings.Contains(call, " --speed max")
	if !plainCall.MatchString(call) || paced || strings.HasPrefix(call, "emu worker") || strings.HasPrefix(call, "emu view") {
		return nil, fmt.Errorf("`%s` can't run in a quick test; mark its block `sh manual`, or list it in cli/docs_test.go", command)
	}
	cmd, err := r.program(call)
	if err != nil {
		return nil, err
	}
	var screen, saved strings.Builder
	cmd.Stdout, cmd.Stderr = &screen, &screen
	if redirected {
		cmd.Stdout = &saved
	}
	err = cmd.Run()
	if strings.HasSuffix(line, "# exits with 1") {
		if err == nil {
			return nil, fmt.Errorf("`%s` succeeded, but the page says that it exits with 1", command)
		}
		if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == 1 {
			err = nil
		}
	}
	if err == nil && redirected {
		err = os.WriteFile(filepath.Join(r.dir, file), []byte(saved.String()), 0o644)
	}
	if err != nil {
		return nil, fmt.Errorf("`%s`: %w\n%s", command, err, &screen)
	}
	return lines(progressBar.ReplaceAllString(screen.String(), "")), nil
}

// program prepares a call. TestMain puts this build on the PATH as emu, and an example is built as if it were installed.
func (r *reader) program(call string) (*exec.Cmd, error) {
	words := strings.Fields(strings.ReplaceAll(call, "'", "")) // plainCall allows quotes only round a whole word
	name := words[0]
	if name != "emu" {
		source := filepath.Join(repository, "examples", name)
		bin := filepath.Join(r.dir, "bin") + string(filepath.Separator)
		if out, err := exec.Command("go", "build", "-C", source, "-o", bin).CombinedOutput(); err != nil {
			return nil, fmt.Errorf("building %s: %w\n%s", name, err, out)
		}
		name = filepath.Join(bin, name)
	}
	cmd := exec.Command(name, words[1:]...)
	cmd.Dir = r.dir
	cmd.Env = slices.DeleteFunc(os.Environ(), serviceVariable.MatchString)
	return cmd, nil
}
