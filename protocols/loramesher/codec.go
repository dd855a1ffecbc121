package loramesher

import (
	"encoding/binary"
	"errors"

	"github.com/meshemu/meshemu/protocols"
)

var errMalformed = errors.New("not a LoRaMesher frame")

// codec walks a message's fields to write, read or describe them, so that each layout is stated once.
type codec struct {
	// bytes is what has been written so far, or what is still to be read.
	bytes           []byte
	reading, failed bool
	describing      bool
	described       []protocols.Field
	// atPayload is the length of bytes where the payload began.
	atPayload  int
	hasPayload bool
}

func encode(f frame) []byte {
	c := codec{bytes: make([]byte, 0, 32)}
	var size uint8
	f.layout(&c, &size)
	f.body.layout(&c)
	if c.hasPayload {
		c.bytes[headerSize-1] = uint8(len(c.bytes) - c.atPayload)
	}
	if kinds[f.kind].checked {
		c.bytes = append(c.bytes, xor(c.bytes))
	}
	return c.bytes
}

func decode(b []byte) (frame, error) { return (&codec{}).read(b) }

func (c *codec) read(b []byte) (frame, error) {
	var f frame
	var size uint8
	c.bytes, c.reading = b, true
	f.layout(c, &size)
	kind := kinds[f.kind]
	if c.failed || kind.body == nil || len(b) > maxFrame || !isNode(f.source) {
		return frame{}, errMalformed
	}
	if kind.checked {
		if len(c.bytes) == 0 || xor(b) != 0 {
			return frame{}, errMalformed
		}
		c.bytes = c.bytes[:len(c.bytes)-1]
	}
	f.body = kind.body()
	f.body.layout(c)
	if c.failed || len(c.bytes) > 0 || int(size) != c.atPayload {
		return frame{}, errMalformed
	}
	return f, nil
}

func describe(_ protocols.Radio, b []byte) []protocols.Field {
	c := codec{describing: true}
	if _, err := c.read(b); err != nil {
		return nil
	}
	return c.described
}

func xor(b []byte) (sum byte) {
	for _, v := range b {
		sum ^= v
	}
	return sum
}

func isNode(a protocols.Addr) bool { return a != protocols.Nobody && a != protocols.Broadcast }

// payload marks the end of a type's own fields. While reading, it returns how many bytes follow.
func (c *codec) payload() int {
	c.hasPayload, c.atPayload = true, len(c.bytes)
	return len(c.bytes)
}

// require fails a read whose fields make no sense.
func (c *codec) require(ok bool) { c.failed = c.failed || !ok }

// number moves a little-endian number of so many bytes. One with no name is left out of descriptions.
func number[T ~uint8 | ~uint16 | ~uint32](c *codec, name string, v *T, width int) {
	var word [4]byte
	switch {
	case !c.reading:
		binary.LittleEndian.PutUint32(word[:], uint32(*v))
		c.bytes = append(c.bytes, word[:width]...)
	case len(c.bytes) < width:
		c.failed = true
	default:
		copy(word[:], c.bytes[:width])
		*v = T(binary.LittleEndian.Uint32(word[:]))
		c.bytes = c.bytes[width:]
		c.show(protocols.Int(name, *v))
	}
}

func (c *codec) show(f protocols.Field) {
	if c.describing && f.Key != "" {
		c.described = append(c.described, f)
	}
}

func (c *codec) u8(name string, v *uint8)   { number(c, name, v, 1) }
func (c *codec) u16(name string, v *uint16) { number(c, name, v, 2) }
func (c *codec) u32(name string, v *uint32) { number(c, name, v, 4) }

func (c *codec) addr(name string, v *protocols.Addr) {
	number(c, "", v, 2)
	c.show(protocols.Address(name, *v))
}

// rest moves all the bytes that are left.
func (c *codec) rest(v *[]byte) {
	if c.reading {
		*v, c.bytes = c.bytes, nil
	} else {
		c.bytes = append(c.bytes, *v...)
	}
}

// records moves roster records; count is how many to read.
func (c *codec) records(list *[]record, count int) {
	if c.reading && count > 0 {
		*list = make([]record, count)
	}
	for i := range *list {
		r := &(*list)[i]
		c.addr("", &r.addr)
		c.u8("", &r.slots)
		c.require(isNode(r.addr))
	}
}
