#!/usr/bin/env bash
# Runs a job over TCP across three hosts, cuts one off mid-run, and resumes.
# The hosts are network namespaces with no route outside. Needs root, iproute2 and Open MPI 5.
set -eo pipefail
here=$(cd "$(dirname "$0")" && pwd)
source "$here/../env.sh"
source "$here/namespaces.sh"
for host in 1 2 3; do add_host "$host" 2; done

options=(--graph ring --agents 12 --dim 200 --rounds 8000 --checkpoint-every 500 --no-plot
    --stall-timeout 5 --resume)
across() { python_across 6 -m mpi_extra "$@"; }

across doctor | tee "$scratch/doctor"
grep -q 'host1 (2 ranks), host2 (2 ranks), host3 (2 ranks)' "$scratch/doctor"
timeout 200 mpirun -n 6 python -m mpi_extra.run "${options[@]}" --quiet --out "$scratch/one-host"
across run "${options[@]}" --quiet --out "$scratch/three-hosts"
python "$here/jobs.py" "$scratch/three-hosts" "$scratch/one-host" 1e-12
echo "PASSED: three hosts equal one host"

across run "${options[@]}" --quiet --out "$scratch/cut" &
job=$!
until compgen -G "$scratch/cut/checkpoints/*.npz" >/dev/null; do kill -0 "$job"; sleep 0.05; done
ip -n "$space-switch" link set port3 down
cut_at=$SECONDS
status=0
wait "$job" || status=$?
if [ "$status" = 0 ] || [ $((SECONDS - cut_at)) -gt 100 ]; then
    echo "FAILED: exit $status, $((SECONDS - cut_at)) s after the cut" >&2
    exit 1
fi
echo "PASSED: with a host cut off, the job ended with code $status after $((SECONDS - cut_at)) s"

ip -n "$space-switch" link set port3 up
across run "${options[@]}" --out "$scratch/cut" | grep resumed
python "$here/jobs.py" "$scratch/cut" "$scratch/three-hosts"
echo "PASSED: the resumed run equals the unbroken one bit for bit"
