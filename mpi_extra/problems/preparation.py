"""From rows as they were read to rows of numbers: labels, categories, scaling and intercept."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from .. import limits
from ..arrays import Array, Indices, Matrix
from ..errors import InputError, listing
from ..names import (
    known_spellings,
    loosely,
    merged_spellings,
    positions_by_name,
    text_of,
    unmatched,
)
from .linear import Shard
from .losses import CLASS_LOSSES

# From this density on, dense rows are faster, and at most a few times larger than the nonzeros.
_DENSE_FROM = 0.15
_MOST_NOTES = 20
_MOST_CLASSES = 100_000
_MOST_FRACTIONAL_CLASSES = 20
_MOST_NAMES_RECORDED = 100_000


Shapes = tuple[tuple[int, ...], tuple[int, ...]]
"""For a model: those of one row's input and its target. The features hold both, flattened, where
the target is more than one number."""


class Outline(NamedTuple):
    """What the ranks must know of a source to agree on an encoding. It holds no row."""

    name: str
    columns: list[str] | None
    target: str | None
    shape: tuple[int, int]
    nonzeros: int | None
    """None for dense features."""
    open_width: bool
    uses_index_zero: bool
    labels: list[Any]
    categories: dict[str, list[str]]
    notes: list[str]
    shapes: Shapes | None


@dataclass
class Source:
    """The rows of one file, with numeric features apart from text."""

    name: str
    features: Matrix
    targets: Any
    """Numbers, or text for class labels."""
    columns: list[str] | None = None
    target: str | None = None
    categorical: dict[str, Any] = field(default_factory=dict)
    groups: Any = None
    open_width: bool = False
    """LIBSVM: column j holds index j, and other files may reach higher."""
    notes: list[str] = field(default_factory=list)
    client: str | None = None
    """Its name, in a file that holds a shard for each agent."""
    shapes: Shapes | None = None
    """Unless it is a plain table."""

    def outline(self, loss: str) -> Outline:
        sparse = not isinstance(self.features, np.ndarray)
        return Outline(
            self.name,
            self.columns,
            self.target,
            self.features.shape,
            self.features.nnz if sparse else None,
            self.open_width,
            self.open_width and bool((self.features.indices == 0).any()),
            np.unique(self.targets)[: _MOST_CLASSES + 1].tolist() if loss in CLASS_LOSSES else [],
            {name: np.unique(cells).tolist() for name, cells in self.categorical.items()},
            self.notes,
            self.shapes,
        )


class Scaling(NamedTuple):
    mean: Array
    scale: Array


@dataclass
class Encoding:
    columns: list[str] | None
    target: str | None
    width: int
    first_index: int
    open_width: bool
    classes: list[Any] | None
    softmax: bool
    categories: dict[str, list[str]]
    centre: bool
    keep_sparse: bool
    intercept: bool
    notes: list[str]
    shapes: Shapes | None = None

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self.shapes[0] if self.shapes else (self.dim,)

    @property
    def target_shape(self) -> tuple[int, ...]:
        return self.shapes[1] if self.shapes else ()

    @property
    def dim(self) -> int:
        return self.width + sum(map(len, self.categories.values())) + self.intercept

    @property
    def unknowns(self) -> int:
        return self.dim * (len(self.classes or ()) if self.softmax else 1)

    def apply(self, source: Source) -> Shard:
        features = source.features
        if not len(source.targets):
            return self.no_rows()
        if source.open_width:
            features.resize((features.shape[0], self.width + self.first_index))
            features = features[:, self.first_index :]
        elif source.columns != self.columns and source.columns and self.columns:
            features = features[:, positions_by_name(self.columns, source.columns)]
        if not self.keep_sparse and not isinstance(features, np.ndarray):
            features = features.toarray()
        if self.categories:
            one_hot = [
                positions_among(cells, known)[:, None] == np.arange(len(known))
                for cells, known in zip(
                    _in_order_of(self.categories, source.categorical),
                    self.categories.values(),
                    strict=True,
                )
            ]
            features = np.hstack([features, *one_hot])
        if self.classes is None:
            return Shard(features, source.targets)
        classes = positions_among(source.targets, self.classes).astype(float)
        return Shard(features, classes if self.softmax else 2 * classes - 1)

    def finish(self, shard: Shard, scaling: Scaling | None) -> Shard:
        features, ones = shard.features, np.ones((len(shard.targets), int(self.intercept)))
        if not self.keep_sparse:
            features = features if scaling is None else (features - scaling.mean) / scaling.scale
            return Shard(np.hstack([features, ones]) if self.intercept else features, shard.targets)
        from scipy import sparse

        if scaling is not None:
            features = features.copy()
            features.data /= scaling.scale[features.indices]
        if self.intercept:
            features = sparse.csr_array(sparse.hstack([features, sparse.csr_array(ones)]))
        return Shard(features, shard.targets)

    def feature_names(self) -> list[str] | None:
        if self.columns is None and self.width > _MOST_NAMES_RECORDED:
            return None
        numbered = (str(j + self.first_index) for j in range(self.width))
        names = list(numbered if self.columns is None else self.columns)
        names += [f"{k}={value}" for k, values in self.categories.items() for value in values]
        return [*names, "intercept"] if self.intercept else names

    def no_rows(self) -> Shard:
        empty = np.zeros((0, self.dim - self.intercept))
        if not self.keep_sparse:
            return Shard(empty, np.zeros(0))
        from scipy.sparse import csr_array

        return Shard(csr_array(empty), np.zeros(0))


def positions_among(cells: Any, known: Sequence[Any]) -> Indices:
    """For each cell, the position of the category or class that it spells; -1 for none."""
    if cells.dtype == object:
        positions = known_spellings(set(cells), known)
        return np.array([positions.get(cell, -1) for cell in cells], np.intp)
    values, codes = np.unique(cells, return_inverse=True)
    positions = known_spellings(values.tolist(), known)
    return np.array([positions.get(value, -1) for value in values.tolist()], np.intp)[codes]


def agree_on_encoding(
    outlines: list[Outline], loss: str, standardize: bool, intercept: bool
) -> Encoding:
    filled = [outline for outline in outlines if outline.shape[0]]
    if not filled:
        raise InputError(f"{outlines[0].name} has no rows of data.")
    first = filled[0]
    for outline in filled[1:]:
        _require_same_columns(first, outline)
    first_index = int(first.open_width and not any(o.uses_index_zero for o in filled))
    width = max(0, max(outline.shape[1] for outline in filled) - first_index)
    rows = sum(outline.shape[0] for outline in filled)
    sparse = first.nonzeros is not None
    keep_sparse = sparse and sum(o.nonzeros or 0 for o in filled) < _DENSE_FROM * rows * width
    notes = list(dict.fromkeys(note for outline in outlines for note in outline.notes))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"and {len(notes) - _MOST_NOTES:,} more such notes on the files."]
    if sparse and standardize:
        notes.append("sparse features are scaled but not centred, so that they stay sparse.")
    categories: dict[str, list[str]] = {}
    by_source = (_in_order_of(first.categories, outline.categories) for outline in filled)
    for name, values in zip(first.categories, zip(*by_source, strict=True), strict=True):
        categories[name] = _merged(values, f"the categories of {name!r}", notes)
    encoding = Encoding(
        columns=first.columns,
        target=first.target,
        width=width,
        first_index=first_index,
        open_width=first.open_width,
        classes=_classes(filled, loss, notes) if loss in CLASS_LOSSES else None,
        softmax=loss == "softmax",
        categories=categories,
        centre=not sparse,
        keep_sparse=keep_sparse,
        intercept=intercept,
        notes=notes,
        shapes=first.shapes,
    )
    if first.shapes and (intercept or (standardize and encoding.target_shape)):
        flag = "--intercept" if intercept else "--standardize"
        raise InputError(f"{flag} needs a plain table with one target, which {first.name} is not.")
    if encoding.dim == 0:
        raise InputError(f"{first.name} has no feature columns beside the target.")
    limits.require_within(encoding.unknowns, limits.DIMENSION, f"the dimension of {first.name}")
    if not keep_sparse:
        largest = max(outline.shape[0] for outline in filled) * encoding.dim
        limits.require_within(largest, limits.DENSE_ENTRIES, "the number of dense entries")
        limits.require_memory(16 * largest, f"the rows of {first.name}")
    return encoding


def _require_same_columns(first: Outline, other: Outline) -> None:
    def form(outline: Outline) -> object:
        width = None if outline.open_width else outline.shape[1]
        return width, outline.nonzeros is None, outline.columns is None, outline.shapes

    differing = unmatched(first.columns or (), other.columns or ())
    differing += unmatched(list(first.categories), list(other.categories))
    has_other_target = loosely(first.target) != loosely(other.target)
    if differing:
        remedy = " Their last columns differ too, so name the --target." if has_other_target else ""
        raise InputError(
            f"{other.name} and {first.name} differ in their feature columns: "
            f"{listing(sorted(differing))}.{remedy}"
        )
    if form(first) != form(other) or has_other_target:
        raise InputError(
            f"{other.name} ({other.shape[1]} features, target {other.target}) is not laid out like "
            f"{first.name} ({first.shape[1]} features, target {first.target})."
        )


def _in_order_of(names: Iterable[str], columns: dict[str, Any]) -> list[Any]:
    values = list(columns.values())
    return [values[cast(int, k)] for k in positions_by_name(list(names), list(columns))]


def _merged(sources: Iterable[list[str]], what: str, notes: list[str]) -> list[str]:
    values, merged = merged_spellings(sources)
    if merged:
        spellings = listing((" = ".join(map(repr, group)) for group in merged), 4)
        notes.append(f"among {what}, these spellings count as one: {spellings}.")
    return values


def _classes(outlines: list[Outline], loss: str, notes: list[str]) -> list[Any]:
    labels = [outline.labels for outline in outlines]
    classes: list[Any]
    if any(isinstance(own[0], str) for own in labels):
        # A file in which the labels happen to be all numbers has them as floats.
        texts = [[v if isinstance(v, str) else text_of(v) for v in own] for own in labels]
        classes = _merged(texts, "the class labels", notes)
    else:
        classes = sorted({label for own in labels for label in own})
    fractions = sum(isinstance(label, float) and not label.is_integer() for label in classes)
    discrete = fractions <= _MOST_FRACTIONAL_CLASSES and len(classes) <= _MOST_CLASSES
    enough = len(classes) == 2 if loss == "logistic" else len(classes) >= 2 and discrete
    if not enough:
        needs = "exactly two class labels" if loss == "logistic" else "two or more class labels"
        other = ", such as softmax" if loss == "logistic" and len(classes) > 2 and discrete else ""
        raise InputError(
            f"the {loss} loss needs {needs}, but the target of {outlines[0].name} has these: "
            f"{shown_labels(classes)}. Choose another --target or --loss{other}."
        )
    return classes


def shown_labels(labels: list[Any]) -> str:
    return listing(f"{label:g}" if isinstance(label, float) else repr(label) for label in labels)


class Moments(NamedTuple):
    """Each column's count, mean and sum of squared deviations, which can be pooled exactly."""

    rows: int
    mean: Array
    squares: Array

    @classmethod
    def of(cls, features: Matrix) -> "Moments":
        rows, width = features.shape
        mean = np.asarray(features.sum(axis=0)) / max(rows, 1)
        if isinstance(features, np.ndarray):
            return cls(rows, mean, ((features - mean) ** 2).sum(axis=0))
        stored = np.bincount(features.indices, (features.data - mean[features.indices]) ** 2, width)
        zeros = rows - np.bincount(features.indices, minlength=width)
        return cls(rows, mean, stored + zeros * mean**2)

    @staticmethod
    def scaling(parts: list["Moments"], encoding: Encoding) -> Scaling:
        rows = sum(part.rows for part in parts)
        mean = np.sum([part.rows * part.mean for part in parts], axis=0) / rows
        squares = np.sum([p.squares + p.rows * (p.mean - mean) ** 2 for p in parts], axis=0)
        deviation = np.sqrt(squares / rows)
        # A constant column's deviation is rounding noise, which scaling would blow up.
        scale = np.where(deviation > 1e-12 * np.abs(mean), deviation, 1.0)
        return Scaling(mean if encoding.centre else np.zeros_like(mean), scale)
