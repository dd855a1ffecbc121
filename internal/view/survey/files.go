package survey

import (
	"cmp"
	"encoding/json"
	"math"
	"path/filepath"
	"strconv"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/survey"
	"github.com/meshemu/meshemu/telemetry/record"
)

// The files of a survey.
const (
	PageFile    = "survey.html"
	LinksFile   = "links.csv"
	GeoJSONFile = "survey.geojson"
)

// Write saves the files in a folder, and lists them. A scenario that is not on the globe has no GeoJSON.
func (r *Result) Write(dir string) (paths []string, err error) {
	paths = []string{filepath.Join(dir, PageFile), filepath.Join(dir, LinksFile)}
	err = cmp.Or(r.Page().Write(paths[0]), r.writeLinks(paths[1]))
	if err == nil && r.Subject().Globe != nil {
		paths = append(paths, filepath.Join(dir, GeoJSONFile))
		err = r.writeGeoJSON(paths[2])
	}
	return paths, err
}

func (r *Result) writeLinks(path string) error {
	cell := func(v *float64) string {
		if v == nil {
			return ""
		}
		return strconv.FormatFloat(*v, 'f', -1, 64)
	}
	t := record.CreateTable(path, "from,to,distance_m,path_loss_db,snr_db,margin_db,loss,radio,two_way")
	for _, l := range r.Links {
		t.Row(record.Text(l.From), record.Text(l.To), cell(l.DistanceM), cell(l.PathLossDB), cell(l.SNRDB), cell(l.MarginDB), cell(&l.Loss),
			record.Text(l.Radio), strconv.FormatBool(r.TwoWay(l)))
	}
	return t.Close()
}

type feature struct {
	Type     string `json:"type"`
	Geometry struct {
		Type        string `json:"type"`
		Coordinates any    `json:"coordinates"`
	} `json:"geometry"`
	Properties any `json:"properties"`
}

type nodeProperties struct {
	ID        string  `json:"id"`
	Height    float64 `json:"height"`
	Gain      float64 `json:"gain"`
	Island    int     `json:"island"`
	CutNode   bool    `json:"cut_node"`
	Suggested bool    `json:"suggested"`
}

type linkProperties struct {
	survey.Link
	TwoWay    bool `json:"two_way"`
	Suggested bool `json:"suggested"`
}

// writeGeoJSON has a point for each node and a line for each linked pair (RFC 7946). Those of suggested sites are marked.
func (r *Result) writeGeoJSON(path string) error {
	sc := r.After.Subject()
	file := record.Create(path)
	separator := `{"type": "FeatureCollection", "features": [` + "\n"
	var err error
	add := func(shape string, coordinates, properties any) {
		f := feature{Type: "Feature", Properties: properties}
		f.Geometry.Type, f.Geometry.Coordinates = shape, coordinates
		text, bad := json.Marshal(f)
		_, _ = file.Write(append([]byte(separator), text...)) // Close reports it
		separator, err = ",\n", cmp.Or(err, bad)
	}
	at := func(node event.Node) [2]float64 {
		return [2]float64{sc.Nodes[node].Place.Lon, sc.Nodes[node].Place.Lat}
	}
	islandOf := map[string]int{}
	for _, s := range []*survey.Survey{r.After, r.Survey} {
		for island, ids := range s.Islands {
			for _, id := range ids {
				islandOf[id] = island
			}
		}
	}
	for node := range event.Node(len(sc.Nodes)) {
		id := sc.ID(node)
		antenna := sc.Network.Antenna(node)
		if sc.Nodes[node].Placed {
			add("Point", at(node), nodeProperties{id, float64(antenna.Height), float64(antenna.Gain), islandOf[id], r.Stranded[id] > 0, int(node) >= r.Nodes})
		}
	}
	for _, l := range r.After.Weaker() {
		if l.DistanceM != nil {
			shape, coordinates := lineBetween(at(l.Ends[0]), at(l.Ends[1]))
			add(shape, coordinates, linkProperties{l, r.After.TwoWay(l), int(max(l.Ends[0], l.Ends[1])) >= r.Nodes})
		}
	}
	if separator != ",\n" {
		_, _ = file.Write([]byte(separator)) // no node has a position
	}
	_, _ = file.Write([]byte("\n]}\n"))
	return cmp.Or(err, file.Close())
}

// lineBetween cuts a line at the date line, or a GIS would draw it the long way round the world.
func lineBetween(a, b [2]float64) (shape string, coordinates any) {
	if math.Abs(a[0]-b[0]) <= 180 {
		return "LineString", [][2]float64{a, b}
	}
	edge := math.Copysign(180, a[0])
	lat := a[1] + (b[1]-a[1])*(180-math.Abs(a[0]))/max(360-math.Abs(a[0]-b[0]), 1e-12)
	return "MultiLineString", [][][2]float64{{a, {edge, lat}}, {{-edge, lat}, b}}
}
