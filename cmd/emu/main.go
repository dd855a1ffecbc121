// Emu emulates mesh networks.
package main

import "github.com/meshemu/meshemu/cli"

func main() { cli.Main() }
