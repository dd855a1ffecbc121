package cli

import (
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/topologies"
)

// shippedFiles lists the scenarios that stand alone, and then those in sets.
func shippedFiles() []string {
	alone, _ := fs.Glob(topologies.Files, "*.yaml") // the patterns are well-formed
	inSets, _ := fs.Glob(topologies.Files, "*/*.yaml")
	return append(alone, inSets...)
}

func shippedName(file string) string { return strings.TrimSuffix(path.Base(file), ".yaml") }

func shippedNames() (names []string) {
	for _, file := range shippedFiles() {
		names = append(names, shippedName(file))
	}
	return names
}

func readShipped(name string) ([]byte, error) {
	for _, file := range shippedFiles() {
		if shippedName(file) == name {
			return topologies.Files.ReadFile(file)
		}
	}
	return nil, fs.ErrNotExist
}

func describeShipped(file string) (string, error) {
	raw, err := topologies.Files.ReadFile(file)
	if err != nil {
		return "", err
	}
	root, err := config.Parse(string(raw), file)
	if err != nil {
		return "", err
	}
	return root.At("description").Text, nil
}

// expandSets replaces the name of a shipped set by those of its scenarios.
func expandSets(args []string) (expanded []string) {
	for _, arg := range args {
		before := len(expanded)
		if info, err := os.Stat(arg); err != nil || info.IsDir() {
			for _, file := range shippedFiles() {
				if path.Dir(file) == arg && arg != "." {
					expanded = append(expanded, shippedName(file))
				}
			}
		}
		if len(expanded) == before {
			expanded = append(expanded, arg)
		}
	}
	return expanded
}
