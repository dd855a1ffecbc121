package program

import (
	"encoding/hex"
	"fmt"
	"testing"
)

func TestAPacketKeepsItsIdentityWhateverItsPath(t *testing.T) {
	first, _ := identify([]byte{0x0D, 0, 0xAA, 0xBB})
	for frame, want := range map[string]string{
		"0d01b7aabb": "ACK true true true", "0e42b7b7c8c8aabb": "ACK true false true", "0c1122334400aabb": "ACK true true true",
		"0900aabb": "TXT_MSG false true true", "0d00aabc": "ACK false true true",
		"": "RESERVED false false false", "0d": "RESERVED false false false", "0d02aabb": "RESERVED false false false",
	} {
		b, _ := hex.DecodeString(frame)
		if p, ok := identify(b); fmt.Sprint(p.kind, " ", p.id == first.id, p.flooded, ok) != want {
			t.Errorf("%s: got %+v, %t; want %s", frame, p, ok, want)
		}
	}
}
