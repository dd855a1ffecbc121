// Package meshcore is MeshCore as firmware v1.17.1 runs it, and a regional backbone for its repeaters.
// docs/reference/protocols/meshcore.md describes both.
//
// Stock MeshCore is in packet.go, payloads.go, outbox.go, node.go, chat.go and adverts.go. The backbone is an
// extension of a stock repeater: neighbours.go senses links, routes.go holds the distance vector, updates.go and
// wire.go exchange it, locations.go places clients, and edge.go and tunnel.go carry their packets.
package meshcore
