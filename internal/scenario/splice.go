package scenario

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/internal/scenario/importer"
)

func rounded(v float64, places int) string {
	return config.Number(math.Round(v*math.Pow10(places))/math.Pow10(places) + 0)
}

func putMeasure(entry *config.Node, key string, value *float64, unit string) {
	if value != nil {
		entry.Put(key, rounded(*value, 4)+unit)
	}
}

// within finds the map under some keys, or makes it.
func within(n *config.Node, keys ...string) *config.Node {
	for _, key := range keys {
		if n.Get(key) == nil || n.Get(key).Kind == config.Null {
			n.Take(key)
			n.With(key, config.MapOf().From(n.Source()))
		}
		n = n.Get(key)
	}
	return n
}

// overlay puts a map's keys over another's, and goes into the maps that both have.
func overlay(below, above *config.Node) {
	for _, item := range above.Items {
		if under := below.Get(item.Key); under != nil && under.Kind == config.Map && item.Kind == config.Map {
			overlay(under, item)
		} else {
			below.Take(item.Key)
			below.With(item.Key, item)
		}
	}
}

// spliceNetwork writes a map's nodes and links into a scenario. Each node also gets the settings listed for it.
func spliceNetwork(root *config.Node, m *importer.Map, name string, settings map[*importer.Node]*config.Node) {
	t := root.Get("topology")
	kind := root.Get("radio").Get("kind")
	nodes := config.ListOf()
	byID := map[string]*config.Node{}
	for _, n := range m.Nodes {
		entry := nodeOf(n, kind == nil || strings.EqualFold(kind.Text, "lora"))
		if settings[n] != nil {
			entry.With("protocols", settings[n])
		}
		byID[n.ID] = entry
		nodes.With("", entry)
	}
	nodes.From(name)
	// The scenario's own entries add to the file's, key by key.
	for _, own := range t.Take("nodes").Get("nodes").Each() {
		if id := own.At("id").Text; byID[id] != nil {
			overlay(byID[id], own)
			delete(byID, id)
		} else {
			nodes.With("", own)
		}
	}
	t.With("nodes", nodes)
	if len(m.Links) == 0 {
		return
	}
	links := config.ListOf()
	for _, link := range m.Links {
		links.With("", linkOf(link).Packed())
	}
	t.With("links", links.From(name))
}

func nodeOf(n *importer.Node, onLoRa bool) *config.Node {
	entry := config.MapOf("id", n.ID, "role", n.Role)
	if n.At != nil {
		entry.Put("x", config.Number(n.At.X))
		entry.Put("y", config.Number(n.At.Y))
	} else if n.Place != nil {
		entry.Put("lat", config.Number(n.Place.Lat))
		entry.Put("lon", config.Number(n.Place.Lon))
	}
	putMeasure(entry, "height", n.Height, "m")
	putMeasure(entry, "gain", n.Gain, "dBi")
	putMeasure(entry, "clutter", n.Clutter, "m")
	if n.Start > 0 {
		entry.Put("start", timeOf(n.Start))
	}
	radio := n.Radio
	if modem, known := modems[radio.Modem]; known {
		radio.SF = int(modem.sf)
		radio.BandwidthKHz = float64(modem.bandwidth) / 1e3
		radio.CodingRate = int(modem.codingRate)
	}
	if !onLoRa {
		radio.Channel = importer.Channel{}
	}
	if own := radioOf(config.MapOf(), radio); len(own.Items) > 0 {
		entry.With("radio", own)
	}
	return entry
}

// radioOf adds the settings that a file gives, but for Meshtastic's modem.
func radioOf(keys *config.Node, r importer.Radio) *config.Node {
	put := func(key string, v float64, format string) {
		if v != 0 {
			keys.Put(key, fmt.Sprintf(format, rounded(v, 6)))
		}
	}
	put("frequency", r.FrequencyMHz, "%sMHz")
	put("bandwidth", r.BandwidthKHz, "%skHz")
	put("sf", float64(r.SF), "%s")
	put("coding_rate", float64(r.CodingRate), "4/%s")
	putMeasure(keys, "power", r.PowerDBm, "dBm")
	return keys
}

// carrySettings gives flood and Meshtastic the file's hop limits, and keeps muted nodes from relaying floods. A limit
// that all nodes share goes into the scenario's own settings, and the rest is returned by node.
func (l *loader) carrySettings(m *importer.Map) map[*importer.Node]*config.Node {
	settings := map[*importer.Node]*config.Node{}
	put := func(n *importer.Node, protocol, key, value string) {
		settings[n] = cmp.Or(settings[n], config.MapOf())
		within(settings[n], protocol).Put(key, value)
	}
	limited := slices.DeleteFunc(slices.Clone(m.Nodes), func(n *importer.Node) bool { return n.HopLimit == nil })
	shared := len(limited) == len(m.Nodes) && !slices.ContainsFunc(limited, func(n *importer.Node) bool { return *n.HopLimit != *limited[0].HopLimit })
	for _, p := range []struct {
		name        string
		extra, most int
	}{{"flood", map[bool]int{true: 1}[m.CountsRelays], 255}, {"meshtastic", 0, 7}} {
		limitOf := func(n *importer.Node) string { return strconv.Itoa(min(*n.HopLimit+p.extra, p.most)) }
		sections := l.root.Get("protocols")
		switch _, unknown := l.catalog.Find(p.name); {
		case unknown != nil || len(limited) == 0 || !isMap(sections) || !isMap(sections.Get(p.name)):
			continue
		case sections.Get(p.name).Get("hop_limit") != nil:
			m.Notes = append(m.Notes, fmt.Sprintf("left out the hop limits of %d nodes under %s, for which the scenario sets its own", len(limited), p.name))
			continue
		case shared:
			within(l.root, "protocols", p.name).Put("hop_limit", limitOf(limited[0]))
		default:
			for _, n := range limited {
				put(n, p.name, "hop_limit", limitOf(n))
			}
		}
		if p.extra > 0 {
			m.Notes = append(m.Notes, "the file's hop limits count relays, as meshtastic's do; flood's count links, and so are one more")
		} else if over := len(slices.DeleteFunc(slices.Clone(limited), func(n *importer.Node) bool { return *n.HopLimit <= p.most })); over > 0 {
			m.Notes = append(m.Notes, fmt.Sprintf("hop limits lowered to %d under %s, which allows no more: %d", p.most, p.name, over))
		}
	}
	muted := 0
	for _, n := range m.Nodes {
		if _, unknown := l.catalog.Find("flood"); n.Role == "client_mute" && unknown == nil {
			put(n, "flood", "relay", "false")
			muted++
		}
	}
	if muted > 0 {
		m.Notes = append(m.Notes, fmt.Sprintf("muted nodes, which don't relay under meshtastic, meshcore or flood, but do under other protocols: %d", muted))
	}
	return settings
}

// isMap is true of what is not there, too. Anything else is refused when the scenario is read.
func isMap(n *config.Node) bool { return n == nil || n.Kind == config.Map || n.Kind == config.Null }

func linkOf(link *importer.Link) *config.Node {
	words := func(q *importer.Quality) (loss, snr string) {
		if q.SNR != nil {
			snr = rounded(*q.SNR, 2) + "dB"
		}
		return rounded(100*q.Loss, 4) + "%", snr
	}
	entry := config.MapOf("a", link.A.ID, "b", link.B.ID)
	put := func(key, value, unless string) {
		if value != unless && value != "" {
			entry.Put(key, value)
		}
	}
	loss, snr := words(link.Forward)
	put("loss", loss, "0%")
	put("snr", snr, "")
	if link.Backward == nil {
		entry.Put("oneway", "true")
		return entry
	}
	lossBack, snrBack := words(link.Backward)
	put("loss_back", lossBack, loss)
	put("snr_back", snrBack, snr)
	return entry
}
