//go:build !linux

package port

import (
	"errors"

	"github.com/meshemu/meshemu/internal/event"
)

func openTap(*Board, event.Node) (device, error) {
	return nil, errors.New("a program of kind tap needs Linux; run it there, or in a virtual machine. The run's folder then replays on any system")
}
