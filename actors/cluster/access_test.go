package cluster

import (
	"context"
	"crypto/tls"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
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
	operator, account, user := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateUser())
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
