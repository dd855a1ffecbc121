//go:build !linux

package child

import "os"

// Self is the path of this executable, or "".
func Self() string {
	path, _ := os.Executable()
	return path
}
