//go:build e2e

package olsrv2

import "testing"

func TestNS3Grid10(t *testing.T) { compareWithNS3(t, 10, gridFigures{1, 6, 7.6}) }
