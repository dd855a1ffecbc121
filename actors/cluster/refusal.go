package cluster

import (
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// nobodyThere says whether a failure to connect is one that waiting may cure.
func nobodyThere(err error) bool {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op != "remote error" { // which is a TLS alert
		return true
	}
	_, unresolved := errors.AsType[*net.DNSError](err)
	return unresolved || errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF)
}

// noGreeting says whether a server took the connection and then said nothing, as one with handshake_first does.
func noGreeting(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && strings.HasSuffix(op.Op, "read") || errors.Is(err, io.EOF) || errors.Is(err, nats.ErrNoInfoReceived)
}

// spokeTLS says whether an attempt that began with TLS was answered in kind.
func spokeTLS(err error) bool {
	_, plain := errors.AsType[tls.RecordHeaderError](err)
	return err == nil || !plain && !nobodyThere(err)
}

func badCredentials(err error) bool {
	return slices.ContainsFunc([]string{"authorization", "authentication"}, func(word string) bool {
		return strings.Contains(strings.ToLower(err.Error()), word)
	})
}

func refusal(where string, err error) error {
	_, unknownSigner := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case errors.Is(err, nats.ErrPermissionViolation):
		return fmt.Errorf("the NATS broker at %s does not let this account use our subjects (%w); allow it to publish and subscribe to meshemu.>", where, err)
	case errors.Is(err, nats.ErrMaxSubscriptionsExceeded):
		return fmt.Errorf("the NATS broker at %s allows this account too few subscriptions; a worker needs two, and a run three", where)
	case badCredentials(err):
		return fmt.Errorf("the NATS broker at %s refused the token or credentials; set NATS_TOKEN or --creds to what it expects", where)
	case unknownSigner:
		return fmt.Errorf("can't trust the NATS broker at %s: %w; name its authority with --tls-ca, and use the host that its certificate names", where, err)
	}
	return fmt.Errorf("can't connect to the NATS broker at %s: %w", where, err)
}

// forbidden says whether an error is one that the broker reports and then carries on, though we can't.
func forbidden(err error) bool {
	return errors.Is(err, nats.ErrPermissionViolation) || errors.Is(err, nats.ErrMaxSubscriptionsExceeded)
}

// try makes sure that the account may use a subject, since a broker tells of a refusal only later, and in passing.
func (c *Conn) try(subject string, publish bool) error {
	sub, err := c.nats.SubscribeSync(subject)
	if err != nil {
		return refusal(c.where, err)
	}
	if publish {
		_ = c.nats.Publish(subject, nil) // a broker that has gone again is waited for later
	}
	_ = c.nats.FlushTimeout(5 * time.Second) // the answer comes after any refusal
	_ = sub.Unsubscribe()
	if err := c.nats.LastError(); forbidden(err) {
		return refusal(c.where, err)
	}
	return nil
}

func (c *Conn) mayTalkToPeers() error { return c.try(peerPrefix+rand.Text()[:26], true) }

// MayServe makes sure that the account may listen for runs, as a worker must.
func (c *Conn) MayServe() error { return c.try(poolPrefix+publicPool, false) }
