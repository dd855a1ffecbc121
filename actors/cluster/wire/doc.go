// Package wire holds the Protocol Buffers that travel over NATS. After changing wire.proto, run tools/generate.
package wire
