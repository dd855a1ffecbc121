package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
)

// Estimate is what the node's protocol expects of it, in a connected part of so many nodes.
func (n *Node) Estimate(nodes, neighbours int) protocols.Estimate {
	estimator, ok := n.Settings.(protocols.Estimator)
	if !ok {
		return protocols.Estimate{}
	}
	return estimator.Estimate(protocols.EstimateInput{Radios: n.Radios, Role: n.Role, Nodes: nodes, Neighbours: neighbours})
}

// EstimateAlone is Estimate for a caller that has no use for the control share, which alone depends on the network.
func (n *Node) EstimateAlone() protocols.Estimate { return n.Estimate(1, 0) }

// Meaning gives a protocol's words for one of its own loss reasons, or "" if none has any.
func (s *Scenario) Meaning(reason protocols.Reason) string { return s.meanings[reason] }

// collectMeanings prefers the words of the protocols that the nodes run, since two protocols may use one name.
func (l *loader) collectMeanings() error {
	l.meanings = map[protocols.Reason]string{}
	for _, d := range slices.Backward(slices.Concat(l.Protocols(), l.catalog)) {
		maps.Copy(l.meanings, d.Meanings)
	}
	return nil
}

// sampleRadios is for asking a protocol what settings it has, where there is no node.
func sampleRadios() []protocols.Radio {
	return []protocols.Radio{medium.DefaultRadio(protocols.LoRa).Describe(mainRadio)}
}

var roleName = regexp.MustCompile(`^[a-z][a-z0-9_]*$`)

// CheckDefinition finds the mistakes in a protocol's roles, meanings and remedies that would otherwise go unseen.
//
// A definition may be a copy of one in the catalog, with settings or reasons of its own. The meanings and remedies that
// it took over are not its mistakes, and those that no longer fit are never shown.
func (c Catalog) CheckDefinition(d *protocols.Definition) error {
	others := slices.DeleteFunc(slices.Clone(c), func(other *protocols.Definition) bool { return other == d })
	return cmp.Or(others.checkRoles(d), others.checkMeanings(d), others.checkRemedies(d))
}

func (c Catalog) checkRoles(d *protocols.Definition) error {
	known := slices.Concat(c, Catalog{d}).RoleNames()
	for i, role := range d.Roles {
		first := known[slices.IndexFunc(known, func(name string) bool { return config.Fold(name) == config.Fold(role.Name) })]
		switch {
		case !roleName.MatchString(role.Name):
			return fmt.Errorf("%q won't do as a role's name; start with a letter, and use only lower-case letters, digits and _", role.Name)
		case first != role.Name:
			return fmt.Errorf("a scenario can't tell the role %q from %q; spell it the same way, or pick another name", role.Name, first)
		case slices.ContainsFunc(d.Roles[:i], func(other protocols.Role) bool { return other.Name == role.Name }):
			return fmt.Errorf("the role %q is declared twice; keep one", role.Name)
		}
	}
	return nil
}

func (c Catalog) checkMeanings(d *protocols.Definition) error {
	if slices.ContainsFunc(c, func(other *protocols.Definition) bool { return maps.Equal(other.Meanings, d.Meanings) }) {
		return nil
	}
	for _, reason := range slices.Sorted(maps.Keys(d.Meanings)) {
		if !slices.Contains(d.Reasons, reason) {
			return fmt.Errorf("%q has a meaning, and is not among the protocol's own reasons; add it to them, or remove the meaning", reason)
		}
	}
	return nil
}

func (c Catalog) checkRemedies(d *protocols.Definition) error {
	if slices.ContainsFunc(c, func(other *protocols.Definition) bool {
		return maps.EqualFunc(other.Remedies, d.Remedies, slices.Equal)
	}) {
		return nil
	}
	for _, problem := range slices.Sorted(maps.Keys(d.Remedies)) {
		if problem == "" || strings.Contains(string(problem), ":") {
			return fmt.Errorf("%q won't do as a problem; write a short sentence with no colon", problem)
		}
		for _, remedy := range d.Remedies[problem] {
			if err := checkRemedy(d, remedy); err != nil {
				return fmt.Errorf("a remedy for %q %w", problem, err)
			}
		}
	}
	return nil
}

func checkRemedy(d *protocols.Definition, r protocols.Remedy) error {
	switch {
	case r.Advice != "" && r == protocols.Remedy{Advice: r.Advice}:
		return nil
	case r.Advice != "" || r.Key == "" || (r.Value == "") == (r.Change == ""):
		return errors.New("needs a key and a value, a key and a change, or only advice")
	}
	settings := d.Settings(sampleRadios())
	if _, known := config.Find(settings, r.Key); known {
		return nil
	}
	var keys []string
	for _, setting := range config.Describe(settings, "") {
		keys = append(keys, setting.Key)
	}
	return fmt.Errorf("names the unknown setting %q; %s", r.Key, config.Suggest(r.Key, keys))
}
