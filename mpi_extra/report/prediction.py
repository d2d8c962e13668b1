"""New rows as the features that a run was fitted on."""

import math
from collections import Counter
from typing import Any

import numpy as np

from ..arrays import Array, Matrix
from ..errors import InputError, listing
from ..names import known_spellings, text_of
from ..problems.linear import as_dense
from ..storage.summary import ProblemFacts


def fitted_features(rows: Any, problem: ProblemFacts, width: int) -> Matrix:
    """`problem` is the summary's. Named columns are matched by name, and others by position."""
    names, columns = (problem.get("feature_names") or [])[:width], _named_columns(rows)
    if columns is not None and _goes_by_name(names, list(columns), problem):
        return _by_name(columns, names)
    if isinstance(rows, dict):
        rows = np.transpose(list(rows.values()))
    try:
        features = rows if hasattr(rows, "tocsr") else np.asarray(rows, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rows without names must hold numbers ({error}). Give a DataFrame or a dict, so that "
            f"its columns can be matched to the features: {listing(names)}."
        ) from error
    if features.shape[-1:] != (width,):
        known = f" They are: {listing(names)}." if names else ""
        raise InputError(f"rows need {width} features, not shape {features.shape}.{known}")
    return features


def model_inputs(rows: Any, problem: ProblemFacts) -> Array:
    """Scaled as the training rows were, and in the shape that the model takes."""
    shape, has_ones = problem["model"]["input_shape"], int(problem.get("intercept", False))
    width = math.prod(shape) - has_ones
    if len(shape) != 1:
        if list(np.shape(rows)[1:]) != shape:
            raise InputError(f"each row needs the shape {tuple(shape)}, not {np.shape(rows)[1:]}.")
        rows = np.asarray(rows).reshape(-1, width)
    features = np.atleast_2d(as_dense(fitted_features(rows, problem, width)))
    if scaling := problem.get("scaling"):
        features = (features - scaling["mean"]) / scaling["scale"]
    return np.hstack([features, np.ones((len(features), has_ones))]).reshape(-1, *shape)


def _named_columns(rows: Any) -> dict[str, Any] | None:
    """Of a data frame, one row of it, a dict or a structured array."""
    if hasattr(rows, "tocsr"):
        return None
    labels = getattr(rows, "columns", None)
    if labels is None:
        record_names = getattr(getattr(rows, "dtype", None), "names", None)
        labels = rows.keys() if hasattr(rows, "keys") else record_names
    if labels is None:
        return None
    texts = [text_of(label) for label in labels]
    if repeated := sorted(text for text, count in Counter(texts).items() if count > 1):
        raise InputError(f"the rows have several columns named {listing(repeated)}.")
    return {text: rows[label] for text, label in zip(texts, labels, strict=True)}


def _goes_by_name(names: list[str], given: list[str], problem: ProblemFacts) -> bool:
    if not names:
        return False
    if all(name.isdigit() for name in names):
        # The numbers are a table's own columns, or only the positions in an array.
        from_table = problem.get("target") is not None and len(given) > len(names)
        return set(names) <= set(given) and (from_table or len(given) == len(names))
    unnamed = given == [str(j) for j in range(len(given))]
    return not unnamed or all(name.partition("=")[0].isdigit() for name in names)


def _by_name(columns: dict[str, Any], names: list[str]) -> Array:
    labels = list(columns)
    prefixes = [name[:k] for name in names for k, sign in enumerate(name) if sign == "="]
    positions = known_spellings([*names, *prefixes], labels)

    def find(name: str) -> str | None:
        return labels[positions[name]] if name in positions else None

    features: dict[str, Array] = {}
    categories: dict[str, dict[str, str]] = {}
    for name in names:
        signs = [k for k, sign in enumerate(name) if sign == "=" and find(name[:k])]
        if (label := find(name)) is not None:
            features[name] = _numbers(label, columns[label])
        elif signs:
            categories.setdefault(str(find(name[: signs[-1]])), {})[name[signs[-1] + 1 :]] = name
    for label, known in categories.items():
        cells = _categories(label, columns[label], list(known))
        features |= {name: (cells == category) * 1.0 for category, name in known.items()}
    if missing := [name for name in names if name not in features]:
        raise InputError(
            f"the rows have no column for the features {listing(missing)}; they have "
            f"{listing(columns)}. To go by position, give an array."
        )
    return np.stack([features[name] for name in names], axis=-1)


def _numbers(label: str, cells: Any) -> Array:
    try:
        return np.asarray(cells, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"column {label!r} must hold numbers: {error}.") from error


def _categories(label: str, cells: Any, known: list[str]) -> Any:
    """Each cell as the fitted file spelled it: pandas reads its 01 as 1, and TRUE as True."""
    cells = np.asarray(cells, dtype=object)
    values = dict.fromkeys(cells.ravel().tolist())
    positions = known_spellings(values, known)
    for cell in values.keys() - positions.keys():
        raise InputError(
            f"column {label!r} holds {cell!r}, and the run was fitted on these categories: "
            f"{listing(known, 20)}."
        )
    return np.array([known[positions[cell]] for cell in cells.ravel()], object).reshape(cells.shape)
