package export

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"io"

	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/protojson"
)

// jsonLines is an OTLP client that writes each batch as one line of OTLP JSON.
type jsonLines struct{ w io.Writer }

func (jsonLines) Start(context.Context) error { return nil }
func (jsonLines) Stop(context.Context) error  { return nil }

func (j jsonLines) UploadTraces(_ context.Context, batch []*tracepb.ResourceSpans) error {
	for _, resource := range batch {
		for _, scope := range resource.ScopeSpans {
			for _, s := range scope.Spans {
				s.TraceId, s.SpanId, s.ParentSpanId = asHex(s.TraceId), asHex(s.SpanId), asHex(s.ParentSpanId)
				for _, link := range s.Links {
					link.TraceId, link.SpanId = asHex(link.TraceId), asHex(link.SpanId)
				}
			}
		}
	}
	line, err := protojson.MarshalOptions{UseEnumNumbers: true}.Marshal(&tracepb.TracesData{ResourceSpans: batch})
	if err == nil {
		_, err = j.w.Write(append(line, '\n'))
	}
	return err
}

// asHex returns the bytes whose base64 is an id's hex. OTLP JSON wants ids in hex, and protojson writes all bytes
// in base64.
func asHex(id []byte) []byte {
	b, _ := base64.StdEncoding.DecodeString(hex.EncodeToString(id)) // 16 or 32 hex digits are always valid base64
	return b
}
