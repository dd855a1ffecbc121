package record

import (
	"encoding/binary"
	"fmt"
	"math"
	"path/filepath"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

// Link types, from tcpdump.org's list.
var linkTypes = map[protocols.RadioKind]uint32{protocols.LoRa: 270, protocols.WiFi: 127, protocols.IEEE802154: 195}

type capture struct {
	*File
	sc         *scenario.Scenario
	interfaces map[string]int
}

// Capture writes capture.pcapng, with an interface for each of the scenario's radios. Its clock starts at 1970.
func Capture(dir string, sc *scenario.Scenario) Stream {
	c := &capture{File: Create(filepath.Join(dir, "capture.pcapng")), sc: sc, interfaces: map[string]int{}}
	_, _ = c.Write(sectionHeader("meshemu")) // the file keeps the error
	for i, band := range sc.Bands {
		c.interfaces[band.Name] = i
		_, _ = c.Write(interfaceDescription(band.Name, linkTypes[band.Radio.Kind]))
	}
	return c
}

func (c *capture) Observe(e *event.Event) {
	if e.Kind != event.FrameStart || c.err != nil {
		return
	}
	tx, node := e.Air, &c.sc.Nodes[e.Node]
	data := append(pseudoHeader(tx), medium.OnAir(tx)...)
	comments := []string{node.ID + " " + tx.Frame.Type}
	if tx.Kind == protocols.LoRa && loraTapBandwidth(tx.Bandwidth) == 0 {
		comments = append(comments, fmt.Sprintf("bandwidth %g kHz", float64(tx.Bandwidth)/1e3))
	}
	_, _ = c.Write(enhancedPacket(c.interfaces[node.Radios[tx.Frame.Radio].Name], tx.Start, data, comments))
}

// pseudoHeader is what a capture puts before the bytes on the air. The capture is taken at the sender, so it has no
// signal strength.
func pseudoHeader(tx *event.Transmission) []byte {
	switch tx.Kind {
	case protocols.LoRa:
		// LoRaTap version 0. The sync word is that of private networks, or Wireshark would read LoRaWAN.
		const length, privateSyncWord = 15, 0x12
		b := binary.BigEndian.AppendUint32([]byte{0, 0, 0, length}, uint32(math.Round(float64(tx.Channel.Frequency))))
		return append(b, loraTapBandwidth(tx.Bandwidth), byte(tx.Channel.SF), 0, 0, 0, 0, privateSyncWord)
	case protocols.WiFi:
		// Radiotap with only its flags, which say that the frame ends with its checksum.
		return []byte{0, 0, 9, 0, 0x02, 0, 0, 0, 0x10}
	default:
		return nil
	}
}

// loraTapBandwidth counts steps of 125 kHz. Any other bandwidth is 0, for unknown, which is better than a wrong one.
func loraTapBandwidth(bandwidth units.Hertz) byte {
	if math.Mod(float64(bandwidth), 125e3) != 0 {
		return 0
	}
	return byte(bandwidth / 125e3)
}
