package program

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/protocols"
)

// CheckCommand refuses a command that could not start, once {here} has been written out.
func CheckCommand(command *config.Node) error {
	args := command.Each()
	switch {
	case len(args) == 0 || args[0].Text == "":
		return command.Errorf(`needs a program, like [python3, "{here}/node.py"]`)
	case command.Kind == config.Scalar && strings.Contains(command.Text, " ") && !filepath.IsAbs(command.Text):
		return command.Errorf(`goes to no shell, so write it as a list of words, like [python3, "{here}/node.py"]`)
	case strings.Contains(args[0].Text, "/") && !filepath.IsAbs(args[0].Text) && args[0].Text[0] != '/':
		return args[0].Errorf(`a program starts in an empty folder, so a relative path finds nothing; write "{here}/%s"`, strings.TrimPrefix(args[0].Text, "./"))
	}
	for _, arg := range args {
		if strings.Contains(arg.Text, "\x00") {
			return arg.Errorf("an argument can't hold a zero byte; remove it")
		}
	}
	return nil
}

var otherIP = regexp.MustCompile(`\{ip:([^{}]*)\}`)

// ResolveIPs writes out each {ip:ID} in a word.
func ResolveIPs(word string, find func(id string) (protocols.Addr, error)) (_ string, err error) {
	word = otherIP.ReplaceAllStringFunc(word, func(match string) string {
		addr, findErr := find(otherIP.FindStringSubmatch(match)[1])
		if findErr != nil {
			err = findErr
		}
		return IPv4(addr).String()
	})
	return word, err
}

// Expand writes out the words that stand for a node's own id, address and IP address. Other braces stay as they are.
func Expand(command []string, id string, node protocols.Addr) []string {
	own := strings.NewReplacer("{id}", id, "{addr}", fmt.Sprint(node), "{ip}", IPv4(node).String())
	args := make([]string, len(command))
	for i, word := range command {
		args[i] = own.Replace(word)
	}
	return args
}

// Environment is the entry's `env`, for one node.
func (p *Program) Environment(id string, node protocols.Addr) map[string]string {
	env := map[string]string{}
	for name, value := range p.Env {
		env[name] = Expand([]string{value}, id, node)[0]
	}
	return env
}

func (p *Program) launch(node protocols.Machine, moreArgs ...string) child.Launch {
	id, addr := node.ID(), node.Addr()
	return child.Launch{Node: addr, ID: id, Args: append(Expand(p.Command, id, addr), moreArgs...), Env: p.Environment(id, addr)}
}

// Files holds the SHA-256 of the files that commands name, by the word that names each. It is "" for one that is missing.
type Files map[string]string

// Add takes in a command's executable, and each argument that is a file's path or ends in =PATH.
func (f Files) Add(args []string) {
	for i, word := range args {
		path := word
		if _, value, found := strings.Cut(word, "="); found && i > 0 && !filepath.IsAbs(word) {
			path = value
		}
		if _, known := f[word]; known || i > 0 && !filepath.IsAbs(path) {
			continue
		}
		if i == 0 {
			path, _ = child.Find(word) // one that is missing has no hash
		}
		f[word] = HashFile(path)
	}
}

// HashFile is a file's SHA-256, or "" if it can't be read.
func HashFile(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return ""
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}
