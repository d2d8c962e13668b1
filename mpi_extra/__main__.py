"""``python -m mpi_extra``: the same as the ``mpi-extra`` command."""

from .cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
