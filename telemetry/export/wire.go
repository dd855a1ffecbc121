package export

import (
	"encoding/binary"
	"math"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/otel/attribute"
	"google.golang.org/protobuf/encoding/protowire"
)

// field is a field's number in OTLP's trace.proto, resource.proto or common.proto.
type field = protowire.Number

const (
	requestResourceSpans field = 1

	groupResource, groupScopeSpans  field = 1, 2
	resourceAttributes              field = 1
	scopeSpansScope, scopeSpansSpan field = 1, 2
	scopeName                       field = 1

	spanTraceID, spanSpanID, spanParentID, spanName, spanKind field = 1, 2, 4, 5, 6
	spanStart, spanEnd, spanAttributes, spanDroppedAttributes field = 7, 8, 9, 10
	spanEvents, spanLinks, spanDroppedLinks                   field = 11, 13, 14
	spanStatus, spanFlags                                     field = 15, 16

	eventTime, eventName, eventAttributes, eventDroppedAttributes field = 1, 2, 3, 4
	linkTraceID, linkSpanID, linkFlags                            field = 1, 2, 6
	statusMessage, statusCode                                     field = 2, 3

	attributeKey, attributeValue                  field = 1, 2
	valueString, valueBool, valueInt, valueDouble field = 1, 2, 3, 4
	valueBytes                                    field = 7
)

func appendTag(b []byte, f field, t protowire.Type) []byte {
	return binary.AppendUvarint(b, protowire.EncodeTag(f, t))
}

func appendLength(b []byte, f field, length int) []byte {
	return binary.AppendUvarint(appendTag(b, f, protowire.BytesType), uint64(length))
}

func appendBytes(b []byte, f field, value []byte) []byte {
	return append(appendLength(b, f, len(value)), value...)
}

// appendString mends text that is not UTF-8, for which a receiver would refuse the whole request.
func appendString(b []byte, f field, value string) []byte {
	if !utf8.ValidString(value) {
		value = strings.ToValidUTF8(value, string(utf8.RuneError))
	}
	return append(appendLength(b, f, len(value)), value...)
}

func appendVarint(b []byte, f field, value uint64) []byte {
	return binary.AppendUvarint(appendTag(b, f, protowire.VarintType), value)
}

// appendCount leaves out a zero, which is the default.
func appendCount(b []byte, f field, count int) []byte {
	if count == 0 {
		return b
	}
	return appendVarint(b, f, uint64(count))
}

func appendFixed32(b []byte, f field, value uint32) []byte {
	return binary.LittleEndian.AppendUint32(appendTag(b, f, protowire.Fixed32Type), value)
}

func appendFixed64(b []byte, f field, value uint64) []byte {
	return binary.LittleEndian.AppendUint64(appendTag(b, f, protowire.Fixed64Type), value)
}

// beginMessage leaves one byte for a length that endMessage fills in.
func beginMessage(b []byte, f field) (_ []byte, start int) {
	b = appendLength(b, f, 0)
	return b, len(b)
}

func endMessage(b []byte, start int) []byte {
	length := uint64(len(b) - start)
	if length < 0x80 {
		b[start-1] = byte(length)
		return b
	}
	more := protowire.SizeVarint(length) - 1
	b = append(b, make([]byte, more)...)
	copy(b[start+more:], b[start:])
	binary.PutUvarint(b[start-1:], length)
	return b
}

// appendAttribute cuts text to a number of characters, unless that is negative.
func appendAttribute(b []byte, f field, a *attribute.KeyValue, longest int) []byte {
	b, pair := beginMessage(b, f)
	b, value := beginMessage(appendString(b, attributeKey, string(a.Key)), attributeValue)
	switch a.Value.Type() {
	case attribute.INT64:
		b = appendVarint(b, valueInt, uint64(a.Value.AsInt64()))
	case attribute.FLOAT64:
		b = appendFixed64(b, valueDouble, math.Float64bits(a.Value.AsFloat64()))
	case attribute.BOOL:
		b = appendVarint(b, valueBool, protowire.EncodeBool(a.Value.AsBool()))
	default:
		text := a.Value.AsString()
		if longest >= 0 && len(text) > longest {
			letters := []rune(strings.ToValidUTF8(text, ""))
			text = string(letters[:min(len(letters), longest)])
		}
		form := valueString
		if !utf8.ValidString(text) {
			form = valueBytes
		}
		b = append(appendLength(b, form, len(text)), text...)
	}
	return endMessage(endMessage(b, value), pair)
}
