package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/internal/scenario/importer"
	"github.com/meshemu/meshemu/units"
)

// suggestSetup fills in, for a map that is run as it is, the radio and protocol that such a map most likely has.
// Whatever the command line has set already stays.
func (l *loader) suggestSetup(m *importer.Map) {
	radio, protocol := "{kind: lora}", "flood"
	switch m.Format {
	case importer.MeshnetLab, importer.NetJSON, importer.GraphML:
		radio, protocol = "{kind: wifi}", "aodv"
	case importer.NS2, importer.BonnMotion:
		radio, protocol = "{kind: wifi, propagation: {model: disc, range: 250m}}", "aodv" // ns-2's usual range
		var last time.Duration
		for _, n := range m.Nodes {
			last = max(last, n.Path[len(n.Path)-1].At)
		}
		l.suggest(m, "duration", units.FormatDuration(min(max(last.Round(time.Second), time.Minute), 24*time.Hour)))
	case importer.Meshtasticator:
		radio = "{kind: lora, sf: 11, bandwidth: 250kHz, preamble: 16, power: 27dBm}" // Meshtastic's LongFast
		if m.HopLimit > 0 {
			l.suggest(m, "protocols", "{flood: {hop_limit: "+strconv.Itoa(m.HopLimit)+"}}")
		}
	case importer.CoreScope:
		radio, protocol = "{preset: meshcore-eu}", "meshcore"
	default:
	}
	if own := l.root.Get("radio"); own.Get("kind") == nil && own.Get("preset") == nil {
		l.suggest(m, "radio", radio)
	}
	l.suggest(m, "protocol", protocol)
}

// suggest sets a key, or those keys of a map that are not set, and says so.
func (l *loader) suggest(m *importer.Map, key, yaml string) {
	value, err := config.Parse(yaml, l.root.Source())
	own := l.root.Get(key)
	switch {
	case err != nil:
		panic(fmt.Sprintf("a built-in default does not parse: %v", err))
	case own == nil:
		l.root.With(key, value)
	case own.Kind == config.Map:
		value.Items = slices.DeleteFunc(value.Items, func(item *config.Node) bool { return own.Get(item.Key) != nil })
		for _, item := range value.Items {
			own.With(item.Key, item)
		}
	default:
		return
	}
	m.Notes = append(m.Notes, fmt.Sprintf("assumed %s: %s", key, l.root.Get(key).Flow()))
}

// defaultTraffic gives a map's first run something to show.
func (l *loader) defaultTraffic(m *importer.Map) {
	if l.root.Get("traffic") != nil || len(m.Nodes) < 2 {
		return
	}
	duration, every := 10*time.Minute, 20*time.Second
	if l.root.Get("duration").Decode(&duration) != nil {
		return // the error comes up again when the whole file is read
	}
	if kind := l.root.At("radio", "kind"); kind.Kind == config.Scalar && !strings.EqualFold(kind.Text, "lora") {
		every = 2 * time.Second
	}
	start := min(duration/5, 2*time.Minute).Truncate(time.Millisecond)
	every = cmp.Or(min(every, duration/5).Truncate(time.Millisecond), every)
	l.suggest(m, "traffic", fmt.Sprintf("[{from: random, to: random, size: 32, every: %s, start: %s}]",
		units.FormatDuration(every), units.FormatDuration(start)))
}
