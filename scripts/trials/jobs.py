"""Starting, watching and comparing real jobs, for the trials and the tests. Linux only."""

import os
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np

from mpi_extra import load


class Job:
    """A command with a time limit, whose processes are known by a mark in their environment."""

    def __init__(
        self, command: Sequence[object], env: dict[str, str] | None = None, cwd: Path | None = None
    ) -> None:
        self._mark = uuid.uuid4().hex
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [str(word) for word in command],
            env=os.environ | (env or {}) | {"MPI_EXTRA_TRIAL": self._mark},
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.process.kill()
        for pid in self.processes():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.wait()
        self._log.close()

    @property
    def output(self) -> str:
        return os.pread(self._log.fileno(), 1 << 24, 0).decode(errors="replace")

    def processes(self) -> dict[int, int | None]:
        """The job's live processes, each with its rank if it is one."""
        found = {}
        for file in Path("/proc").glob("[0-9]*/environ"):
            with suppress(OSError):
                pairs = (item.partition("=") for item in file.read_text("latin-1").split("\0"))
                env = {name: value for name, _, value in pairs}
                if env.get("MPI_EXTRA_TRIAL") == self._mark:
                    rank = env.get("OMPI_COMM_WORLD_RANK", env.get("PMI_RANK"))
                    found[int(file.parent.name)] = None if rank is None else int(rank)
        return found

    def pid_of(self, rank: int) -> int:
        return next(pid for pid, its_rank in self.processes().items() if its_rank == rank)

    def wait_until(self, condition: Callable[[], object], seconds: float = 90) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise AssertionError(f"the job never got that far:\n{self.output}")
            time.sleep(0.0005)

    def finish(self, seconds: float = 120) -> int:
        """The exit code. Fails on a hang, and on a process that outlives the launcher."""
        try:
            code = self.process.wait(seconds)
        except subprocess.TimeoutExpired:
            raise AssertionError(f"the job hung for {seconds} s:\n{self.output}") from None
        deadline = time.monotonic() + 15
        while strays := self.processes():
            assert time.monotonic() < deadline, f"stray processes {strays}:\n{self.output}"
            time.sleep(0.05)
        return code


def on_ranks(ranks: int, *arguments: object) -> list[object]:
    return ["mpirun", "-n", ranks, sys.executable, *arguments]


def run_to_end(command: Sequence[object], seconds: float = 120, **more: object) -> tuple[int, str]:
    with Job(command, **more) as job:
        return job.finish(seconds), job.output


def require_same_run(folder: Path, reference: Path, tolerance: float = 0.0) -> None:
    """Solution, counts and trace agree, times aside; by default bit for bit."""
    ours, theirs = load(folder), load(reference)
    assert (ours.status, ours.counts) == (theirs.status, theirs.counts)
    np.testing.assert_allclose(ours.solution, theirs.solution, rtol=0, atol=tolerance)
    for column in ours.trace.keys() - {"seconds"}:
        np.testing.assert_allclose(
            ours.trace[column], theirs.trace[column], rtol=tolerance, atol=tolerance, err_msg=column
        )
    if not tolerance:
        assert ours.summary["mpi"] == theirs.summary["mpi"]


if __name__ == "__main__":
    require_same_run(Path(sys.argv[1]), Path(sys.argv[2]), *map(float, sys.argv[3:]))
