package importer

var gainUnits = map[string]float64{"": 1, "db": 1, "dbi": 1}

// antenna reads a row's height and gain.
func (r *cellReader) antenna(node *Node, cells map[column]cell) {
	// No mast is this tall, but many hills are.
	const tallestMast = 300
	node.Height = r.optional(node, cells[heightColumn], lengthUnits, 0, 50_000, "heights left out for not being a length above the ground")
	node.Gain = r.optional(node, cells[gainColumn], gainUnits, -60, 60, "gains left out for not being -60 to 60 dBi")
	if node.Height != nil && *node.Height > tallestMast {
		r.count("heights over 300 m, taken to be above the ground and not above the sea", node.ID)
	}
}

// optional reads a cell that a map can do without. A column of that name may well hold something else, so a value that
// won't do is counted, and the file is not refused.
func (r *cellReader) optional(node *Node, c cell, factors map[string]float64, least, most float64, otherwise string) *float64 {
	trial := cellReader{builder: r.builder, decimal: r.decimal}
	v := trial.scaled(c, factors)
	if trial.err != nil || v != nil && (*v < least || *v > most) {
		r.count(otherwise, node.ID+" ("+c.text+")")
		return nil
	}
	return v
}

func (c column) isAntenna() bool { return c >= heightColumn }
