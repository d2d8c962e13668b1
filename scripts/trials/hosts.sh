#!/usr/bin/env bash
# Runs a job over TCP across three hosts, cuts one off mid-run, and resumes.
# The hosts are network namespaces with no route outside. Needs root, iproute2 and Open MPI 5.
set -eo pipefail
here=$(cd "$(dirname "$0")" && pwd)
source "$here/../env.sh"
scratch=$(mktemp -d)
space=mpix$$
net=10.203.0

clean_up() {
    for name in 1 2 3 switch; do
        # Only this script's processes can be inside its namespaces.
        ip netns pids "$space-$name" 2>/dev/null | xargs -r kill -KILL || true
        ip netns delete "$space-$name" 2>/dev/null || true
    done
    rm -rf "$scratch"
}
trap clean_up EXIT

ip netns add "$space-switch"
ip -n "$space-switch" link add hub up type bridge
for host in 1 2 3; do
    ip netns add "$space-$host"
    ip -n "$space-switch" link add "port$host" type veth peer name eth0 netns "$space-$host"
    ip -n "$space-switch" link set "port$host" master hub up
    ip -n "$space-$host" address add "$net.$host/24" dev eth0
    ip -n "$space-$host" link set eth0 up
    ip -n "$space-$host" link set lo up
    echo "$net.$host slots=2" >>"$scratch/hostfile"
done

# Stands in for ssh: runs the command on the host with that address, under its own host name.
cat >"$scratch/enter" <<EOF
#!/usr/bin/env bash
host=\${1##*.}
shift
exec ip netns exec "$space-\$host" unshare --uts bash -c "hostname host\$host; \$*"
EOF
chmod +x "$scratch/enter"

options=(--graph ring --agents 12 --dim 200 --rounds 8000 --checkpoint-every 500 --no-plot
    --stall-timeout 5 --resume)
across() {
    "$scratch/enter" "$net.1" "$(printf '%q ' timeout -k 5 120 mpirun -n 6 --bind-to none \
        --hostfile "$scratch/hostfile" --prtemca plm_ssh_agent "$scratch/enter" \
        --prtemca plm_ssh_no_tree_spawn 1 --mca pml ob1 --mca btl tcp,self \
        --mca btl_tcp_if_include eth0 "$(command -v python)" -m mpi_extra "$@")"
}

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
