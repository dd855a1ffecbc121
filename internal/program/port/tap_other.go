//go:build !linux

package port

import (
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/program"
)

func openTap(*Set, event.Node) (device, error) { return nil, program.ErrNeedsLinux }
