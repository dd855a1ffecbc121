package seen

import "testing"

func TestKeysExpireAndAreBounded(t *testing.T) {
	c := New[string](10, 2)
	if !c.Add("a", 0) || c.Add("a", 9) || !c.Add("a", 10) {
		t.Error("a key must last exactly its lifetime, from when it was first added")
	}
	c.Add("b", 11)
	c.Add("c", 11)
	if c.Has("a", 11) || !c.Has("b", 11) || c.Len() != 2 {
		t.Error("a full cache must drop its oldest key")
	}
}
