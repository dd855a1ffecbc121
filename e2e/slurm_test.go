//go:build e2e

package e2e

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// slurmHost starts Debian's Slurm as a cluster of one node, gives sbatch its arguments, and waits for the job to end.
const slurmHost = `
cd "$1" && address=$2 && shift 2
mount -t tmpfs none /run && mkdir -m 755 /run/munge /run/slurm /run/slurm/spool
echo CgroupPlugin=cgroup/v1 >/run/slurm/cgroup.conf # none is used, but Slurm would look for one
mungekey --create --keyfile /run/munge/key
munged --force --origin "$address" --key-file /run/munge/key --log-file /run/munge/log --seed-file /run/munge/seed
export SLURM_CONF=/run/slurm/slurm.conf
cat >$SLURM_CONF <<END
ClusterName=test
SlurmctldHost=node($address)
SlurmUser=root
StateSaveLocation=/run/slurm/state
SlurmdSpoolDir=/run/slurm/spool
ProctrackType=proctrack/linuxproc
MpiDefault=none
SlurmdParameters=config_overrides
NodeName=node NodeAddr=$address CPUs=2 RealMemory=2000
PartitionName=all Nodes=node Default=YES State=UP
END
slurmctld -D >controller.log 2>&1 &
slurmd -D >node.log 2>&1 &
trap 'tail -n 20 ./*.log >&2' EXIT
timeout 30 bash -c 'until sinfo -h -t idle -o %n | grep -q node; do sleep 0.2; done'
timeout 180 sbatch --wait --output job.out --error job.log "$@"
timeout 60 bash -c 'while squeue -h | grep -q . || pgrep -x emu >/dev/null; do sleep 0.2; done'
scontrol show job`

func TestTheSlurmScript(t *testing.T) {
	args := []string{"compare", example("flood.yaml"), allow, "--duration", "1m", "--protocols", "python,aodv", "--seeds", "1", "--json"}
	want, _ := digests(t, output(t, emu, args...))
	dir := t.TempDir()
	t.Setenv("EMU", emu)
	script := filepath.Join(root, "deploy/slurm/emu.sbatch")
	job := newLAN(t, "node").boot("node", slurmHost, append([]string{dir, hostAddress(0), script}, args...)...).wait(0)
	wantIn(t, job, "JobState=COMPLETED", "ExitCode=0:0")
	if log := read(t, dir, "job.log"); strings.Contains(log, "error") {
		t.Error(log)
	}
	if got, workers := digests(t, read(t, dir, "job.out")); !slices.Equal(got, want) || len(workers) != 1 || workers[0].Name != "node" || workers[0].Runs != 2 {
		t.Errorf("got %v from %v, want %v", got, workers, want)
	}
}
