package meshcore

import (
	"testing"

	"github.com/meshemu/meshemu/internal/protocoltest"
)

func TestScripts(t *testing.T) { protocoltest.Scripts(t, Definition, Backbone) }
