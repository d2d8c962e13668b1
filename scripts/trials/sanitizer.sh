#!/usr/bin/env bash
# Runs the kernels' tests, and a job on three ranks, on a copy built with GCC's sanitizers.
set -eo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
source "$root/scripts/env.sh"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -r "$root"/{mpi_extra,tests,scripts,pyproject.toml,setup.py,README.md} "$scratch"
cd "$scratch"
rm -f mpi_extra/kernels/*.so

CC=gcc CFLAGS="-g -fsanitize=address,undefined -fno-sanitize-recover=all" \
    python -m pip install --quiet --no-deps --target built .
cp built/mpi_extra/kernels/*.so mpi_extra/kernels
grep -q __asan_init mpi_extra/kernels/*.so
# Python and MPI never free some of their memory, so leaks are not looked for.
checked=(env "PYTHONPATH=$scratch" MPI_EXTRA_KERNELS=compiled PYTHONMALLOC=malloc
    ASAN_OPTIONS=detect_leaks=0
    "LD_PRELOAD=$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)")
"${checked[@]}" python -m pytest -q --numprocesses 2 --dist loadgroup tests/{kernels,storage,oracles} \
    tests/links/test_compression.py -k "not plots and not swept"
timeout 120 mpirun -n 3 "${checked[@]}" python -m mpi_extra compare --agents 11 --dim 70 --mu 0.01 \
    --methods extra,restarted-pd,gradient-tracking --rounds 200 --no-plot --quiet
