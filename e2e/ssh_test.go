//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/meshemu/meshemu/internal/experiment"
)

// sshHost starts Debian's sshd, on a host that sees neither emu nor the repository. Its login script prints something,
// as many do, and only the jump host forwards anything.
const sshHost = `
keys=$1 repository=$2 temp=$3 login=$4 forwards=no
[ "$(hostname)" != pi ] || forwards=yes
mount -t tmpfs none /run && mkdir /run/sshd && cp "$keys/host" "$keys/user.pub" /run/
cd / && for dir in "$repository" "$temp" /tmp /root; do [ ! -d "$dir" ] || mount -t tmpfs none "$dir"; done
printf '%s\n' 'printf "Welcome, with no newline"' "$login" >/root/.bashrc
/usr/sbin/sshd -D -e -f /dev/null -h /run/host -o AuthorizedKeysFile=/run/user.pub -o StrictModes=no -o AllowTcpForwarding=$forwards -o UsePAM=yes -o PidFile=none &
wait`

type sshSite struct {
	*lan
	hosts []string
}

// newSSHSite has the hosts a, b and c, and others that can't be used. Only the user's config knows their addresses.
func newSSHSite(t *testing.T) *sshSite {
	t.Helper()
	hosts := []string{"a", "b", "c", "pi", "full"}
	logins := map[string]string{
		"pi":   `mkdir -p ~/bin; echo 'echo Linux riscv64' >~/bin/uname; chmod +x ~/bin/uname; PATH=~/bin:$PATH`,
		"full": "export XDG_CACHE_HOME=/proc/cache",
	}
	s, dir := &sshSite{newLAN(t, hosts...), hosts[:3]}, t.TempDir()
	for _, key := range []string{"host", "user"} {
		output(t, "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", filepath.Join(dir, key))
	}
	config := "Host c\n ProxyJump pi\n"
	for i, host := range hosts {
		config += fmt.Sprintf("Host %s\n HostName %s\n", host, hostAddress(i))
		s.boot(host, sshHost, dir, root, filepath.Dir(emu), logins[host]).await("Server listening")
	}
	config += fmt.Sprintf("Host down\n HostName %s\n Port 23\nHost locked stranger\n HostName %[1]s\n", hostAddress(0))
	config += "Host locked\n User nobody\n PubkeyAuthentication no\nHost stranger\n HostKeyAlias stranger\n"
	config += fmt.Sprintf("Host *\n HostKeyAlias known\n IdentityFile %s/user\n UserKnownHostsFile %[1]s/known\n IdentityAgent none\n RequestTTY force\n", dir)
	write(t, dir+"/known", "known "+read(t, dir, "host.pub"))
	// ssh looks for a config only in the account's real home.
	wrapper := write(t, dir+"/bin/ssh", "#!/bin/sh\nexec /usr/bin/ssh -F "+write(t, dir+"/config", config)+" \"$@\"\n")
	if err := os.Chmod(wrapper, 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir+"/bin:"+os.Getenv("PATH"))
	return s
}

func (s *sshSite) emu(t *testing.T, args ...string) *process {
	t.Helper()
	return launch(t, s.command("head", append([]string{emu, "--json"}, args...)...))
}

var ours = regexp.MustCompile(`emu-[0-9a-f]{32}|emu-janitor|flood\.py|^/usr/bin/ssh `)

// running lists the ids of the processes on some hosts that match a pattern.
func (s *sshSite) running(pattern *regexp.Regexp, hosts ...string) (pids []string) {
	for _, host := range hosts {
		for pid, line := range s.processes(host) {
			if pattern.MatchString(line) {
				pids = append(pids, pid)
			}
		}
	}
	return pids
}

func digests(t *testing.T, printed string) (all []string, workers []experiment.Worker) {
	t.Helper()
	c := decode[experiment.Comparison](t, printed)
	for _, row := range c.Rows {
		all = append(all, row.Digests...)
	}
	return all, c.Workers
}

func TestSSH(t *testing.T) {
	s := newSSHSite(t)
	python := []string{example("flood.yaml"), allow, "--duration", "1m"}

	t.Run("the Python example", func(t *testing.T) {
		want := flatOut(t, python...).Digest
		for _, copies := range []int{3, 0} {
			run := s.emu(t, slices.Concat([]string{"run", "--speed", "max", "--ssh", "a,b,c"}, python)...)
			got := run.summary(0)
			if got.Digest != want || len(got.Cluster.PerWorker) != 3 || strings.Count(run.log.String(), "copying emu") != copies {
				t.Errorf("digest %s, want %s; want %d copies; %+v\n%s", got.Digest, want, copies, got.Cluster, &run.log)
			}
		}
	})

	t.Run("a comparison of a program with a module", func(t *testing.T) {
		dir := t.TempDir()
		write(t, dir+"/lib/flood.py", read(t, example("flood.py")))
		write(t, dir+"/main.py", "import runpy\nrunpy.run_module('flood', run_name='__main__')\n")
		scenario := strings.Replace(read(t, example("flood.yaml")), `flood.py"],`, `main.py"], files: [lib], env: {PYTHONPATH: "{here}/lib"},`, 1)
		args := []string{"compare", write(t, dir+"/mesh.yaml", scenario), allow, "--duration", "1m", "--protocols", "python,aodv", "--seeds", "2"}
		want, _ := digests(t, s.emu(t, args...).wait(0))
		got, workers := digests(t, s.emu(t, append(args, "--ssh", "a,b,c")...).wait(0))
		if !slices.Equal(got, want) || len(workers) != 3 || workers[0].Name != "a" || workers[0].Runs+workers[1].Runs+workers[2].Runs != 4 {
			t.Errorf("got %v from %v, want %v", got, workers, want)
		}
	})

	t.Run("hosts that can't be used", func(t *testing.T) {
		run := s.emu(t, "run", "demo", "--speed", "max", "--ssh", "down,locked,stranger,pi,full,b")
		if got := run.summary(0); got.Digest != flatOut(t, "demo").Digest {
			t.Errorf("%+v", got)
		}
		t.Log(&run.log)
		wantIn(t, run.log.String(), "down is down or out of reach", "locked wants a password", "`ssh-copy-id locked`", "stranger has a host key",
			"pi is linux/riscv64", "full can't keep or run emu", "going on with 1 of the 6 hosts")
		s.emu(t, "run", "demo", "--ssh", "down").wait(1)
	})

	t.Run("a worker that is killed is started again", func(t *testing.T) {
		run := s.emu(t, "run", scenarioFile(t, tenSeconds), "--ssh", "b", "--worker-timeout", "2s")
		run.await("message 2 ")
		pid, _ := strconv.Atoi(s.running(regexp.MustCompile(`^\S+ worker --stdio`), "b")[0])
		if err := syscall.Kill(pid, syscall.SIGKILL); err != nil {
			t.Fatal(err)
		}
		if got := run.summary(0); got.Cluster.Recoveries != 1 || got.Digest != flatOut(t, scenarioFile(t, tenSeconds)).Digest {
			t.Errorf("%+v\n%s", got, &run.log)
		}
	})

	for how, end := range map[string]func(*process){"kill -9": (*process).kill, "Ctrl-C": func(p *process) { p.signal(os.Interrupt); p.wait(130) }} {
		t.Run("nothing is left after "+how, func(t *testing.T) {
			run := s.emu(t, "run", example("flood.yaml"), allow, "--ssh", "a,b,c")
			run.await("message 1 ")
			if programs := s.running(regexp.MustCompile(`flood\.py`), s.hosts...); len(programs) != 9 {
				t.Errorf("%d programs run on the hosts, want 9", len(programs))
			}
			for host, want := range map[string]int{"head": 0, "b": 2} { // sshd's own, for IPv4 and IPv6
				if ports := launch(t, s.command(host, "ss", "-Hltn")).wait(0); strings.Count(ports, "\n") != want {
					t.Errorf("%s listens at:\n%s", host, ports)
				}
			}
			end(run)
			eventually(t, "nothing left", func() bool { return len(s.running(ours, "head", "a", "b", "c")) == 0 })
			if left := launch(t, s.command("head", "ssh", "-T", "b", "ls -A /tmp")).wait(0); strings.Contains(left, "meshemu") {
				t.Errorf("b still has %s", left)
			}
		})
	}
}
