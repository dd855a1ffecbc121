package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
)

func (a *app) airtimeCommand() *cobra.Command {
	var size int
	var implicit, noCRC bool
	radio := medium.DefaultRadio(protocols.LoRa)
	cmd := &cobra.Command{
		Use:     "airtime --bytes N",
		Short:   "Work out a LoRa frame's time on air",
		Example: "  emu airtime --sf 9 --bandwidth 125kHz --coding-rate 4/5 --preamble 8 --bytes 20",
		Args:    arguments(0, 0),
	}
	// These flags are the scenario's radio keys, and are read as those are.
	keys := [][2]string{
		{"sf", "spreading factor, 5 to 12"}, {"bandwidth", "width of the channel"}, {"coding-rate", "4/5 to 4/8"},
		{"preamble", "preamble symbols"}, {"ldro", "low-data-rate optimisation: auto, on or off"},
	}
	for _, key := range keys {
		cmd.Flags().String(key[0], config.Lookup(radio, key[0]), key[1])
	}
	cmd.Flags().IntVar(&size, "bytes", 0, "length of the frame")
	cmd.Flags().BoolVar(&implicit, "implicit-header", false, "leave out the LoRa header")
	cmd.Flags().BoolVar(&noCRC, "no-crc", false, "leave out the CRC")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		for _, key := range keys {
			if err := config.ParseField(&radio, key[0], cmd.Flag(key[0]).Value.String(), ""); err != nil {
				return fmt.Errorf("--%s", strings.TrimPrefix(err.Error(), ": "))
			}
		}
		if !cmd.Flag("bytes").Changed || size < 0 || size > medium.MaxLoRaFrame {
			return fmt.Errorf("--bytes: give the frame's length, from 0 to %d", medium.MaxLoRaFrame)
		}
		radio.ExplicitHeader, radio.CRC = !implicit, !noCRC
		micros := radio.LoRaAirtime(size).Round(time.Microsecond).Microseconds()
		ldro := map[bool]string{true: "on", false: "off"}[radio.LowDataRate()]
		return a.print(map[string]int64{"airtime_us": micros},
			fmt.Sprintf("%.3f ms for %d bytes at SF%d, %v, coding rate %v, %d preamble symbols, low-data-rate optimisation %s\n",
				float64(micros)/1000, size, radio.SF, radio.Bandwidth, radio.CodingRate, radio.Preamble, ldro))
	}
	return cmd
}
