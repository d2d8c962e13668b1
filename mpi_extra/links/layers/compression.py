"""--compress with a built-in rule, whose messages have a fixed length."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Flags, Indices
from ...errors import InputError
from ...layers import Assumption
from ...methods import is_built_in_class
from ...methods.base import Constants, Method
from ...methods.published import sparsifies_at_full_precision
from ...options import LinkOptions
from ...plugins import is_user_code
from ...streams import CounterRng, Purpose
from ..compressors import Compressor, RandomEntries, Single, compressor_for
from ..context import LinkContext
from ..flow import Flow, Inbox, Message, OpenFlow
from ..layer import LinkLayer
from .encoding import Codec, EncodingLayer, EstimatingFlow, holds_scalars


def compression_layer(options: LinkOptions) -> LinkLayer:
    if is_user_code(options.compress):
        from .own_compression import OwnCompression

        return OwnCompression(options)
    return Compression(options)


class Compression(EncodingLayer):
    def __init__(self, options: LinkOptions) -> None:
        self._rule = str(options.compress)
        self._compressor = compressor_for(self._rule)
        if not self._compressor.has_unbiased_form:
            self.violates = frozenset({Assumption.UNBIASED_COMPRESSION})

    def describe(self, method: Method[Any]) -> str:
        is_sparsifier = isinstance(self._compressor, RandomEntries)
        if is_sparsifier and sparsifies_at_full_precision(method):
            return f"compressed by {self._rule} at full precision"
        return f"compressed by {self._rule}"

    def constants(self, constants: Constants, method: Method[Any], dim: int) -> Constants:
        return replace(constants, delta=self._compressor.delta(dim))

    def notes(self, dim: int) -> list[str]:
        if self._compressor.keeps_all_of(dim):
            return [f"{self._rule} keeps all {dim} entries, so it sparsifies nothing."]
        return []

    def imperfections(self, dim: int) -> dict[str, str]:
        return self._compressor.imperfections(dim)

    def is_random(self, method: Method[Any] | None) -> bool:
        may_be_unbiased = (
            method is None
            or method.needs_unbiased_compression
            or not is_built_in_class(type(method))
        )
        return replace(self._compressor, unbiased=may_be_unbiased).is_random

    def wrap(self, message: Message, open_below: OpenFlow) -> Flow:
        compressors = [self._compressor_of(message, part) for part in range(len(message.widths))]
        sizes = [c.size(width) for c, width in zip(compressors, message.widths, strict=True)]
        below = open_below(message._replace(widths=sizes, dtype=np.uint8))
        return _CompressedFlow(below, message, compressors, sizes)

    def codec(self, context: LinkContext) -> Codec:
        return _Codec(self._compressor, context.rng)

    def _compressor_of(self, message: Message, part: int) -> Compressor:
        if message.unbiased:
            if not self._compressor.has_unbiased_form:
                raise InputError(f"the method needs unbiased compression, not {self._rule}.")
            return replace(self._compressor, unbiased=True)
        if message.full_precision and message.context.message_type is np.float64:
            return replace(self._compressor, value_type=np.float64)
        return Single() if holds_scalars(message, part) else self._compressor


class _Codec(NamedTuple):
    compressor: Compressor
    rng: CounterRng

    def encoded(self, x: Array, h: Array, senders: Indices, round_number: int) -> list[bytes]:
        packed = np.zeros((len(x), self.compressor.size(x.shape[1])), np.uint8)
        self.compressor.pack(x, h, packed, partial(_uniforms, self.rng, senders, round_number))
        return [row.tobytes() for row in packed]

    def add_decoded(
        self, messages: list[bytes], h: Array, senders: Indices, round_number: int
    ) -> None:
        packed = np.array([np.frombuffer(message, np.uint8) for message in messages])
        self.compressor.add_unpacked(packed, h, partial(_uniforms, self.rng, senders, round_number))


def _uniforms(rng: CounterRng, ids: Indices, round_number: int, rows: int, width: int) -> Array:
    return rng(Purpose.COMPRESSION, round_number, ids[:rows, None] * width + np.arange(width))


class _CompressedFlow(EstimatingFlow):
    def __init__(
        self, below: Flow, message: Message, compressors: list[Compressor], sizes: list[int]
    ) -> None:
        super().__init__(message)
        self._below, self._compressors = below, compressors
        self._packed: Sequence[Any] = below.buffers() or [
            np.zeros((self._routes.own, size), np.uint8) for size in sizes
        ]

    def send(self, vectors: Sequence[Array], trailer: Array | None = None) -> None:
        if not self._keeps_estimates:
            self._estimates[0][...] = 0
        for part, compressor in enumerate(self._compressors):
            estimate = self._own_estimates[part]
            compressor.pack(vectors[part], estimate, self._packed[part], self._uniforms_to_pack)
        self._below.send(self._packed)

    def receive(self) -> Inbox:
        inbox = self._below.receive()
        packed: Sequence[Any] = inbox.tables
        if selection := self._context.selection:
            return self._receive_selected(inbox, selection.sent)
        for part, compressor in enumerate(self._compressors):
            compressor.add_unpacked(packed[part], self._estimates[part], self._uniforms_to_unpack)
        return self._inbox

    def _receive_selected(self, inbox: Inbox, sent: Flags) -> Inbox:
        """The estimate of an arc that was silent stays as it is, at both ends."""
        packed: Any = inbox.tables[0]
        (compressor,), (estimates,) = self._compressors, self._estimates
        moved = estimates.copy()
        compressor.add_unpacked(packed, moved, self._uniforms_to_unpack)
        rows = np.union1d(np.flatnonzero(sent), inbox.rows)
        estimates[rows] = moved[rows]
        return inbox._replace(tables=self._estimates)

    def _uniforms_to_pack(self, rows: int, width: int) -> Array:
        # The round is counted only once the message has been packed.
        return _uniforms(self._context.rng, self._routes.ids, self._context.round + 1, rows, width)

    def _uniforms_to_unpack(self, rows: int, width: int) -> Array:
        return _uniforms(self._context.rng, self._routes.ids, self._context.round, rows, width)
