#!/usr/bin/env bash
# Runs the shipped Slurm job and array on a private one-node Slurm, and signals a job mid-run.
# That Slurm has no authentication and listens on loopback only.
# Needs root and Debian's slurmctld, slurmd and slurm-client.
set -eo pipefail
here=$(cd "$(dirname "$0")" && pwd)
source "$here/../env.sh"
scratch=$(mktemp -d)
host=$(hostname -s)
export SLURM_CONF=$scratch/slurm.conf MPI_EXTRA_HOME=$here/../..
daemons=()

clean_up() {
    timeout 10 scancel --user root 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$scratch"
}
trap clean_up EXIT

mkdir "$scratch/state" "$scratch/spool"
cat >"$SLURM_CONF" <<EOF
ClusterName=trial
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
SlurmUser=root
AuthType=auth/none
CredType=cred/none
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
NodeName=$host NodeAddr=127.0.0.1 CPUs=4
PartitionName=trial Nodes=$host Default=YES State=UP
EOF
for daemon in slurmctld slurmd; do
    "$daemon" -D >"$scratch/$daemon.log" 2>&1 &
    daemons+=($!)
done
cd "$scratch"

await() {
    local deadline=$((SECONDS + 300))
    until "$@"; do
        if [ "$SECONDS" -gt "$deadline" ]; then
            echo "FAILED: timed out on: $*" >&2
            tail -n 20 ./*.log ./slurm-*.out >&2
            exit 1
        fi
        sleep 0.2
    done
}
node_idle() { [ "$(sinfo -h -o %t 2>/dev/null)" = idle ]; }
queue_empty() { [ -z "$(squeue -h)" ]; }
has_checkpoint() { compgen -G "$1/checkpoints/*.npz" >/dev/null; }
requeued() { scontrol show job "$1" | grep -q 'JobState=PENDING'; }

# The node claims more processors than it may have, so ranks must not be bound to them.
export LAUNCHER=${LAUNCHER:-mpirun -n 4 --bind-to none}
options=(--graph ring --dim 2000 --rounds 30000 --checkpoint-every 1000 --no-plot)
await node_idle

job=$(sbatch --parsable -n 4 "$here/../slurm-job.sh" "${options[@]}")
await queue_empty
unbroken=runs/slurm-$job
grep '"status": "budget"' "$unbroken/summary.json"
echo "PASSED: the job ran"

job=$(sbatch --parsable -n 4 "$here/../slurm-job.sh" "${options[@]}")
await has_checkpoint "runs/slurm-$job"
scancel --batch --signal=USR1 "$job"
await requeued "$job"
# Slurm holds a requeued job back for two minutes.
scontrol update JobId="$job" StartTime=now
await queue_empty
grep 'interrupted by a signal' "slurm-$job.out"
grep 'resumed at' "slurm-$job.out"
python "$here/jobs.py" "runs/slurm-$job" "$unbroken"
echo "PASSED: the signalled job requeued itself and equals the unbroken one bit for bit"

job=$(sbatch --parsable -n 4 --array=0-2 "$here/../slurm-array.sh" --agents 8 --dim 20 --mu 0.01 \
    --methods extra,acc-extra,nids --graphs ring,star --seeds 0,1 --tol 1e-6)
await queue_empty
[ "$(grep -c ',reached,2,2,' "runs/sweep-$job/table.csv")" = 6 ]
echo "PASSED: the array's 12 cells merged into one table"
