package live

import (
	"html/template"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/view/atlas"
)

// ground is a picture of the terrain, and the corners that it spans, in metres.
type ground struct {
	Picture   template.URL `json:"picture"`
	NorthWest [2]float64   `json:"north_west"`
	SouthEast [2]float64   `json:"south_east"`
}

// ground reaches well beyond the nodes, to fill a wide window. It is nil if the scenario has no terrain.
func (v *View) ground() *ground {
	if v.sc.Ground == nil {
		return nil
	}
	points, _ := v.sc.Picture()
	low, high := space.Bounds(points)
	margin := max(high.X-low.X, high.Y-low.Y, 2000) / 2
	f := atlas.NewFrame(space.Point{X: low.X - margin, Y: low.Y - margin}, space.Point{X: high.X + margin, Y: high.Y + margin}, 1200)
	return &ground{atlas.NewRelief(v.sc, f).Picture, [2]float64{f.Low.X, f.High.Y}, [2]float64{f.High.X, f.Low.Y}}
}
