"""The files of one run."""

import json
import math
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from .files import atomic_file, locked_folder, storing, write_text
from .result import COUNT_COLUMNS, TRACE_COLUMNS, Result

_FILES = ("summary.json", "trace.csv", "solution.npy", "convergence.png", "network.png")


class RunFolder:
    def __init__(self, path: Path, notes: list[str]) -> None:
        self.path = path
        self._trace = path / "trace.csv"
        self._held = ExitStack()
        self._held.enter_context(locked_folder(path, notes))
        # A killed job may have left these.
        for partial in (*path.glob(".*.partial"), *path.glob("checkpoints/.*.partial")):
            partial.unlink(missing_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._held.close()

    def holds_run(self) -> bool:
        files = (*(self.path / name for name in _FILES), *self.path.glob("checkpoints/*.npz"))
        return any(file.exists() for file in files)

    def holds_finished_run(self) -> bool:
        summary = self.path / "summary.json"
        return summary.exists() and b'"status": "interrupted"' not in summary.read_bytes()

    def clear(self) -> None:
        """Remove an earlier run's files, and nothing else."""
        with storing(self.path):
            for name in _FILES:
                (self.path / name).unlink(missing_ok=True)

    def start_trace(self, rows: list[list[float]]) -> None:
        write_text(self._trace, ",".join(TRACE_COLUMNS) + "\n" + "".join(map(_line, rows)))
        with storing(self._trace):
            self._appender = self._held.enter_context(self._trace.open("ab", buffering=0))

    def append_trace(self, row: list[float]) -> None:
        """One write a row, so that a killed job leaves whole rows."""
        line, end = _line(row).encode(), self._appender.tell()
        with storing(self._trace):
            try:
                while line:
                    line = line[self._appender.write(line) :]
            except OSError:
                os.ftruncate(self._appender.fileno(), end)
                raise

    def write_result(self, result: Result, plot: bool) -> None:
        with atomic_file(self.path / "solution.npy") as file:
            np.save(file, result.solution)
        text = json.dumps(result.summary, indent=2, allow_nan=False)
        write_text(self.path / "summary.json", text + "\n")
        if plot:
            result.plot(self.path / "convergence.png")


def _line(row: list[float]) -> str:
    cells = (
        str(int(value))
        if name in COUNT_COLUMNS
        else ""
        if math.isnan(value)
        else repr(float(value))
        for name, value in zip(TRACE_COLUMNS, row, strict=True)
    )
    return ",".join(cells) + "\n"
