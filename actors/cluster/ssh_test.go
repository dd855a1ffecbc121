package cluster

import (
	"context"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/meshemu/meshemu/internal/base/listen"
)

func TestAHostIsNeverAnOptionOrACommand(t *testing.T) {
	for host, want := range map[string]string{
		"node1": "node1", "me@node-1.lab": "me@node-1.lab", "me@corp@gate": "me@corp@gate", "::1": "::1", "me@fd00::1": "me@fd00::1",
		"node1:2222": "ssh://node1:2222", "ssh://me@node1:2222": "ssh://me@node1:2222", "[::1]:22": "ssh://[::1]:22",
	} {
		if err := CheckHosts([]string{host}); err != nil || destination(host) != want {
			t.Errorf("%s becomes %s, with %v", host, destination(host), err)
		}
	}
	for _, host := range []string{"", "-oProxyCommand=x", "me@-x", "-x@a", "ssh://-x", "a b", "a;b", "$(x)", "`x`", "a'", "a\n", "%h", "a|b", "a/b"} {
		if CheckHosts([]string{"good", host}) == nil {
			t.Errorf("%q passes", host)
		}
	}
	if CheckHosts([]string{"a", "b", "a"}) == nil {
		t.Error("a host may be named twice")
	}
}

func TestTheHostsScriptSuitsAnyLoginShell(t *testing.T) {
	if i := strings.IndexAny(hostScript, `'\!#`); i >= 0 {
		t.Errorf("it has %q", hostScript[i:])
	}
}

func TestAHostOfAnotherKindIsNamed(t *testing.T) {
	if got := otherSystem("Plan9 aarch64"); !strings.HasPrefix(got, "is plan9/arm64, and this emu is for "+runtime.GOOS) {
		t.Error(got)
	}
	if got := otherSystem(strings.ToUpper(runtime.GOOS) + " " + strings.Replace(runtime.GOARCH, "amd64", "x86_64", 1)); got != "" {
		t.Error(got)
	}
}

func TestAWorkerIsReadyOnlyWithItsBroker(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	health := must(ServeHealth(listen.Address{Host: "127.0.0.1"}))
	defer health.Close()
	status := func(path string) int {
		response, err := http.Get(health.URL + path)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		return response.StatusCode
	}
	if live, ready := status("/healthz"), status("/readyz"); live != 200 || ready != 503 {
		t.Errorf("at first: %d and %d", live, ready)
	}
	conn := must(Dial(context.Background(), b.access, time.Second, b.logf))
	defer conn.Close()
	health.Watch(conn)
	b.eventually("it ready", func() bool { return status("/readyz") == 200 })
	b.stopBroker()
	b.eventually("it alive, but not ready", func() bool { return status("/readyz") == 503 && status("/healthz") == 200 })
}
