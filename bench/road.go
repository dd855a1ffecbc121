//go:build unix

package main

import (
	"fmt"
	"strings"
)

// road shows that a SUMO file costs what its cars on the road do, however many pass in all.
func road(l *lab) {
	const onRoad, mostGrowth = 11, 12
	fmt.Println("| Cars | CPU, s | Memory, MB | Times the CPU | Times the memory |\n|---|---|---|---|---|")
	var last cost
	for _, cars := range []int{300, 3000, 30_000} {
		var b strings.Builder
		b.WriteString("<fcd-export>\n")
		for second := range cars {
			fmt.Fprintf(&b, `<timestep time="%d">`, second)
			for car := max(0, second-onRoad+1); car <= second; car++ {
				fmt.Fprintf(&b, `<vehicle id="v%d" x="%d" y="0"/>`, car, 10*(second-car))
			}
			b.WriteString("</timestep>\n")
		}
		c, _ := l.run(*runs, l.write("road.xml", b.String()+"</fcd-export>\n"), "--speed", "max")
		fmt.Printf("| %d | %.2f | %.0f |", cars, c.cpu, c.megabytes)
		if last.cpu == 0 {
			fmt.Println(" | |")
		} else {
			fmt.Printf(" %.1f | %.1f |\n", c.cpu/last.cpu, c.megabytes/last.megabytes)
			if c.cpu > mostGrowth*last.cpu || c.megabytes > mostGrowth*last.megabytes {
				fmt.Printf("\nThat is more than %d times the cost, for ten times the cars.\n", mostGrowth)
			}
		}
		last = c
	}
}
