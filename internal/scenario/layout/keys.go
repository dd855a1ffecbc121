package layout

// Keys are the keys of `topology` that each name a layout.
var Keys = []string{"grid", "line", "ring", "star", "random", "clusters", "rooms"}

// Origin is `topology.origin`: where on earth x: 0, y: 0 is.
type Origin struct {
	Lat float64 `required:"55.5" min:"-90" max:"90" alias:"latitude"`
	Lon float64 `required:"-2.9" min:"-180" max:"180" alias:"longitude lng"`
}
