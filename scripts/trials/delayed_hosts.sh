#!/usr/bin/env bash
# Holds the simulated clock against real time, on four hosts whose links to a switch are delayed.
# Needs what namespaces.sh does, and Debian's vde-switch and vde-wirefilter.
set -eo pipefail
here=$(cd "$(dirname "$0")" && pwd)
source "$here/../env.sh"
source "$here/namespaces.sh"
milliseconds=(2 5 10 20)
# The ranks share this machine's cores with the filters, which must not wait for one.
mca=(--mca mpi_yield_when_idle 1)

in_switch() { ip netns exec "$space-switch" "$@"; }

for host in 1 2 3 4; do
    add_host "$host" 1
    in_switch ip link add "side$host" up type bridge
    for tap in "near$host" "far$host"; do in_switch ip tuntap add "$tap" mode tap; done
    in_switch ip link set "port$host" master "side$host"
    in_switch ip link set "near$host" master "side$host" up
    in_switch ip link set "far$host" master hub up
    in_switch vde_switch --daemon --hub --tap "near$host" --sock "$scratch/vde$host" \
        </dev/null >>"$scratch/log" 2>&1
    filter="wirefilter -v $scratch/vde$host:tap://far$host -d ${milliseconds[host - 1]}"
    in_switch setsid -f sh -c "sleep infinity | $filter" </dev/null >>"$scratch/log" 2>&1
done
python_across 4 "$here/clock.py" "${milliseconds[@]}"
