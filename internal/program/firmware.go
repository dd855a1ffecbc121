package program

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

const (
	// warmUp is how long the firmware has run when its node boots.
	warmUp = 2 * time.Second
	// FirmwareLifetime is the most that a tick's 32 bits of milliseconds hold, in whole days.
	FirmwareLifetime = 49 * 24 * time.Hour
	// firstAdvert is when a repeater on real hardware announces itself, which this build does not do unasked.
	firstAdvert    = 14500 * time.Millisecond
	longestCommand = 150
	mostKeptBack   = 256
)

// CheckConsole refuses text that the program's console can't take.
func (p *Program) CheckConsole(text string) error {
	switch {
	case p.Kind != MeshCore:
	case len(text) > longestCommand:
		return fmt.Errorf("the firmware reads commands of up to %d bytes, and this has %d; shorten it", longestCommand, len(text))
	case strings.ContainsFunc(text, unicode.IsControl):
		return errors.New("a command must be one line of printable text; give each its own entry")
	}
	return nil
}

// firmware is a node that runs MeshCore's own repeater.
type firmware struct {
	*Program
	node   protocols.Machine
	radio  protocols.Radio
	bridge *bridge
	booted bool
	err    error
	ticker protocols.Timer
	// heard is the receptions that it has yet to be given.
	heard [][]byte
	relay *relay
}

func newFirmware(p *Program, node protocols.Machine) *firmware {
	f := &firmware{Program: p, node: node, radio: node.Radios()[0], relay: newRelay(node)}
	f.ticker = node.NewTimer(func() {
		f.ticker.Start(p.Tick)
		f.catchUp()
	})
	node.OnStop(func() {
		if f.bridge != nil {
			f.bridge.close()
		}
	})
	return f
}

func (f *firmware) startEarly() bool {
	f.booted, f.err = true, f.boot()
	return f.err == nil
}

func (f *firmware) Start() {
	if !f.booted {
		if siteOf(f.node).Stalled.Load() {
			return
		}
		f.startEarly()
	}
	if f.err != nil {
		f.fail(f.err)
	}
	f.ticker.Start(f.Tick)
	f.node.NewTimer(func() { f.give(bridgeConsoleIn, []byte("advert.zerohop\r")) }).Start(firstAdvert)
	f.node.OnInput(func(port string, text []byte) {
		if port == event.ConsolePort.String() {
			f.give(bridgeConsoleIn, []byte(string(text)+"\r"))
		}
	})
}

func (f *firmware) fail(err error) {
	if errors.Is(err, errTimedOut) {
		siteOf(f.node).Stalled.Store(true)
	}
	f.node.Fail(err)
}

func (f *firmware) boot() (err error) {
	seed := f.node.Rand().Uint32()
	if f.node.Boot() == 1 {
		seed, err = f.setUp(seed)
		if err != nil {
			return err
		}
	}
	if _, err := f.open(seed); err != nil {
		return err
	}
	if err := f.bridge.radio.check(f.radio); err != nil {
		return err
	}
	// Every process draws the same relay delays, so two that hear one flood would always collide. Each of these commands
	// uses up a draw.
	if draws := f.node.Rand().IntN(1000); draws > 0 {
		f.bridge.write(bridgeConsoleIn, []byte(strings.Repeat("discover.neighbors\r", draws)))
	}
	for at := 10 * time.Millisecond; at <= warmUp && err == nil; at += 10 * time.Millisecond {
		_, err = f.tickUnheard(at)
	}
	return err
}

// open starts a process, and returns what it printed as it booted.
func (f *firmware) open(seed uint32) (console []byte, err error) {
	f.bridge, err = openBridge(f.Program, f.node, seed)
	if err != nil {
		return nil, err
	}
	console, err = f.tickUnheard(0)
	_, _ = f.bridge.child.Log.Write(console)
	return console, err
}

// tickUnheard is a tick before the node has booted, whose frames go nowhere.
func (f *firmware) tickUnheard(at time.Duration) (console []byte, err error) {
	answer, err := f.bridge.tick(at)
	for range answer.frames {
		f.bridge.write(bridgeSent, nil)
	}
	return answer.console, err
}

var repeaterID = regexp.MustCompile(`Repeater ID: ([0-9A-Fa-f]{2})`)

// setUp leaves a key and settings in the node's folder. It returns the seed of the key.
func (f *firmware) setUp(seed uint32) (uint32, error) {
	for tries := 0; ; tries++ {
		console, err := f.open(seed)
		if err != nil {
			return 0, err
		}
		id := repeaterID.FindSubmatch(console)
		if id == nil || tries == 20 {
			return 0, fmt.Errorf("the firmware gave no usable \"Repeater ID\" as it booted; use MeshBench's simple_repeater%s", f.bridge.child.Log.Ending())
		}
		if first := strings.ToUpper(string(id[1])); first != "00" && first != "FF" { // those are reserved
			break
		}
		f.bridge.close()
		if err := f.emptyFolder(); err != nil {
			return 0, err
		}
		seed = f.node.Rand().Uint32()
	}
	r := f.radio
	commands := []string{
		fmt.Sprintf("set radio %.7g,%.6g,%d,%d", float64(r.Channel.Frequency)/1e6, float64(r.Bandwidth)/1e3, r.Channel.SF, r.CodingRate),
		"set name " + f.node.ID(),
	}
	if r.DutyCycle >= 0.01 && r.DutyCycle <= 0.5 {
		commands = append(commands, fmt.Sprintf("set dutycycle %.4g", 100*float64(r.DutyCycle)))
	}
	for _, command := range append(commands, f.Console...) {
		f.bridge.write(bridgeConsoleIn, []byte(command+"\r"))
		console, err := f.tickUnheard(0)
		_, _ = f.bridge.child.Log.Write(console)
		if err != nil {
			return 0, err
		}
	}
	f.bridge.close()
	return seed, nil
}

func (f *firmware) emptyFolder() error {
	dir, err := f.node.Dir()
	if err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		err = errors.Join(err, os.RemoveAll(filepath.Join(dir, entry.Name())))
	}
	return err
}

func (f *firmware) tick() {
	if f.bridge == nil || siteOf(f.node).Stalled.Load() {
		return
	}
	answer, err := f.bridge.tick(warmUp + f.node.Now())
	if err == nil {
		err = f.bridge.radio.check(f.radio)
	}
	if err != nil {
		f.fail(err)
	}
	_, _ = f.bridge.child.Log.Write(answer.console)
	for _, frame := range answer.frames {
		f.relay.send(frame)
		// The firmware gives up on a frame that takes longer, so it is told that all went well.
		f.node.NewTimer(func() { f.give(bridgeSent, nil) }).Start(f.radio.Airtime(len(frame)))
	}
}

// catchUp runs the firmware up to now, and gives it what it has heard, unless it is sending. It keeps only one frame
// between two ticks.
func (f *firmware) catchUp() {
	for f.tick(); len(f.heard) > 0 && f.bridge != nil && !f.bridge.radio.sending; f.tick() {
		f.bridge.write(bridgeFrame, f.heard[0])
		f.heard = f.heard[1:]
	}
}

func (f *firmware) give(kind byte, body []byte) {
	f.tick()
	f.bridge.write(kind, body)
	f.catchUp()
}

func (f *firmware) Receive(rx protocols.Reception) {
	switch {
	case rx.Radio != 0:
	case len(f.heard) == mostKeptBack:
		f.node.Drop(protocols.QueueFull)
	default:
		f.relay.note(rx.Bytes)
		f.heard = append(f.heard, rx.Bytes)
		f.catchUp()
	}
}

// Originate is never asked for: scenarios refuse traffic from a repeater.
func (*firmware) Originate(protocols.Message)        {}
func (f *firmware) Sent(result protocols.SendResult) { f.relay.sent(result) }
func (*firmware) Status() protocols.Status           { return protocols.Status{State: "repeater"} }
