//go:build !linux

package memory

import (
	"math"

	system "github.com/pbnjay/memory"
)

// Available is the machine's memory, since its system moves other programs out of the way.
func Available() Room {
	if total := system.TotalMemory(); total > 0 {
		return Room{Bytes(total), "that this machine has"}
	}
	return Room{math.MaxInt64 / 2, "that there is"}
}
