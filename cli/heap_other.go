//go:build !linux

package cli

func askForHugePages() {}
func avoidHugePages()  {}
