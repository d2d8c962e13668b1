"""Rows that no method sees: choosing them, encoding them like the others, and scoring x on them."""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array, Indices
from ..errors import InputError, listing
from ..names import known_spellings, loosely, unmatched
from ..streams import Purpose, stream
from .linear import Shard
from .losses import Loss
from .preparation import Encoding, Source, shown_labels
from .softmax import softmax_losses


class TestRows(Protocol):
    def totals(self, point: Array) -> tuple[float, float]: ...


class HeldOut(NamedTuple):
    """Those on one rank."""

    shards: list[Shard]
    loss: Loss | None
    """None stands for softmax."""

    def totals(self, point: Array) -> tuple[float, float]:
        """The sum of the rows' losses, and how many of them get the right class."""
        total = right = 0.0
        for features, targets in self.shards:
            if self.loss is None:
                scores = features @ point.reshape(-1, features.shape[1]).T
                losses, chosen = softmax_losses(scores, targets), scores.argmax(axis=1)
            else:
                scores = features @ point
                losses, chosen = self.loss.value(scores, targets), np.where(scores > 0, 1, -1)
            total, right = total + losses.sum(), right + np.count_nonzero(chosen == targets)
        return total, right


def split_rows(rows: int, fraction: float, seed: int, source: int) -> tuple[Indices, Indices]:
    """The training rows and the held-out ones, each in their first order."""
    order = stream(seed, Purpose.HELD_OUT, source).permutation(rows)
    held = round(fraction * rows)
    return np.sort(order[held:]), np.sort(order[:held])


def encoded_like_training(source: Source, encoding: Encoding) -> tuple[Shard, list[str]]:
    """The rows before scaling, and notes on them."""
    if not len(source.targets):
        return encoding.apply(source), source.notes
    notes = [*source.notes, *_matched_columns(source, encoding)]
    if encoding.classes is not None and (strays := _unseen(source.targets, encoding.classes)):
        raise InputError(
            f"{source.name} has the labels {shown_labels(strays)}, which the training data "
            f"lacks. That has {shown_labels(encoding.classes)}."
        )
    known = list(encoding.categories.values())
    positions = known_spellings(source.categorical, list(encoding.categories))
    for name, cells in source.categorical.items():
        if unseen := _unseen(cells, known[positions[name]]):
            notes.append(
                f"{source.name}: column {name!r} holds {listing(unseen)}, which the training data "
                "lacks. They count as none of its categories."
            )
    if encoding.keep_sparse and isinstance(source.features, np.ndarray):
        from scipy.sparse import csr_array

        source = replace(source, features=csr_array(source.features))
    return encoding.apply(source), notes


def _unseen(cells: Any, known: list[Any]) -> list[Any]:
    values = set(cells.tolist())
    return sorted(values - known_spellings(values, known).keys())


def _matched_columns(source: Source, encoding: Encoding) -> list[str]:
    """Refuses columns that are not the training data's, and gives notes on the rest."""
    name, width = source.name, source.features.shape[1]
    if source.open_width:
        if not encoding.open_width:
            raise InputError(f"{name} is a LIBSVM file, and the training data is not.")
        if encoding.first_index and (source.features.indices == 0).any():
            raise InputError(f"{name} has the index 0, but the training data counts from 1.")
        last = encoding.width + encoding.first_index - 1
        extra = f"{name}: indices above {last} are not in the training data, and are not used."
        return [extra] if width - 1 > last else []
    if source.target and encoding.target and loosely(source.target) != loosely(encoding.target):
        raise InputError(
            f"the target of {name} is {source.target!r}, but that of the training data is "
            f"{encoding.target!r}. Give both files the same header, or name the --target."
        )
    named = source.columns is not None and encoding.columns is not None
    differing = unmatched(list(source.categorical), list(encoding.categories))
    if named:
        differing += unmatched(source.columns or (), encoding.columns or ())
    if differing:
        raise InputError(
            f"{name} and the training data differ in their feature columns: "
            f"{listing(sorted(set(differing)))}."
        )
    if source.shapes and encoding.shapes and source.shapes != encoding.shapes:
        raise InputError(
            f"{name} has inputs and targets of the shapes {source.shapes} in each row, and the "
            f"training data {encoding.shapes}."
        )
    if width != encoding.width:
        raise InputError(f"{name} has {width} features, and the training data {encoding.width}.")
    if (source.columns is None) != (encoding.columns is None):
        return [f"{name}: its features are matched to the training data's by position."]
    return []
