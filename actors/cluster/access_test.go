package cluster

import (
	"context"
	"crypto/tls"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/meshemu/meshemu/internal/builtin"
)

func (b *bench) dial(access Access) error {
	conn, err := Dial(context.Background(), access, 300*time.Millisecond, b.logf)
	if err == nil {
		conn.Close()
	}
	return err
}

func (b *bench) expectRefusal(access Access, want string) {
	b.t.Helper()
	if err := b.dial(access); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "sesame") || b.logged("sesame") {
		b.t.Errorf("got %v, want %q and no secret", err, want)
	}
}

func writeFile(t *testing.T, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestToken(t *testing.T) {
	b := newBench(t, natsserver.Options{Authorization: "open-sesame"})
	withToken := func(token string) string { return strings.Replace(b.access.URL, "//", "//"+token+"@", 1) }
	for _, access := range []Access{{URL: b.access.URL, Token: "open-sesame"}, {URL: withToken("open-sesame")}} {
		if err := b.dial(access); err != nil {
			t.Error(err)
		}
	}
	b.expectRefusal(b.access, "refused the token")
	b.expectRefusal(Access{URL: withToken("shut-sesame")}, "refused the token")
	b.stopBroker()
	b.expectRefusal(Access{URL: withToken("me:open-sesame") + "," + withToken("open-sesame")}, "no NATS broker answered")
	for _, url := range []string{"nats://open sesame@host", "nats://open/sesame@host", "http://sesame@host"} {
		if err := (Access{URL: url}).Check(); err == nil || strings.Contains(err.Error(), "sesame") {
			t.Errorf("%s: got %v", url, err)
		}
	}
}

func TestTLS(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // for its certificate, which is good for 127.0.0.1
	donor.Close()
	b := newBench(t, natsserver.Options{TLSConfig: &tls.Config{Certificates: donor.TLS.Certificates}, TLSTimeout: 10})
	b.expectRefusal(b.access, "certificate")
	b.access.CAFile = writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}))
	b.worker("a")
	b.run(b.open(1), mesh, nil)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestCredentialsFile(t *testing.T) {
	operator := must(nkeys.CreateOperator())
	account := must(nkeys.CreateAccount())
	user := must(nkeys.CreateUser())
	resolver := new(natsserver.MemAccResolver)
	if err := resolver.Store(must(account.PublicKey()), must(jwt.NewAccountClaims(must(account.PublicKey())).Encode(operator))); err != nil {
		t.Fatal(err)
	}
	b := newBench(t, natsserver.Options{TrustedKeys: []string{must(operator.PublicKey())}, AccountResolver: resolver})
	b.expectRefusal(b.access, "refused the token or credentials")
	b.access.CredentialsFile = writeFile(t, must(jwt.FormatUserConfig(must(jwt.NewUserClaims(must(user.PublicKey())).Encode(account)), must(user.Seed()))))
	b.worker("a")
	b.run(b.open(1), mesh, nil)
}

func TestABrokerThatShakesHandsFirst(t *testing.T) {
	t.Parallel()
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	b := newBench(t, natsserver.Options{
		TLSConfig: &tls.Config{Certificates: donor.TLS.Certificates}, TLSTimeout: 2, TLSHandshakeFirst: true, Authorization: "open-sesame",
	})
	stranger, good := b.access, b.access
	good.CAFile = writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}))
	tokenless := good
	var refusals sync.WaitGroup
	refusals.Go(func() { b.expectRefusal(stranger, "--tls-ca") })
	refusals.Go(func() { b.expectRefusal(tokenless, "refused the token") })
	good.Token = "open-sesame"
	b.access = good
	b.worker("a")
	refusals.Wait()
	b.run(b.open(1), mesh, func(*Link) {
		b.stopBroker()
		b.startBroker()
	})
}

func TestATokenThatIsWrongOnReconnecting(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{Authorization: "open-sesame"})
	b.access.Token, b.timing.Wait = "open-sesame", time.Hour
	conn := must(Dial(context.Background(), b.access, time.Second, b.logf))
	defer conn.Close()
	served := make(chan error)
	go func() {
		served <- Serve(context.Background(), conn, Service{Name: "a", Catalog: builtin.Protocols(), Log: b.logf})
	}()
	_, err := b.try(b.open(1), mesh, func(*Link) {
		b.stopBroker()
		b.options.Authorization = "another"
		b.startBroker()
	})
	for _, err := range []error{err, <-served} {
		if err == nil || !strings.Contains(err.Error(), "refused the token") || b.logged("sesame") {
			t.Errorf("got %v", err)
		}
	}
}

func TestAnAccountThatMayNotUseOurSubjects(t *testing.T) {
	t.Parallel()
	deny := func(subject string) *natsserver.SubjectPermission {
		return &natsserver.SubjectPermission{Deny: []string{subject}}
	}
	options := natsserver.Options{}
	for name, may := range map[string]natsserver.Permissions{
		"mute": {Publish: deny("meshemu.>")}, "deaf": {Subscribe: deny("meshemu.>")},
		"runner": {Subscribe: deny(poolPrefix + "*")}, "worker": {Publish: deny(poolPrefix + "*")},
	} {
		options.Users = append(options.Users, &natsserver.User{Username: name, Password: "sesame", Permissions: &may})
	}
	options.MaxSubs = 3
	b := newBench(t, options)
	b.timing.Wait = time.Hour
	url := b.access.URL
	as := func(user string) Access { return Access{URL: strings.Replace(url, "//", "//"+user+":sesame@", 1)} }
	const want = "publish and subscribe to meshemu.>"
	b.expectRefusal(as("mute"), want)
	b.expectRefusal(as("deaf"), want)

	conn := must(Dial(context.Background(), as("runner"), time.Second, b.logf))
	defer conn.Close()
	b.access = as("worker")
	_, err := b.try(b.open(1), mesh, nil)
	for _, err := range []error{err, conn.MayServe()} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("in the other's role: got %v", err)
		}
	}
	b.worker("a", doing(1, atOnce))
	b.access = as("runner")
	b.run(b.open(1), mesh, nil)
	b.doAll(b.queue(1), 10, Need{})
}
