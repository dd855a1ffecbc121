#!/bin/bash
# Gives one emu command a worker on each node of a Slurm job. The job ends with the command, and has its exit status.
#
#   sbatch --nodes 8 --time 2:00:00 deploy/slurm/emu.sbatch compare mesh.yaml --protocols dsdv,aodv --seeds 100
#
# EMU is the executable, which every node must have at the same path; by default it is the emu on the PATH.
# EMU_PORT is where the first node listens for the others.
#SBATCH --job-name=emu
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --no-kill
set -euo pipefail

if [ $# -eq 0 ] || [ -z "${SLURM_JOB_ID:-}" ]; then
  echo "usage: sbatch [SLURM'S FLAGS] emu.sbatch run|compare|gate|hunt|tune [EMU'S ARGUMENTS]" >&2
  exit 2
fi
if ! emu=$(command -v "${EMU:-emu}"); then
  echo "can't find ${EMU:-emu}; set EMU to its path, on a file system that all nodes share" >&2
  exit 2
fi
port=${EMU_PORT:-$((20000 + SLURM_JOB_ID % 10000))}

# The token is this job's alone. It goes by the environment, which other users can't read.
EMU_TOKEN=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')
export EMU_TOKEN
unset NATS_URL NATS_TOKEN NATS_CREDS NATS_CA NATS_CERT NATS_KEY

# Slurm's address for this node is one that the others can reach, which its name need not be.
head=$(scontrol show node "$SLURMD_NODENAME" | grep -o 'NodeAddr=[^ ]*' | cut -d= -f2)
worker=("$emu" worker --nats "nats://$head:$port" --wait 10m)
for argument in "$@"; do
  if [ "$argument" = --allow-programs ]; then worker+=(--allow-programs); fi
done

# A worker that dies must not take the others with it.
# shellcheck disable=SC2016 # each node fills in its own name and cores
srun --nodes "$SLURM_JOB_NUM_NODES" --ntasks-per-node 1 --whole --export ALL --no-kill --kill-on-bad-exit=0 --wait 0 \
  sh -c 'exec "$@" --name "$SLURMD_NODENAME" --cores "$SLURM_CPUS_ON_NODE"' sh "${worker[@]}" &

status=0
"$emu" "$1" --listen "0.0.0.0:$port" --workers "$SLURM_JOB_NUM_NODES" --wait 2m "${@:2}" || status=$?

# Slurm would end the workers anyway, but logs any SIGTERM as an error.
scancel --signal INT "$SLURM_JOB_ID" || true
for _ in $(seq 50); do
  if [ -n "$(jobs -rp)" ]; then sleep 0.1; fi
done
exit "$status"
