// This program is emu with one more protocol. Every command works with it: `go run . run demo --protocol gossip`.
package main

import "github.com/meshemu/meshemu/cli"

func main() { cli.Main(definition) }
