package meshcore

import (
	"testing"

	"github.com/meshemu/meshemu/internal/harness/harnesstest"
)

func TestScripts(t *testing.T) { harnesstest.Scripts(t, Definition, Backbone) }
