"""The folder of one run."""

import json
import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..counters import DERIVED_COSTS
from ..errors import InputError
from .checkpoints import Checkpoint, CheckpointStore
from .files import atomic_file, locked_folder, read_versioned, storing, write_text
from .networks import SavedNetwork, load_network, save_network
from .summary import FORMAT_VERSION, SUMMARY_COSTS, Summary, has_batches, is_consensus
from .trace import Trace, TraceRow, as_text, columns_in, measures_in

SUMMARY, CONVERGENCE_PLOT, NETWORK_PLOT = "summary.json", "convergence.png", "network.png"
_TRACE, _SOLUTION = "trace.csv", "solution.npy"
ITERATES, _MINIMISER = "iterates.npy", "minimiser.npy"
_REST_OF_MODEL, _NETWORK, REPORT = "rest_of_model.npy", "network.npz", "report.html"
_ALWAYS_LISTED = ("iterations", "rounds", "gradients", "solves", "messages", "bytes")
_FILES = (
    SUMMARY,
    _TRACE,
    _SOLUTION,
    ITERATES,
    _MINIMISER,
    _REST_OF_MODEL,
    _NETWORK,
    CONVERGENCE_PLOT,
    NETWORK_PLOT,
)


@dataclass(repr=False, eq=False)
class RunRecord:
    solution: Array
    """The agents' mean, of shape (n,)."""
    trace: Trace
    """The columns of trace.csv."""
    summary: Summary
    """The content of summary.json."""
    folder: Path | None = None
    """Where the run is saved, if it is."""
    _: KW_ONLY
    iterates: Array | None = None
    """Every agent's answer, of shape (agents, n), on rank 0."""
    minimiser: Array | None = None
    """x*, if the reference solve found it and it is the only one."""
    rest_of_model: Array | None = None
    """Of a run with a model: its frozen parameters, and the agents' mean buffers."""
    network: SavedNetwork | None = None
    """The graph's edges, unless it is very large or the run is from release 0.4.0 or earlier."""

    @property
    def status(self) -> str:
        """``converged``, ``reached`` (see `until`), ``budget``, ``diverged`` or ``interrupted``."""
        return self.summary["status"]

    @property
    def counts(self) -> dict[str, int]:
        """The run's total costs by name, such as ``rounds``, ``gradients`` and ``bytes``."""
        return _Counts(self)

    @property
    def lacks_optimum(self) -> bool:
        """Whether the gradient norm stands in for the gap. Format 1 has no such column."""
        return self.summary["optimum"] is None and "gradient_norm" in self.trace

    @property
    def is_consensus(self) -> bool:
        """Gossip keeps the agents' mean, so there the gap says nothing."""
        return is_consensus(self.summary["problem"])

    @property
    def main_measure(self) -> str:
        """The column that says best how far the run has come."""
        if self.summary["optimum"] is None:
            return "gradient_norm" if self.lacks_optimum else "objective"
        return "distance" if self.is_consensus else "relative_gap"

    @property
    def shows_epochs(self) -> bool:
        return "model" in self.summary["problem"] or bool(self.summary["options"].get("epochs"))

    @property
    def shows_rows(self) -> bool:
        """Whether the count of rows says more than those of gradients and solves do."""
        s = self.summary
        return bool(s.get("rows") and (has_batches(s) or s["inner_gradients"]))


class _Counts(dict[str, Any]):
    """Lists a further count only where the run brings it about, and gives it whenever asked."""

    def __init__(self, run: RunRecord) -> None:
        summary: Any = run.summary
        self._further = {name: summary.get(name, 0) for name in SUMMARY_COSTS}
        self._further |= {
            name: summary.get(name) for name in ("rows", "broadcasts", *DERIVED_COSTS)
        }
        is_listed = self._further | {"lost": summary["options"].get("drop"), "rows": run.shows_rows}
        has_participation = summary["options"].get("participation", 1) != 1
        is_listed["broadcasts"] = has_participation or is_listed["silences"]
        is_listed["epochs"] = run.shows_epochs
        is_listed["simulated_seconds"] = "simulated_seconds" in summary
        further = [name for name in (*SUMMARY_COSTS, *DERIVED_COSTS) if is_listed.get(name)]
        super().__init__({name: summary[name] for name in (*_ALWAYS_LISTED, *further)})

    def __missing__(self, name: str) -> Any:
        return self._further[name]


def read_run(folder: Path, with_iterates: bool = True) -> RunRecord:
    summary = read_versioned(folder / SUMMARY, FORMAT_VERSION)
    try:
        solution = np.load(folder / _SOLUTION, allow_pickle=False)
        minimiser = _loaded_if_there(folder / _MINIMISER)
        iterates = _loaded_if_there(folder / ITERATES) if with_iterates else None
        rest = _loaded_if_there(folder / _REST_OF_MODEL) if with_iterates else None
        # A later job on this folder may have added rows and been killed before its summary.
        trace = columns_in((folder / _TRACE).read_text("utf-8-sig"), summary["iterations"])
    except (OSError, EOFError, KeyError, ValueError, OverflowError) as error:
        raise InputError(f"{folder} holds an incomplete or damaged result: {error}") from error
    return RunRecord(
        solution,
        trace,
        summary,
        folder,
        iterates=iterates,
        minimiser=minimiser,
        rest_of_model=rest,
        network=load_network(folder / _NETWORK),
    )


def _loaded_if_there(file: Path) -> Array | None:
    return np.load(file, allow_pickle=False) if file.exists() else None


def holds_finished_run(folder: Path) -> bool:
    summary = folder / SUMMARY
    return summary.exists() and b'"status": "interrupted"' not in summary.read_bytes()


class RunFolder:
    """Locked until `cleanup` closes."""

    def __init__(self, path: Path, notes: list[str], cleanup: ExitStack) -> None:
        self.path, self.checkpoints = path, CheckpointStore(path)
        self._trace, self._cleanup = path / _TRACE, cleanup
        cleanup.enter_context(locked_folder(path, notes))
        # A killed job may have left these.
        for partial in (*path.glob(".*.partial"), *path.glob("checkpoints/.*.partial")):
            partial.unlink(missing_ok=True)

    def checkpoint_to_resume(self, notes: list[str]) -> Checkpoint | None:
        checkpoint = self.checkpoints.latest(notes)
        if checkpoint is None and holds_finished_run(self.path):
            raise InputError(
                f"cannot resume: {self.path} holds a result but no checkpoint. Replace it with "
                "--force, or choose another --out."
            )
        return checkpoint

    def require_unused(self) -> None:
        files = (*(self.path / name for name in _FILES), *self.path.glob("checkpoints/*.npz"))
        if any(file.exists() for file in files):
            raise InputError(
                f"{self.path} already holds a run. Continue it with --resume, replace it with "
                "--force, or choose another --out."
            )

    def clear(self) -> None:
        """Remove an earlier run's files, and nothing else."""
        with storing(self.path):
            for name in (*_FILES, REPORT):
                (self.path / name).unlink(missing_ok=True)
            self.checkpoints.clear()

    def start_trace(self, rows: list[TraceRow], measures: Iterable[str]) -> None:
        self._measures = list(dict.fromkeys([*measures_in(rows), *measures]))
        write_text(self._trace, as_text(rows, self._measures))
        with storing(self._trace):
            self._appender = self._cleanup.enter_context(self._trace.open("ab", buffering=0))

    def append_trace(self, row: TraceRow) -> None:
        """One write a row, so that a killed job leaves whole rows."""
        line, end = row.line(self._measures).encode(), self._appender.tell()
        with storing(self._trace):
            try:
                while line:
                    line = line[self._appender.write(line) :]
            except OSError:
                os.ftruncate(self._appender.fileno(), end)
                raise

    def write_result(self, run: RunRecord) -> None:
        arrays = {_SOLUTION: run.solution, ITERATES: run.iterates, _MINIMISER: run.minimiser}
        arrays[_REST_OF_MODEL] = run.rest_of_model
        for name, array in arrays.items():
            if array is None:
                with storing(self.path / name):
                    (self.path / name).unlink(missing_ok=True)
                continue
            with atomic_file(self.path / name) as file:
                np.save(file, array)
        if run.network is not None:
            save_network(self.path / _NETWORK, run.network)
        write_text(self.path / SUMMARY, json.dumps(run.summary, indent=2, allow_nan=False) + "\n")
