package importer

import (
	"cmp"
	"math"
	"strconv"
)

// Only the members that are named here are ever read, so a full export's private key and channel secrets go nowhere.

// meshCoreRole reads a role's name or number. Room servers and sensors don't relay, any more than companions.
func meshCoreRole(kind string) string {
	switch fold(kind) {
	case "":
		return ""
	case "repeater", "2":
		return "repeater"
	}
	return "companion"
}

func (r *cellReader) addMeshCoreNode(i int, entry object) *Node {
	key := entry.text("publickey")
	const shown = 8
	name := cmp.Or(entry.text("customname"), entry.text("advname"), entry.text("name"), key[:min(len(key), shown)], "n"+strconv.Itoa(i))
	node := r.addNamed(cmp.Or(key, "entry "+strconv.Itoa(i)), name)
	kind := entry.text("role", "type")
	node.Role = meshCoreRole(kind)
	switch fold(kind) {
	case "":
		r.count("nodes with no role, taken to be repeaters", name)
	case "repeater", "2", "companion", "client", "chat", "1":
	default:
		r.count("room servers, sensors and others, taken to be companions, which don't relay", name)
	}
	return node
}

func (r *cellReader) placeMeshCoreNode(node *Node, from object) {
	lat := r.figure(from, "advlat", "lat", "latitude")
	lon := r.figure(from, "advlon", "lon", "longitude")
	if lat != nil && lon != nil && (*lat != 0 || *lon != 0) {
		r.place(node, lat, lon)
	}
}

// meshCoreChannel guesses each value's unit from its size, since tools write MHz, kHz or Hz.
func (r *cellReader) meshCoreChannel(node *Node, settings object) Channel {
	scaled := func(keys ...string) float64 {
		v := optionalNumber(settings, keys...)
		for v > 7000 {
			v /= 1000
		}
		return math.Round(v*1e4) / 1e4
	}
	c := Channel{
		FrequencyMHz: scaled("freq", "frequency"), BandwidthKHz: scaled("bw", "bandwidth"),
		SF: int(optionalNumber(settings, "sf", "spreadingfactor")), CodingRate: int(optionalNumber(settings, "cr", "codingrate")),
	}
	if !c.plausible() {
		r.count("radio settings left out for being none of LoRa's", node.label())
		return Channel{}
	}
	return c
}

// readMeshCoreNodes reads MeshCore's map, or CoreScope's list.
func (r *cellReader) readMeshCoreNodes(nodes entries, doc object) {
	r.Format, r.sharesChannel = MeshCoreMap, true
	if !nodes.some(having("advname", "advlat", "params", "type")) {
		r.Format = CoreScopeNodes
	}
	r.each(nodes, func(i int, entry object) {
		node := r.addMeshCoreNode(i, entry)
		r.placeMeshCoreNode(node, entry)
		node.Radio.Channel = r.meshCoreChannel(node, entry.in("params"))
	})
	if total := int(optionalNumber(doc, "total")); total > len(nodes.items) {
		r.note("this is one page of the list: %d of the %d nodes are missing; ask for it with a limit of %[2]d", total-len(nodes.items), total)
	}
}

func (r *cellReader) readMeshCoreContacts(doc object) {
	r.Format = MeshCoreContacts
	if doc.has("positionsettings", "radiosettings") {
		key := cmp.Or(doc.text("publickey"), "the owner")
		owner := r.addNamed(key, cmp.Or(doc.text("name"), "owner"))
		radio := doc.in("radiosettings")
		owner.Role, r.list = "companion", "position_settings"
		r.placeMeshCoreNode(owner, doc.in("positionsettings"))
		r.Radio.Channel = r.meshCoreChannel(owner, radio)
		if radio.has("txpower") && math.Abs(optionalNumber(radio, "txpower")) <= 40 {
			r.Radio.PowerDBm = new(optionalNumber(radio, "txpower"))
		}
		if r.Radio != (Radio{}) {
			r.note("assumed that every node has the owner's radio settings")
		}
	}
	contacts := doc.list("contacts")
	if len(contacts.items) == 0 {
		contacts = doc.in("contacts").values("contacts")
	}
	r.each(contacts, func(i int, entry object) { r.placeMeshCoreNode(r.addMeshCoreNode(i, entry), entry) })
}
