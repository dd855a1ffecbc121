//go:build !linux

package port

import (
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/program"
)

func openTap(*Board, event.Node) (device, error) { return nil, program.ErrNeedsLinux }
