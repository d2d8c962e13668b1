"""``python -m mpi_extra.run``: the same as ``mpi-extra run``."""

import sys

from .cli.main import main

if __name__ == "__main__":
    raise SystemExit(main(["run", *sys.argv[1:]]))
