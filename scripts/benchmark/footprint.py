"""Runs ``mpi-extra run`` with the given options, or with none only imports NumPy and mpi4py.
Each rank then prints its peak memory in MB."""

import os
import resource
import sys

if len(sys.argv) > 1:
    from mpi_extra.cli.main import main

    if code := main(["run", "--quiet", *sys.argv[1:]]):
        raise SystemExit(code)
else:
    import numpy  # noqa: F401
    from mpi4py import MPI  # noqa: F401

rank = os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0"))
os.write(1, f"peak {rank} {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000}\n".encode())
