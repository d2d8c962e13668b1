#!/usr/bin/env bash
# Sets up if needed, then runs the main job on RANKS (default 100) ranks with the given options.
set -eo pipefail
source "$(dirname "$0")/env.sh"
ranks=${RANKS:-100}
for argument in "$@"; do
    case $argument in -h | --help) ranks=1 ;; esac
done
exec mpirun -n "$ranks" python -m mpi_extra.run "$@"
