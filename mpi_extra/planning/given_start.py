"""A start that the user gives, joined by name to the features, classes and nodes. Rank 0 only."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..file_names import split_variable
from ..names import is_numbering, order_by_name, positions_by_name
from ..network.nodes import Nodes
from ..options import ReferenceOptions, StartOptions, TextOptions
from ..storage.runs import SUMMARY, RunRecord, read_run
from ..storage.summary import ProblemFacts, is_consensus

Names = Sequence[object] | None
_FROM_THE_MEAN = "all agents start from the earlier run's mean."


class Labelled(NamedTuple):
    """A matrix, with the names of its rows and columns where it has any."""

    values: Array
    rows: Names = None
    columns: Names = None

    def transposed(self) -> "Labelled":
        return Labelled(self.values.T, self.columns, self.rows)


def given_start(
    options: StartOptions, nodes: Nodes, problem: ProblemFacts, notes: list[str]
) -> Array:
    """One row for all agents, or a row for each."""
    given = _read(options, notes)
    if isinstance(given, RunRecord):
        start = _from_run(given, nodes, problem, notes)
    else:
        start = _from_table(_labelled(given), nodes, problem, notes)
    return np.array(start, float, order="C")


def width_of_start(options: StartOptions, agents: int) -> int:
    """Where nothing else gives the dimension. As many numbers as agents are one for each."""
    given = _read(options, notes=[])
    if isinstance(given, RunRecord):
        return len(given.solution)
    values = _labelled(given).values
    return 1 if values.shape == (1, agents) else int(values.shape[1])


def given_minimiser(
    options: ReferenceOptions, nodes: Nodes, problem: ProblemFacts, notes: list[str]
) -> Array:
    """It is read as a common start is. Of an earlier run, it is that run's own x*."""
    as_start = StartOptions(**vars(options.only(TextOptions)), x0=options.minimiser)
    remarks: list[str] = []
    try:
        given = _read(as_start, remarks)
        if not isinstance(given, RunRecord):
            rows = _from_table(_labelled(given), nodes, problem, remarks)
        elif given.minimiser is None:
            raise InputError("--x0 is a run that does not know x*.")
        else:
            at_minimiser = replace(given, solution=given.minimiser, iterates=None)
            rows = _from_run(at_minimiser, nodes, problem, remarks)
    except InputError as error:
        raise InputError(_about_the_minimiser(str(error))) from error
    if len(rows) != 1:
        raise InputError(f"--minimiser has {len(rows)} rows, but it must be one vector.")
    notes += [_about_the_minimiser(remark) for remark in remarks if remark != _FROM_THE_MEAN]
    return np.array(rows[0], float)


def _about_the_minimiser(text: str) -> str:
    text = re.sub(r" for a common start, or .* for each agent", "", text)
    text = text.replace("as a common start, with", "as")
    return text.replace("--x0", "--minimiser").replace(", a run, or random", " or a run")


def _read(options: StartOptions, notes: list[str]) -> Any:
    if not isinstance(options.x0, str):
        return options.x0
    path, variable = split_variable(options.x0)
    if path.is_dir() or path.name == SUMMARY:
        return read_run(path if path.is_dir() else path.parent)
    if not path.exists():
        raise InputError(f"--x0 {options.x0}: no such file. Give a file, a run, or random.")
    from ..readers.starts import read_start

    return read_start(path, options.only(TextOptions), notes, variable)


def _labelled(given: Any) -> Labelled:
    if isinstance(given, Mapping):
        values = _numbers(list(given.values()))
        return Labelled(values.reshape(len(values), -1), rows=list(given))
    values = _numbers(given)
    axes = [list(axis) for axis in given.axes] if hasattr(given, "iloc") else [None, None]
    return Labelled(values[None], None, axes[0]) if values.ndim == 1 else Labelled(values, *axes)


def _numbers(given: Any) -> Array:
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "biuf":
            raise TypeError(f"it holds {array.dtype}")
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"--x0 must be an array of real numbers: {error}.") from error
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"--x0 has shape {array.shape}. It must be a vector or a matrix.")
    # Squares of larger numbers overflow.
    for place in np.argwhere(~(np.abs(array.astype(float)) < 1e150))[:1]:
        raise InputError(f"--x0 holds {array[tuple(place)]:g} at {place.tolist()} (from 0).")
    return array.astype(float)


def _from_table(table: Labelled, nodes: Nodes, problem: ProblemFacts, notes: list[str]) -> Array:
    dim, classes, features = problem["dim"], _classes_of(problem), _features_of(problem)
    shape = table.values.shape
    is_one_number_each = is_consensus(problem) and dim == 1 and shape[0] == 1
    if is_one_number_each or _has_features_in_rows(table, problem, len(nodes.kept)):
        table = table.transposed()
    if classes and table.values.shape[1] != dim:
        table = _classes_by_features(table, problem, notes)
    elif not classes or (table.columns and not is_numbering(table.columns)):
        order = _order(table.columns, None if classes else features, "entries", "features", notes)
        table = table._replace(values=table.values[:, order])
    rows, width = table.values.shape
    if width == dim and rows == 1:
        return table.values
    if width == dim and (agents := nodes.order_of(table.rows, rows, "the rows of --x0", notes)):
        return table.values[agents]
    by_class = f", or ({len(classes)}, {dim // len(classes)}) by class" if classes else ""
    raise InputError(
        f"--x0 has shape {shape[1:] if shape[0] == 1 else shape}. It must be ({dim},) for a common "
        f"start{by_class}, or ({len(nodes.kept)}, {dim}) with a row for each agent."
    )


def _has_features_in_rows(table: Labelled, problem: ProblemFacts, agents: int) -> bool:
    """As a column vector has, and a table of coefficients with a column for each class."""
    features, (rows, columns) = _features_of(problem), table.values.shape
    if features and table.rows and not is_numbering(table.rows):
        in_rows = None not in positions_by_name(features, table.rows)
        if in_rows and None in positions_by_name(features, table.columns or ()):
            return True
    if columns == len(_classes_of(problem)) != rows and rows * columns == problem["dim"]:
        return True
    return columns == 1 and problem["dim"] > 1 and (rows == problem["dim"] or rows != agents)


def _classes_by_features(table: Labelled, problem: ProblemFacts, notes: list[str]) -> Labelled:
    """As one row, if that is what the table is."""
    classes = _classes_of(problem)
    by_feature = _order(table.columns, problem.get("feature_names"), "entries", "features", notes)
    values = table.values[:, by_feature]
    if len(values) != len(classes) or values.size != problem["dim"]:
        return table
    notes.append("--x0 is read as a common start, with one vector of coefficients for each class.")
    return Labelled(values[_order(table.rows, classes, "vectors", "classes", notes)].reshape(1, -1))


def _from_run(run: RunRecord, nodes: Nodes, problem: ProblemFacts, notes: list[str]) -> Array:
    if run.status == "diverged":
        raise InputError("--x0 is a run that diverged.")
    earlier, names = run.summary["problem"], run.summary["network"].get("nodes")
    rows = _rows_of_run(run, names, nodes, notes)
    by_class = rows.reshape(len(rows), len(_classes_of(earlier)) or 1, -1)
    features = _features_of(earlier), _features_of(problem)
    by_class = by_class[:, :, _order(*features, "entries", "features", notes)]
    if _classes_of(earlier) and _classes_of(problem):
        classes = _classes_of(earlier), _classes_of(problem)
        what = "the classes of --x0"
        order = order_by_name(*classes, what=what, to="this run's classes", notes=notes)
        by_class = by_class[:, order or slice(None)]
    if by_class[0].size != problem["dim"]:
        raise InputError(
            f"--x0 is a run with {len(run.solution)} unknowns, and this one has {problem['dim']}."
        )
    if bool(earlier.get("scaling")) != bool(problem.get("scaling")):
        notes.append("only one of this run and --x0 has --standardize, and x is not converted.")
    return _numbers(by_class.reshape(len(rows), -1))


def _rows_of_run(run: RunRecord, names: Names, nodes: Nodes, notes: list[str]) -> Array:
    if run.iterates is not None and len(run.iterates) == len(nodes.kept):
        order = nodes.order_of(names, len(run.iterates), "the agents of --x0", notes)
        notes.append("each agent starts from its own answer in the earlier run.")
        return run.iterates[order]
    notes.append(_FROM_THE_MEAN)
    return run.solution[None]


def _classes_of(problem: ProblemFacts) -> list[float | str]:
    """Those that have a vector of coefficients each."""
    if problem["loss"] != "softmax" or "model" in problem:
        return []
    return problem.get("classes") or []


def _features_of(problem: ProblemFacts) -> list[str] | None:
    """Those that have a coefficient each."""
    return None if "model" in problem else problem.get("feature_names")


def _order(given: Names, wanted: Names, what: str, to: str, notes: list[str]) -> Any:
    """An index that puts the given entries in the wanted order, or leaves them as they are."""
    # Such names say nothing, even where a table without a header has the same for its columns.
    if given is None or is_numbering(given):
        return slice(None)
    order = order_by_name(given, wanted, what=f"the {what} of --x0", to=f"the {to}", notes=notes)
    return slice(None) if order is None else order
