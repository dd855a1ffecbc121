package protocols

// Field is a named value on a span or an event. Make one with [Int], [Text] or [Address].
type Field struct {
	Key    string
	Kind   FieldKind
	Number int64
	Text   string
}

// FieldKind says how to read a [Field].
type FieldKind uint8

// The kinds of field.
const (
	IntField FieldKind = iota
	TextField
	AddrField
)

// Int is a whole number.
func Int[T ~int | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32](key string, v T) Field {
	return Field{Key: key, Kind: IntField, Number: int64(v)}
}

// Text is a word or a phrase.
func Text(key, v string) Field { return Field{Key: key, Kind: TextField, Text: v} }

// Address is a node, which traces show by its id.
func Address(key string, v Addr) Field { return Field{Key: key, Kind: AddrField, Number: int64(v)} }
