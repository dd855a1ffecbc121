package importer

import (
	"cmp"
	"slices"
	"strings"
)

// readMeshviewer reads what Freifunk's maps are drawn from.
func (r *cellReader) readMeshviewer(nodes, links entries) {
	r.Format, r.linked = Meshviewer, len(links.items) > 0
	offline := map[string]bool{}
	r.each(nodes, func(_ int, entry object) {
		id := entry.text("nodeid")
		name := entry.text("hostname")
		switch {
		case id == "":
			r.refuse("has no node_id; give it one")
		case entry.has("isonline") && !entry.get("isonline").Bool():
			offline[id] = true
			r.count("offline nodes left out", cmp.Or(name, id))
		default:
			r.place(r.addNamed(id, name), r.figure(entry.in("location"), "latitude"), r.figure(entry.in("location"), "longitude"))
		}
	})
	r.each(links, func(_ int, link object) {
		switch from, to := link.text("source"), link.text("target"); {
		case from == "" || to == "":
			r.refuse("needs both a source and a target")
		case offline[from] || offline[to]:
			r.count("links of offline nodes left out", from+"–"+to)
		default:
			r.link(from, to, r.rowOf(link, true, "sourceaddr", "targetaddr"), false)
		}
	})
}

// aliases maps a node's other addresses to its main one.
type aliases map[string]string

func (a aliases) main(address string) string {
	return cmp.Or(a[strings.ToLower(address)], strings.ToLower(address))
}

func (a aliases) add(other, main string) { a[strings.ToLower(other)] = strings.ToLower(main) }

// fromBatadv reads a metric, which is 255/TQ.
func fromBatadv(metric float64) *Quality {
	if metric <= 0 {
		return fromTQ(0)
	}
	return withLoss(1 - 1/max(metric, 1))
}

// readBatadv reads the nodes of batadv-vis's jsondoc, or the lines of its json.
func (r *cellReader) readBatadv(list entries) {
	r.Format = BatadvVis
	r.linked = true
	r.byDirection = true
	addresses := aliases{}
	r.each(list, func(_ int, entry object) {
		if primary := entry.text("primary"); primary != "" {
			r.addNode(strings.ToLower(primary))
		}
		for _, other := range entry.get("secondary").Array() {
			addresses.add(textOf(other), entry.text("primary", "of"))
		}
	})
	link := func(entry object) {
		from := addresses.main(entry.text("router"))
		to := addresses.main(entry.text("neighbor"))
		if metric := r.figure(entry, "metric", "label"); from == "" || to == "" || metric == nil {
			r.refuse("a link needs a router, a neighbor and a metric")
		} else {
			r.addLink(from, to, "", fromBatadv(*metric), fromBatadv(*metric).mirrored())
		}
	}
	r.each(list, func(_ int, entry object) {
		for _, neighbour := range entry.list("neighbors").items {
			link(objectOf(neighbour))
		}
		for _, client := range entry.list("clients").items {
			r.count("clients left out", textOf(client))
		}
		if entry.has("neighbor") {
			link(entry)
		} else if entry.has("gateway") {
			r.count("clients left out", entry.text("gateway"))
		}
	})
}

// olsrdList finds a list of jsoninfo's, which older versions keep in objects under "data".
func olsrdList(doc object, key string) entries {
	list := doc.list(key)
	for _, part := range doc.list("data").items {
		list.items = append(list.items, objectOf(part).list(key).items...)
	}
	return list
}

func isOlsrd(doc object) bool {
	return olsrdList(doc, "topology").some(having("lasthopip")) || olsrdList(doc, "links").some(having("localip"))
}

func (r *cellReader) readOlsrd(doc object) {
	r.Format, r.linked = Olsrd, true
	addresses := aliases{}
	r.each(olsrdList(doc, "mid"), func(_ int, entry object) {
		for _, other := range entry.list("aliases").items {
			addresses.add(cmp.Or(objectOf(other).text("ipaddress"), textOf(other)), cmp.Or(entry.text("ipaddress"), entry.in("main").text("ipaddress")))
		}
	})
	r.each(olsrdList(doc, "hna"), func(_ int, entry object) { r.count("announced networks left out", entry.text("destination")) })
	links := olsrdList(doc, "topology")
	if len(links.items) == 0 {
		links = olsrdList(doc, "links")
		r.note("there is no topology, so these are only one router's own links; ask jsoninfo for /topology or /all")
	}
	r.each(links, func(_ int, link object) {
		near := addresses.main(link.text("lasthopip", "localip"))
		far := addresses.main(link.text("destinationip", "remoteip"))
		// A router measures its incoming direction. It only has the outgoing one from its neighbour, so that neighbour's own
		// entry is preferred.
		in := r.figure(link, "linkquality")
		out := r.figure(link, "neighborlinkquality")
		cost := optionalNumber(link, "tcedgecost", "linkcost")
		switch {
		case near == "" || far == "":
			r.refuse("needs both a lastHopIP and a destinationIP")
		case (in == nil || out == nil) && strings.EqualFold(link.text("tcedgecost", "linkcost"), "infinite"):
			r.addLink(near, far, "", withLoss(1).mirrored(), withLoss(1))
		case in == nil || out == nil:
			if cost >= 1000 {
				cost /= 1024
			}
			r.count("links with only an ETX, taken to lose as much each way", near+"–"+far)
			r.addLink(near, far, "", fromETX(cost).mirrored(), fromETX(cost))
		case slices.ContainsFunc([]float64{*in, *out}, func(v float64) bool { return v < 0 || v > 1 }):
			r.refuse("a link quality must be from 0 to 1")
		default:
			r.addLink(near, far, "", withLoss(1-*out).mirrored(), withLoss(1-*in))
		}
	})
	r.byDirection = false // each entry has both
}
