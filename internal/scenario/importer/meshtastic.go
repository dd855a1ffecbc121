package importer

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// Only the members that are named here are ever read, so an export's private key and channel secrets go nowhere.

// Meshtastic's roles, modem presets and first regions, in the order of their numbers.
var (
	meshtasticRoles = []string{
		"client", "clientmute", "router", "routerclient", "repeater", "tracker", "sensor", "tak", "clienthidden", "lostandfound", "taktracker",
		"routerlate", "clientbase",
	}
	meshtasticModems = []string{
		"longfast", "longslow", "verylongslow", "mediumslow", "mediumfast", "shortslow", "shortfast", "longmoderate", "shortturbo", "longturbo",
	}
	meshtasticRegions = []string{"unset", "us", "eu433", "eu868"}
)

// enumName reads a name, or the number that stands for it.
func enumName(text string, names []string) string {
	if i, err := strconv.Atoi(text); err == nil && i >= 0 && i < len(names) {
		return names[i]
	}
	return fold(text)
}

// meshtasticRole sets a node's role. A client gets none, because under MeshCore that word would mean a node that never
// relays.
func (b *builder) meshtasticRole(node *Node, text string) {
	name := enumName(text, meshtasticRoles)
	node.Role = map[string]string{
		"clientmute": "client_mute", "router": "router", "repeater": "repeater", "routerlate": "router_late", "clientbase": "client_base",
	}[name]
	if node.Role == "" && name != "client" && !isMissing(text) {
		b.count("nodes whose role is not modelled, taken to be clients", node.label()+" ("+name+")")
	}
}

func (b *builder) meshtasticModem(node *Node, text string) string {
	name := enumName(text, meshtasticModems)
	if name != "" && (name == "verylongslow" || !slices.Contains(meshtasticModems, name)) {
		b.count("modem presets left out for not being modelled", node.label()+" ("+name+")")
		return ""
	}
	return name
}

// nodeNumber writes a number, given in decimal or as ! and hex, as the apps show it. It is "" for anything else.
func nodeNumber(text string) string {
	digits, base := text, 10
	if hex, found := strings.CutPrefix(text, "!"); found {
		digits, base = hex, 16
	}
	n, err := strconv.ParseUint(digits, base, 32)
	if err != nil {
		return ""
	}
	return fmt.Sprintf("!%08x", n)
}

func isKeyedByNumber(doc object) bool {
	numbered := 0
	for _, m := range doc {
		if nodeNumber(m.name) != "" && m.IsObject() {
			numbered++
		}
	}
	return 2*numbered > len(doc)
}

// readKeyed reads nodes that are under their numbers.
func (r *cellReader) readKeyed(doc object) {
	nodes := entries{name: "nodes"}
	keys := []string{}
	for _, m := range doc {
		if m.IsObject() {
			nodes.items = append(nodes.items, m.Result)
			keys = append(keys, m.name)
		}
	}
	if nodes.some(having("x")) {
		r.err = readMeshtasticator(r.builder)
		return
	}
	r.readMeshtastic(nodes, keys)
}

// report says that one node heard another.
type report struct {
	from, to string
	snr      float64
}

// readMeshtastic reads a map or a node DB. Keys, if there are any, are the nodes' numbers.
func (r *cellReader) readMeshtastic(nodes entries, keys []string) {
	r.Format = MeshtasticMap
	r.CountsRelays = true
	r.sharesChannel = true
	if nodes.some(having("user", "num")) {
		r.Format = MeshtasticNodes
	}
	var reports []report
	regions := map[string]int{}
	r.each(nodes, func(i int, entry object) {
		user := entry.in("user")
		id := cmp.Or(nodeNumber(entry.text("nodeid", "num", "nodeidhex")), nodeNumber(user.text("id")))
		if keys != nil {
			id = cmp.Or(id, nodeNumber(keys[i]))
		}
		if id == "" {
			r.refuse("has no node number; give it one")
			return
		}
		entry = append(entry, user...)
		node := r.addNamed(id, cmp.Or(entry.text("longname"), entry.text("shortname")))
		r.meshtasticRole(node, entry.text("rolename", "role"))
		if entry.get("isfavorite").Bool() {
			r.count("favourites of the connected radio left out, which matter only if it is a router or a base", node.label())
		}
		r.placeMeshtastic(node, append(entry.in("position"), entry...))
		node.Radio.Modem = r.meshtasticModem(node, entry.text("modempresetname", "modempreset"))
		if region := enumName(entry.text("regionname", "region"), meshtasticRegions); region != "" && region != "unset" {
			regions[region]++
			if regions[region] > regions[r.Region] {
				r.Region = region
			}
		}
		entry.get("neighbours", "neighbors").ForEach(func(key, value gjson.Result) bool {
			heard := objectOf(value)
			if from, snr := nodeNumber(cmp.Or(heard.text("nodeid"), key.Str)), optionalNumber(heard, "snr"); from == "" || snr == 0 || math.Abs(snr) > 60 {
				r.count("neighbour reports left out for having no measurement", node.label())
			} else {
				reports = append(reports, report{from, id, snr})
			}
			return true
		})
	})
	if len(regions) > 1 {
		r.note("the nodes name %d regions, and all got the commonest", len(regions))
	}
	r.addReports(reports)
}

func (r *cellReader) placeMeshtastic(node *Node, from object) {
	lat := r.figure(from, "latitudei", "latitude")
	lon := r.figure(from, "longitudei", "longitude")
	if lat == nil || lon == nil {
		return
	}
	// Maps give whole numbers of 1e-7 degrees, and a node DB has both those and degrees.
	if from.has("latitudei") || math.Abs(*lat) > 90 || math.Abs(*lon) > 180 {
		*lat, *lon = *lat/1e7, *lon/1e7
	}
	// Under 20 bits, a position may be off by more than some tens of metres.
	if bits := optionalNumber(from, "positionprecision", "precisionbits", "precision"); bits > 0 && bits < 20 {
		r.count("positions that their senders blurred, by up to some kilometres", node.label())
	}
	r.place(node, lat, lon)
	if optionalNumber(from, "altitude") != 0 {
		r.countAltitude(node)
	}
}

// addReports turns neighbour reports into links, but only if they mention every node. A node need not send reports, so
// partial ones would leave it cut off.
func (r *cellReader) addReports(reports []report) {
	named := map[string]bool{}
	for _, heard := range reports {
		named[heard.from], named[heard.to] = true, true
	}
	unnamed := len(slices.DeleteFunc(slices.Clone(r.Nodes), func(n *Node) bool { return named[n.ID] }))
	if len(reports) > 0 && unnamed > 0 {
		r.note("left out %d neighbour reports, since %d of the %d nodes are in none; positions decide who hears whom", len(reports), unnamed, len(r.Nodes))
	} else {
		r.linked = len(reports) > 0
		if r.linked {
			for _, heard := range reports {
				r.addLink(heard.from, heard.to, "", (&Quality{listed: true}).withSNR(&heard.snr), nil)
			}
		}
	}
}

var (
	nodesInMesh = regexp.MustCompile(`(?m)^[ \t]*Nodes in mesh:\s*\{`)
	preferences = regexp.MustCompile(`(?m)^[ \t]*Preferences:\s*\{`)
)

// readMeshtasticInfo reads what `meshtastic --info` prints.
func readMeshtasticInfo(b *builder) error {
	r := &cellReader{builder: b, decimal: '.'}
	nodes, err := b.documents(nodesInMesh.FindStringIndex(b.Content)[1]-1, 1)
	if err != nil {
		return err
	}
	list := entries{name: "nodes"}
	keys := []string{}
	for _, m := range objectOf(nodes[0]) {
		list.items = append(list.items, m.Result)
		keys = append(keys, m.name)
	}
	r.readMeshtastic(list, keys)
	r.Format = MeshtasticNodes
	if at := preferences.FindStringIndex(b.Content); at != nil && r.err == nil {
		settings, err := b.documents(at[1]-1, 1)
		if err != nil {
			return err
		}
		b.readLoRaSettings(objectOf(settings[0]).in("lora"))
		b.noteOwnSettings(objectOf(settings[0]))
	}
	return r.err
}

// noteOwnSettings notes the settings that change what the connected radio sends. They say nothing about the other nodes.
func (b *builder) noteOwnSettings(settings object) {
	const what = "settings of the connected radio left out, for the firmware's defaults"
	device := settings.in("device")
	lora := settings.in("lora")
	for _, s := range []struct {
		name string
		set  bool
	}{
		{"positionBroadcastSecs", optionalNumber(settings.in("position"), "positionbroadcastsecs") > 0},
		{"nodeInfoBroadcastSecs", optionalNumber(device, "nodeinfobroadcastsecs") > 0},
		{"rebroadcastMode", device.has("rebroadcastmode") && device.text("rebroadcastmode") != "ALL"},
		{"overrideDutyCycle", lora.get("overridedutycycle").Bool()},
		{"txEnabled", lora.has("txenabled") && !lora.get("txenabled").Bool()},
	} {
		if s.set {
			b.count(what, s.name)
		}
	}
}

// readLoRaSettings gives the whole mesh the LoRa settings of the radio that the export came from.
func (b *builder) readLoRaSettings(lora object) {
	if lora == nil {
		return
	}
	b.note("assumed that every node has the connected radio's LoRa settings")
	owner := &Node{ID: "the connected radio"}
	c := Channel{Modem: b.meshtasticModem(owner, lora.text("modempreset")), FrequencyMHz: optionalNumber(lora, "overridefrequency")}
	if !lora.get("usepreset").Bool() && optionalNumber(lora, "spreadfactor") != 0 {
		kHz := optionalNumber(lora, "bandwidth")
		c.BandwidthKHz = cmp.Or(map[float64]float64{31: 31.25, 62: 62.5}[kHz], kHz) // the setting is a whole number
		c.SF, c.CodingRate = int(optionalNumber(lora, "spreadfactor")), int(optionalNumber(lora, "codingrate"))
	}
	if c.plausible() {
		b.Radio.Channel = c
	} else {
		b.count("radio settings left out for being none of LoRa's", owner.ID)
	}
	if power := optionalNumber(lora, "txpower"); power != 0 && math.Abs(power) <= 40 {
		b.Radio.PowerDBm = &power
		if power > 22 {
			b.note("its power is set to %v dBm, though most boards stop at 22 dBm; radio.power changes it", power)
		}
	}
	if region := enumName(lora.text("region"), meshtasticRegions); region != "unset" {
		b.Region = region
	}
	if limit := int(optionalNumber(lora, "hoplimit")); lora.has("hoplimit") && limit >= 0 {
		for _, n := range b.Nodes {
			n.HopLimit = &limit
		}
	}
}
