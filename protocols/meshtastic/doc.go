// Package meshtastic is Meshtastic's managed flooding and next-hop routing, as firmware v2.7.26 behaves. It is written
// from a description of that firmware, and shares no code with it. docs/reference/protocols/meshtastic.md has the rules.
package meshtastic
