"""A data set from arrays: those that a script passes, and those that a file holds by name."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Matrix
from ..errors import InputError, listing
from ..options import DataOptions
from ..problems.losses import CLASS_LOSSES
from ..problems.partition import group_column
from ..problems.preparation import Shapes, Source

_FEATURE_KEYS = ("x", "a", "data", "features", "arr_0")
_TARGET_KEYS = ("y", "b", "target", "targets", "labels", "arr_1")


def source_from_arrays(name: str, features: Any, targets: Any, options: DataOptions) -> Source:
    refuse_column_options(f"{name} is given as arrays", options)
    columns = [str(column) for column in getattr(features, "columns", ())] or None
    targets, shapes = np.asarray(targets), None
    if options.model is not None and not hasattr(features, "tocsr"):
        features, targets, shapes = _flattened(name, features, targets, options)
    features = _feature_matrix(name, features)
    if targets.ndim == 2 and targets.shape[1] == 1:
        targets = targets[:, 0]
    if targets.shape != features.shape[:1]:
        raise InputError(
            f"{name}: the features have {features.shape[0]} rows, but the targets have shape "
            f"{targets.shape}."
        )
    targets = _target_vector(name, targets, options)
    source = Source(name, features, targets, columns, shapes=shapes)
    _handle_gaps(source, options.drop_missing)
    return source


def features_and_targets(arrays: dict[str, Matrix], path: Path, options: DataOptions) -> list[str]:
    """Their two names."""

    def pick(keys: tuple[str, ...]) -> str:
        for key in keys:
            found = [name for name in arrays if key.lower() in (name.lower(), _field(name))]
            found = [key] if key in found else found
            if len(found) > 1:
                raise InputError(f"{path} has arrays {listing(found)}: keep only one of them.")
            if found:
                return found[0]
        raise InputError(
            f"{path} has no array named {' or '.join(keys)}; it has {listing(arrays)}."
        )

    # Beside A and b, an x is the solution and not the features.
    used = [pick(("A",) if {"A", "b"} <= arrays.keys() else _FEATURE_KEYS)]
    used.append(pick(_TARGET_KEYS if options.target is None else (str(options.target),)))
    return used


def source_from_named_arrays(arrays: dict[str, Matrix], path: Path, options: DataOptions) -> Source:
    used = features_and_targets(arrays, path, options)
    features, targets = arrays[used[0]], arrays[used[1]]
    targets = targets.toarray() if hasattr(targets, "toarray") else targets
    targets = targets[0] if targets.shape[:-1] == (1,) else targets
    source = source_from_arrays(str(path), features, targets, options)
    if "feature_names" in arrays and arrays["feature_names"].shape == features.shape[1:]:
        source.columns = arrays["feature_names"].astype(str).tolist()
        used.append("feature_names")
    source.notes += unused_arrays(arrays, used, path)
    return source


def unused_arrays(arrays: dict[str, Matrix], used: list[str], path: Path) -> list[str]:
    if unused := [name for name in arrays if name not in used]:
        roles = f"the features are {used[0]} and the targets {used[1]}"
        return [f"{path}: {roles}; not used: {listing(unused)}."]
    return []


def _field(name: str) -> str:
    return name.rpartition(".")[2].lower()


def refuse_column_options(reason: str, options: DataOptions, *more: str) -> None:
    names = ("categorical", "ignore", *more)
    given = [name for name in names if getattr(options, name) not in (None, ())]
    given += ["partition column:NAME"] if group_column(options.partition) is not None else []
    if given:
        raise InputError(f"--{given[0]} needs a table with columns, and {reason}.")


def _flattened(
    name: str, features: Any, targets: Any, options: DataOptions
) -> tuple[Any, Any, Shapes | None]:
    """A model's inputs and targets may have any shape after the first axis."""
    inputs = _feature_matrix(name, features, any_shape=True)
    has_classes = options.loss in CLASS_LOSSES
    is_plain_target = targets.ndim <= 1 or (has_classes and targets.shape[1:] == (1,))
    rows = inputs.reshape(len(inputs), math.prod(inputs.shape[1:]))
    if is_plain_target:
        return rows, targets, None if inputs.ndim == 2 else (inputs.shape[1:], ())
    if has_classes or len(targets) != len(rows):
        return rows, targets, None
    if options.partition == "sorted" or options.partition.startswith("dirichlet"):
        raise InputError(f"--partition {options.partition} needs one target for each row.")
    wide = _feature_matrix(name, targets.reshape(len(rows), math.prod(targets.shape[1:])))
    return np.hstack([rows, wide]), np.zeros(len(rows)), (inputs.shape[1:], targets.shape[1:])


def _feature_matrix(name: str, features: Any, any_shape: bool = False) -> Matrix:
    try:
        if np.iscomplexobj(features):
            raise TypeError("they are complex")
        if hasattr(features, "tocsr"):
            from scipy.sparse import csr_array

            limits.require_within(features.shape[-1], limits.DIMENSION, f"the dimension of {name}")
            features = csr_array(features, dtype=float, copy=True)
            features.sum_duplicates()
        else:
            features = np.asarray(features, dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: the features must be real numbers: {error}.") from error
    if features.ndim != 2 and not (any_shape and features.ndim):
        raise InputError(f"{name}: the features must have two axes, not shape {features.shape}.")
    return features


def _target_vector(name: str, targets: Any, options: DataOptions) -> Any:
    if targets.dtype.kind in "US" or any(isinstance(target, str) for target in targets[:1]):
        if options.loss not in CLASS_LOSSES:
            raise InputError(
                f"{name}: the targets are text. Use the logistic loss for two labels, or "
                "softmax for more."
            )
        return targets.astype(str).astype(object)
    try:
        if np.iscomplexobj(targets):
            raise TypeError("they are complex")
        return targets.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: the targets must be real numbers or text: {error}.") from error


def _handle_gaps(source: Source, drop_missing: bool) -> None:
    """A NaN is a missing value; an infinity is always an error."""
    features, targets = source.features, source.targets
    if isinstance(features, np.ndarray):
        rows, columns = np.nonzero(~np.isfinite(features))
        values = features[rows, columns]
    else:
        entries = features.tocoo()
        wrong = ~np.isfinite(entries.data)
        rows, columns, values = entries.row[wrong], entries.col[wrong], entries.data[wrong]
    gaps = [(i, f"column {j}", value) for i, j, value in zip(rows, columns, values, strict=True)]
    if targets.dtype == float:
        gaps += [(i, "the target", targets[i]) for i in np.flatnonzero(~np.isfinite(targets))]
    for row, column, value in gaps:
        if not (drop_missing and np.isnan(value)):
            remedy = (
                " Fill it in, or drop such rows with --drop-missing." if np.isnan(value) else ""
            )
            raise InputError(f"{source.name}, row {row}, {column} (from 0) is {value}.{remedy}")
    if gaps:
        kept = np.setdiff1d(np.arange(len(targets)), [row for row, _, _ in gaps])
        source.notes.append(f"dropped {len(targets) - len(kept):,} rows with missing values.")
        source.features, source.targets = features[kept], targets[kept]
