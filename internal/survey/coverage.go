package survey

import (
	"math"

	"github.com/meshemu/meshemu/internal/base/parallel"
	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/medium"
)

// Coverage gives the median two-way margin between a node and a carried radio at each of some points. That is negative
// where there is no link, and NaN where there is no tile. The result is nil if listed links decide whom the node hears.
func Coverage(sc *scenario.Scenario, node event.Node, points []space.Point) []float64 {
	for band := range sc.Bands {
		own, has := sc.Network.LinkCalculator(band, nil).Node(node)
		if !has || sc.Bands[band].Links != nil {
			continue
		}
		margins := make([]float64, len(points))
		parallel.Each(len(points), func() func(int) {
			g := sc.Network.LinkCalculator(band, nil)
			return func(i int) {
				carried := own.Like(medium.Site{At: points[i], Antenna: medium.Antenna{Height: medium.DefaultHeight}})
				if sc.Ground != nil {
					carried.Place = sc.Globe.Place(points[i])
					if !sc.Ground.Covers(carried.Place) {
						margins[i] = math.NaN()
						return
					}
				}
				margins[i] = g.Margin(own, carried, g.Loss(own, carried, 0))
			}
		})
		return margins
	}
	return nil
}
