package importer

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// column is what a CSV column, or a GraphML key, holds.
type column uint8

const (
	noColumn column = iota
	idColumn
	nameColumn
	xColumn
	yColumn
	latColumn
	lonColumn
	sourceColumn
	targetColumn
	lossColumn
	qualityColumn
	etxColumn
	snrColumn
	typeColumn
	onewayColumn
	roleColumn
	// From here on, columns are of a node's antenna.
	heightColumn
	gainColumn
)

var columnNames = [...]string{
	idColumn: "id node nodeid", nameColumn: "name label nodename", xColumn: "x easting", yColumn: "y northing",
	latColumn: "lat latitude", lonColumn: "lon lng long longitude", sourceColumn: "source from src a nodea node1",
	targetColumn: "target to dst dest destination b nodeb node2", lossColumn: "loss packetloss", qualityColumn: "quality tq lq pdr",
	etxColumn: "etx", snrColumn: "snr avgsnr", typeColumn: "type linktype", onewayColumn: "oneway", roleColumn: "role",
	heightColumn: "height antennaheight mastheight heightagl", gainColumn: "gain antennagain",
}

// heading is a column's header, which may name a unit, as in "x (km)" or "loss_%".
type heading struct {
	column     column
	text, unit string
}

var (
	headingUnit = regexp.MustCompile(`^(.+?)(?:\s*[(\[]\s*(.*?)\s*[)\]]|[ _](m|km|ft|mi|db|dbi|deg|pct|percent)|[ _]?(%|°))$`)
	unspaced    = strings.NewReplacer(" ", "", "_", "", "-", "", "\u00a0", "")
)

func readHeading(text string) heading {
	h := heading{text: strings.TrimSpace(text)}
	name := strings.ToLower(strings.Trim(h.text, "#\" "))
	if m := headingUnit.FindStringSubmatch(name); m != nil {
		name, h.unit = m[1], m[2]+m[3]+m[4]
	}
	if h.unit == "pct" || h.unit == "percent" {
		h.unit = "%"
	}
	name = unspaced.Replace(name)
	h.column = column(max(0, slices.IndexFunc(columnNames[:], func(names string) bool { return slices.Contains(strings.Fields(names), name) })))
	return h
}

// cell is a value as written, and where.
type cell struct {
	text string
	heading
	line int
}

func isMissing(text string) bool {
	return slices.Contains([]string{"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?", `\n`}, strings.ToLower(strings.TrimSpace(text)))
}

// cellReader reads cells, and keeps the first error.
type cellReader struct {
	*builder
	// decimal is the file's decimal mark, or 0 if that can't be told.
	decimal byte
	err     error
}

func (r *cellReader) fail(c cell, format string, args ...any) {
	r.err = cmp.Or(r.err, r.errorf(strconv.Itoa(c.line)+": "+c.heading.text, format, args...))
}

var (
	spacedThousands = strings.NewReplacer(" ", "", "\u00a0", "", "\u202f", "", "'", "", "’", "", "−", "-")
	// grouped could be a whole number with its thousands marked, or a fraction.
	grouped = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)
	numeral = regexp.MustCompile(`^([-+]?[\d.,]+(?:[eE][-+]?\d+)?)(\D*)$`)
	strict  = map[byte]*regexp.Regexp{
		'.': regexp.MustCompile(`^[-+]?(\d*|\d{1,3}(,\d{3})+)(\.\d*)?([eE].*)?$`),
		',': regexp.MustCompile(`^[-+]?(\d*|\d{1,3}(\.\d{3})+)(,\d*)?([eE].*)?$`),
	}
)

// split parts a cell into its digits and any unit.
func (c cell) split() (digits, unit string, ok bool) {
	m := numeral.FindStringSubmatch(spacedThousands.Replace(strings.TrimSpace(c.text)))
	if m == nil {
		return "", "", false
	}
	return m[1], strings.ToLower(cmp.Or(m[2], c.unit)), true
}

// decimalMark is the mark that a cell must be using, or 0 if it could be either.
func (c cell) decimalMark() byte {
	digits, _, _ := c.split()
	last := strings.LastIndexAny(digits, ".,")
	large := c.column == xColumn || c.column == yColumn || c.column == etxColumn || c.column == heightColumn
	switch {
	case last < 0 || large && grouped.MatchString(digits):
		return 0
	case strings.Count(digits, digits[last:last+1]) > 1:
		return '.' + ',' - digits[last] // only thousands are marked twice
	}
	return digits[last]
}

// number returns nil for a missing value, and for a bad one, which it records.
func (r *cellReader) number(c cell) (_ *float64, unit string) {
	if isMissing(c.text) {
		return nil, ""
	}
	digits, unit, ok := c.split()
	mark := cmp.Or(c.decimalMark(), r.decimal)
	if mark == 0 && strings.ContainsAny(digits, ".,") {
		r.fail(c, "%q could have a decimal mark or a thousands mark, and the rest of the file does not tell; write it like 1234 or 1.2340", c.text)
		return nil, ""
	}
	if mark = cmp.Or(mark, '.'); ok && strict[mark].MatchString(digits) {
		plain := strings.ReplaceAll(strings.ReplaceAll(digits, string('.'+','-mark), ""), ",", ".")
		if v, err := strconv.ParseFloat(plain, 64); err == nil {
			return &v, unit
		}
	}
	r.fail(c, "%q is not a number; write one like 12.5, or leave the cell empty", c.text)
	return nil, ""
}

// scaled reads a number in one of some units.
func (r *cellReader) scaled(c cell, factors map[string]float64) *float64 {
	v, unit := r.number(c)
	if factor, known := factors[unit]; v != nil && known {
		return new(*v * factor)
	} else if v != nil {
		r.fail(c, "%q is in %q, which is no unit for this column; write a plain number", c.text, unit)
	}
	return nil
}

var (
	lengthUnits    = map[string]float64{"": 1, "m": 1, "metres": 1, "meters": 1, "km": 1000, "ft": 0.3048, "feet": 0.3048, "mi": 1609.344}
	latitudeUnits  = map[string]float64{"": 1, "°": 1, "deg": 1, "degrees": 1, "n": 1, "°n": 1, "s": -1, "°s": -1}
	longitudeUnits = map[string]float64{"": 1, "°": 1, "deg": 1, "degrees": 1, "e": 1, "°e": 1, "w": -1, "°w": -1}
)

func (r *cellReader) position(node *Node, cells map[column]cell) {
	if _, geographic := cells[latColumn]; geographic {
		r.place(node, r.scaled(cells[latColumn], latitudeUnits), r.scaled(cells[lonColumn], longitudeUnits))
	} else {
		r.put(node, r.scaled(cells[xColumn], lengthUnits), r.scaled(cells[yColumn], lengthUnits))
	}
}

func (r *cellReader) share(c cell) *float64 {
	v := r.scaled(c, map[string]float64{"": 1, "%": 0.01})
	if v != nil && (*v < 0 || *v > 1) {
		r.fail(c, "%q is not a share; write it like 0.1 or 10%%, or head the column \"%s (%%)\"", c.text, c.heading.text)
	}
	return v
}

func (r *cellReader) link(from, to string, cells map[column]cell, oneway bool) {
	q := &Quality{SNR: r.scaled(cells[snrColumn], map[string]float64{"": 1, "db": 1})}
	if loss := r.share(cells[lossColumn]); loss != nil {
		q.rate(*loss)
	} else if quality := r.share(cells[qualityColumn]); quality != nil {
		q.rate(1 - *quality)
	} else if etx := r.scaled(cells[etxColumn], map[string]float64{"": 1}); etx != nil {
		q.rate(1 - math.Sqrt(1/max(*etx, 1)))
	}
	backward := q
	if c := cells[onewayColumn]; !isMissing(c.text) {
		i := slices.Index([]string{"false", "true", "no", "yes", "n", "y", "0", "1", "f", "t"}, strings.ToLower(strings.TrimSpace(c.text)))
		if oneway = i%2 == 1; i < 0 {
			r.fail(c, "%q is neither true nor false; write one of those", c.text)
		}
	}
	if oneway {
		backward = nil
	}
	r.addLink(from, to, strings.TrimSpace(cells[typeColumn].text), q, backward)
}
