# Source this file for hosts that are network namespaces with no route outside.
# Needs root, iproute2 and Open MPI 5. They are removed when the script ends.
scratch=$(mktemp -d)
space=mpix$$
net=10.203.0
hosts=()

clean_up() {
    for name in "${hosts[@]}" switch; do
        # Only this script's processes can be inside its namespaces.
        ip netns pids "$space-$name" 2>/dev/null | xargs -r kill -KILL || true
        ip netns delete "$space-$name" 2>/dev/null || true
    done
    rm -rf "$scratch"
}
trap clean_up EXIT

ip netns add "$space-switch"
ip -n "$space-switch" link add hub up type bridge

# add_host NUMBER SLOTS
add_host() {
    hosts+=("$1")
    ip netns add "$space-$1"
    ip -n "$space-switch" link add "port$1" type veth peer name eth0 netns "$space-$1"
    ip -n "$space-switch" link set "port$1" master hub up
    ip -n "$space-$1" address add "$net.$1/24" dev eth0
    ip -n "$space-$1" link set eth0 up
    ip -n "$space-$1" link set lo up
    echo "$net.$1 slots=$2" >>"$scratch/hostfile"
}

# Stands in for ssh: runs the command on the host with that address, under its own host name.
cat >"$scratch/enter" <<EOF
#!/usr/bin/env bash
host=\${1##*.}
shift
exec ip netns exec "$space-\$host" unshare --uts bash -c "hostname host\$host; \$*"
EOF
chmod +x "$scratch/enter"

# python_across RANKS ARGUMENT...
python_across() {
    "$scratch/enter" "$net.1" "$(printf '%q ' timeout -k 5 200 mpirun -n "$1" --bind-to none \
        --hostfile "$scratch/hostfile" --prtemca plm_ssh_agent "$scratch/enter" \
        --prtemca plm_ssh_no_tree_spawn 1 --mca pml ob1 --mca btl tcp,self \
        --mca btl_tcp_if_include eth0 "${mca[@]}" "$(command -v python)" "${@:2}")"
}
