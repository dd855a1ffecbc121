//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// lan is a head and some hosts, each a network namespace. A bridge at the head joins them, and there is no route out.
type lan struct {
	t      *testing.T
	prefix string
}

const headAddress = "10.77.0.1"

func hostAddress(i int) string { return fmt.Sprint("10.77.0.", 10+i) }

func newLAN(t *testing.T, hosts ...string) *lan {
	t.Helper()
	l := &lan{t, fmt.Sprint("meshemu", os.Getpid(), "-")}
	ip := func(host, command string) {
		output(t, "ip", append([]string{"-n", l.prefix + host}, strings.Fields(command)...)...)
	}
	for _, host := range append([]string{"head"}, hosts...) {
		output(t, "ip", "netns", "add", l.prefix+host)
		t.Cleanup(func() { _ = exec.Command("ip", "netns", "delete", l.prefix+host).Run() })
		ip(host, "link set lo up")
	}
	ip("head", "link add lan up type bridge")
	ip("head", "address add "+headAddress+"/24 dev lan")
	for i, host := range hosts {
		ip("head", fmt.Sprintf("link add to-%s up master lan type veth peer name eth0 netns %s", host, l.prefix+host))
		ip(host, "address add "+hostAddress(i)+"/24 dev eth0")
		ip(host, "link set eth0 up")
	}
	return l
}

func (l *lan) command(host string, args ...string) *exec.Cmd {
	return exec.Command("ip", append([]string{"netns", "exec", l.prefix + host}, args...)...)
}

// boot runs a script as a host's first process, with mounts and a name of its own. All that it starts ends with it.
func (l *lan) boot(host, script string, args ...string) *process {
	unshare := []string{"unshare", "--mount", "--uts", "--pid", "--kill-child", "--mount-proc", "bash", "-euc", "hostname " + host + "\n" + script, "-"}
	return launch(l.t, l.command(host, append(unshare, args...)...))
}

// processes gives the command line of each process on a host, by its id.
func (l *lan) processes(host string) map[string]string {
	found := map[string]string{}
	for pid := range strings.FieldsSeq(output(l.t, "ip", "netns", "pids", l.prefix+host)) {
		if line, _ := os.ReadFile(filepath.Join("/proc", pid, "cmdline")); len(line) > 0 {
			found[pid] = strings.ReplaceAll(string(line), "\x00", " ")
		}
	}
	return found
}
