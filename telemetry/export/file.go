package export

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"io"
	"math"
	"strconv"
	"strings"

	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// jsonLines writes each batch as one line of OTLP JSON. That is not what protojson writes, since its ids are in hex.
type jsonLines struct {
	w    io.Writer
	line []byte
}

func (j *jsonLines) write(batch []byte) error {
	j.line = append(requestShape.appendJSON(j.line[:0], batch), '\n')
	_, err := j.w.Write(j.line)
	return err
}

// schema describes a protobuf message's fields, by their numbers.
type schema map[field]*schemaField

type schemaField struct {
	// label is the name in JSON, with its quotes and colon.
	label        string
	kind         protoreflect.Kind
	repeated, id bool
	inner        schema
}

var requestShape = schemaOf(new(tracepb.TracesData).ProtoReflect().Descriptor(), map[protoreflect.FullName]schema{})

func schemaOf(message protoreflect.MessageDescriptor, known map[protoreflect.FullName]schema) schema {
	if s := known[message.FullName()]; s != nil {
		return s // a value may hold values
	}
	s := schema{}
	known[message.FullName()] = s
	for i := range message.Fields().Len() {
		f := message.Fields().Get(i)
		m := &schemaField{label: strconv.Quote(f.JSONName()) + ":", kind: f.Kind(), repeated: f.IsList(), id: strings.HasSuffix(f.JSONName(), "Id")}
		s[f.Number()] = m
		if f.Message() != nil {
			m.inner = schemaOf(f.Message(), known)
		}
	}
	return s
}

// appendJSON translates a message that we encoded ourselves. So it may assume that the message is well formed, and that
// the items of each repeated field are adjacent.
func (s schema) appendJSON(b, message []byte) []byte {
	b = append(b, '{')
	var last *schemaField
	for len(message) > 0 {
		number, _, n := protowire.ConsumeTag(message)
		m := s[number]
		if last != nil {
			if m != last && last.repeated {
				b = append(b, ']')
			}
			b = append(b, ',')
		}
		if m != last {
			b = append(b, m.label...)
			if m.repeated {
				b = append(b, '[')
			}
		}
		b, message = m.appendJSON(b, message[n:])
		last = m
	}
	if last != nil && last.repeated {
		b = append(b, ']')
	}
	return append(b, '}')
}

func (m *schemaField) appendJSON(b, from []byte) (_, rest []byte) {
	switch m.kind {
	case protoreflect.MessageKind:
		v, n := protowire.ConsumeBytes(from)
		return m.inner.appendJSON(b, v), from[n:]
	case protoreflect.StringKind:
		v, n := protowire.ConsumeBytes(from)
		return appendJSONString(b, v), from[n:]
	case protoreflect.BytesKind:
		v, n := protowire.ConsumeBytes(from)
		if m.id {
			return append(hex.AppendEncode(append(b, '"'), v), '"'), from[n:]
		}
		return append(base64.StdEncoding.AppendEncode(append(b, '"'), v), '"'), from[n:]
	case protoreflect.Fixed32Kind:
		v, n := protowire.ConsumeFixed32(from)
		return strconv.AppendUint(b, uint64(v), 10), from[n:]
	case protoreflect.Fixed64Kind:
		v, n := protowire.ConsumeFixed64(from)
		return append(strconv.AppendUint(append(b, '"'), v, 10), '"'), from[n:]
	case protoreflect.DoubleKind:
		v, n := protowire.ConsumeFixed64(from)
		return appendJSONFloat(b, math.Float64frombits(v)), from[n:]
	case protoreflect.Int64Kind:
		v, n := protowire.ConsumeVarint(from)
		return append(strconv.AppendInt(append(b, '"'), int64(v), 10), '"'), from[n:]
	case protoreflect.BoolKind:
		v, n := protowire.ConsumeVarint(from)
		return strconv.AppendBool(b, v != 0), from[n:]
	default: // counts and enums
		v, n := protowire.ConsumeVarint(from)
		return strconv.AppendUint(b, v, 10), from[n:]
	}
}

func appendJSONString(b, text []byte) []byte {
	for _, c := range text {
		if c < ' ' || c == '"' || c == '\\' {
			escaped, _ := json.Marshal(string(text)) // any string will do
			return append(b, escaped...)
		}
	}
	return append(append(append(b, '"'), text...), '"')
}

func appendJSONFloat(b []byte, v float64) []byte {
	switch {
	case math.IsNaN(v):
		return append(b, `"NaN"`...)
	case math.IsInf(v, 1):
		return append(b, `"Infinity"`...)
	case math.IsInf(v, -1):
		return append(b, `"-Infinity"`...)
	}
	return strconv.AppendFloat(b, v, 'f', -1, 64)
}
