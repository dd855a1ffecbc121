package aodv

import (
	"testing"

	"github.com/meshemu/meshemu/internal/harness/harnesstest"
)

func TestScripts(t *testing.T) { harnesstest.Scripts(t, Definition) }
