"""Checkpoint files. Rank 0 writes the whole job's state as one file, so it is atomic across ranks
and fits any number of them."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..counters import UNKNOWN, Counters
from ..errors import InputError
from .files import atomic_file, storing
from .memory import Stored
from .trace import TraceRow, measures_in

FORMAT_VERSION = 3
UNCOUNTED = -1
"""The rows of format 1, whose every gradient and solve went through them all."""
# Release 0.1.0 stored no parameters. These are its defaults that have changed since.
_FIRST_DEFAULTS = {"apm-c": {"beta0": 100.0}}

FlatState = dict[str, Array | float | None]
"""A method's state, by the dotted names of its fields."""


class Progress(NamedTuple):
    iteration: int
    seconds: float
    """Spent in the method's steps: the clock stops for the monitor and checkpoints."""
    next_sample: float
    counts: Counters
    step_cost: tuple[int, int] = (1, 1)
    """The most rounds, and the most local work, that a step has cost."""


class SavedState(NamedTuple):
    values: FlatState
    scalar_types: dict[str, str]
    """Of the numbers that are NumPy's."""
    views: list[list[tuple[str, int, list[int]]]]
    """How arrays share memory."""
    unsaved: list[str]
    """What is missing, in words. A resume is then refused."""


class UserCode(NamedTuple):
    """Fingerprints of a user's method and objective. Formats 1 and 2 have none."""

    python: str
    fingerprints: dict[str, dict[str, int]]
    changing: list[str]
    """What the method refers to outside its state, and changed during the run."""


class Snapshot(NamedTuple):
    """The ranks' part of a checkpoint."""

    progress: Progress
    state: SavedState
    memory: dict[str, Stored]
    user_code: UserCode


@dataclass
class Checkpoint:
    identity: dict[str, object]
    progress: Progress
    optimum: float | None
    first_size: float
    parameters: dict[str, Any]
    """Of a built-in method, so that a corrected default does not change the run midway."""
    state: SavedState
    trace: list[TraceRow]
    """The samples from before this iteration."""
    minimiser: Array | None
    code: str | None
    """The package's digest, unless the run has gone through several."""
    memory: dict[str, Stored]
    """The arrays that a first stage, the link, the oracle and a coordinator's tree remember."""
    user_code: UserCode
    format_version: int = FORMAT_VERSION


class CheckpointStore:
    """Keeps the newest checkpoint and the good one before it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "checkpoints"
        self._last_good: Path | None = None

    def save(self, checkpoint: Checkpoint) -> None:
        state = checkpoint.state._asdict()
        values = state.pop("values")
        arrays = {f"state.{k}": v for k, v in values.items() if isinstance(v, np.ndarray)}
        progress = checkpoint.progress._asdict()
        counts = progress.pop("counts")._asdict()
        kept = {name: getattr(checkpoint, name) for name in ("optimum", "first_size", "parameters")}
        measures = measures_in(checkpoint.trace)
        header = {
            "format_version": FORMAT_VERSION,
            "identity": checkpoint.identity,
            "code": checkpoint.code,
            "measures": measures,
            "progress": progress | counts | kept,
            "numbers": {k: v for k, v in values.items() if f"state.{k}" not in arrays},
            "user_code": checkpoint.user_code._asdict(),
            **state,
        }
        arrays["trace"] = np.array([row.cells(measures) for row in checkpoint.trace], dtype=float)
        if checkpoint.minimiser is not None:
            arrays["minimiser"] = checkpoint.minimiser
        for keeper, stored in checkpoint.memory.items():
            arrays |= {f"{keeper}.{name}": array for name, array in stored.items()}
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
        arrays["checksum"] = _checksum(arrays)
        path = self._folder / f"{checkpoint.progress.iteration:012d}.npz"
        with storing(path):
            self._folder.mkdir(exist_ok=True)
            with atomic_file(path) as file:
                np.savez(file, **arrays)  # type: ignore[arg-type]
            if path != self._last_good:
                for old in set(self._files()) - {path, self._last_good}:
                    old.unlink()
        self._last_good = path

    def latest(self, notes: list[str]) -> Checkpoint | None:
        """The newest checkpoint that is whole, with a note for each newer one that is not."""
        for path in reversed(files := self._files()):
            checkpoint = _read(path)
            if checkpoint is not None:
                self._last_good = path
                return checkpoint
            notes.append(f"checkpoint {path.name} is damaged, so the one before it is used.")
        if files:
            raise InputError(
                f"cannot resume: every checkpoint in {self._folder} is damaged. Start again with "
                "--force in place of --resume, or with another --out."
            )
        return None

    def clear(self) -> None:
        for path in self._files():
            path.unlink()

    def _files(self) -> list[Path]:
        return sorted(p for p in self._folder.glob("*.npz") if re.fullmatch(r"\d{12,}", p.stem))


def _checksum(arrays: dict[str, Array]) -> Array:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return np.frombuffer(digest.digest(), dtype=np.uint8)


def _read(path: Path) -> Checkpoint | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
        checksum = arrays.pop("checksum")
        header = json.loads(arrays["header"].tobytes())
        version = int(header["format_version"])
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error
    except MemoryError:
        raise
    except Exception:
        # Damage can surface as almost any error of zipfile, NumPy or json.
        return None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, from a newer mpi-extra: upgrade to resume.")
    if not np.array_equal(checksum, _checksum(arrays)):
        return None
    state = _under("state", arrays)
    identity, stored = header["identity"], header["progress"]
    if identity["--method"] == "restarted-pd":
        _migrate_restarted_pd(state, header["numbers"], version)
    if version < 3:
        stored["inner_gradients"] = stored.get("inner", 0)
    counts = Counters(*(stored.get(name, 0) for name in Counters._fields))
    counts = counts._replace(
        rows=stored.get("rows", UNCOUNTED), broadcasts=stored.get("broadcasts", UNKNOWN)
    )
    step_cost = tuple(stored.get("step_cost", (1, 1)))
    first = _FIRST_DEFAULTS.get(identity["--method"], {})
    return Checkpoint(
        identity,
        Progress(stored["iteration"], stored["seconds"], stored["next_sample"], counts, step_cost),
        stored["optimum"],
        stored.get("first_size", 0.0),
        stored.get("parameters", {k: v for k, v in first.items() if k not in identity["--set"]}),
        SavedState(
            values=state | header["numbers"],
            scalar_types=header.get("scalar_types", {}),
            views=header.get("views", []),
            unsaved=header.get("unsaved", []),
        ),
        [TraceRow.of(row, header.get("measures", ())) for row in arrays["trace"]],
        arrays.get("minimiser"),
        header.get("code"),
        {keeper: _under(keeper, arrays) for keeper in ("stage", "link", "oracle", "tree")},
        UserCode(**header["user_code"]) if "user_code" in header else UserCode("", {}, []),
        version,
    )


def _migrate_restarted_pd(arrays: dict[str, Any], numbers: dict[str, Any], version: int) -> None:
    if version == 1:
        arrays["vote.sums"], arrays["vote.vetoes"] = np.hsplit(arrays.pop("vote.scalars"), 2)
        arrays["vote.peaks"] = np.tile([0, np.inf], (len(arrays["x"]), 1))
        del numbers["vote.weight"]
        numbers |= {"caution": 0, "raised_at": 0, "epoch_at": 0}
    if version < 3:
        arrays["vote.flags"], numbers["back_off"] = (
            arrays.pop("vote.vetoes"),
            numbers.pop("caution"),
        )
        for values in (arrays, numbers):
            for name in [name for name in values if name.startswith("vote.")]:
                values[name.replace("vote.", "test.")] = values.pop(name)


def _under(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    return {
        k.removeprefix(f"{prefix}."): v for k, v in arrays.items() if k.startswith(f"{prefix}.")
    }
