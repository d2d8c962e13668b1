"""A user's compressor, in the place of a built-in one. What it encodes may have any length."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Indices
from ...errors import InputError
from ...methods.base import Constants, Method
from ...options import LinkOptions
from ...plugins import Plugin
from ...problems.custom import array_fault
from ...streams import Purpose
from ..context import LinkContext
from ..flow import Flow, Inbox, Message, OpenFlow
from ..packets import PacketTransport, Row
from .encoding import Codec, EncodingLayer, EstimatingFlow, holds_scalars

_PROBES = 8


class OwnCompressor:
    def __init__(self, given: Any) -> None:
        self._code = code = Plugin("the compressor", given)
        is_class = isinstance(code.loaded, type)
        self._instance = code.call(code.loaded) if is_class else code.loaded
        self.name = code.name
        if not all(callable(getattr(self._instance, call, None)) for call in ("encode", "decode")):
            raise InputError(f"{code} needs the methods encode(x, rng) and decode(data, n).")

    def encode(self, x: Array, rng: "np.random.Generator") -> bytes:
        data = self._code.call(self._instance.encode, x, rng, has_diverged=_has_diverged(x))
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(
                f"{self._code} must encode to bytes, as array.tobytes() gives, not to a "
                f"{type(data).__name__}."
            )
        return bytes(data)

    def decode(self, data: bytes, width: int) -> Array:
        decoded = self._code.call(self._instance.decode, data, width)
        if fault := array_fault(decoded, (width,), "result"):
            raise InputError(f"{self._code} fails to decode: its {fault}.")
        return np.asarray(decoded, float)

    def delta(self, width: int) -> float:
        """As it declares, or else from what it loses of some standard normal vectors."""
        if (declared := getattr(self._instance, "delta", None)) is not None:
            if not (isinstance(declared, Real) and 0 < float(declared) <= 1):
                raise InputError(f"{self._code} has delta = {declared!r}; it must be in (0, 1].")
            return float(declared)
        lost = self.error(width)
        return 1 - lost if lost < 1 else 1 / (1 + lost)

    def error(self, width: int) -> float:
        """The mean of |Q(x) - x|^2, over that of |x|^2."""
        rng = np.random.default_rng(0)
        probes = rng.standard_normal((_PROBES, width))
        decoded = np.array([self.decode(self.encode(x.copy(), rng), width) for x in probes])
        if not np.isfinite(decoded).all():
            raise InputError(f"{self._code} turns a standard normal vector into NaN or infinity.")
        return float(np.sum((decoded - probes) ** 2) / np.sum(probes**2))


def _has_diverged(x: Array) -> bool:
    return not np.abs(x).max() < 1e30


class OwnCompression(EncodingLayer):
    def __init__(self, options: LinkOptions) -> None:
        self._compressor = OwnCompressor(options.compress)
        self._delta: float | None = None

    def describe(self, method: Method[Any]) -> str:
        return f"compressed by {self._compressor.name}"

    def constants(self, constants: Constants, method: Method[Any], dim: int) -> Constants:
        self._delta = self._delta or self._compressor.delta(dim)
        return replace(constants, delta=self._delta)

    def is_random(self, method: Method[Any] | None) -> bool:
        return True

    def wrap(self, message: Message, open_below: OpenFlow) -> Flow:
        return _EncodedFlow(message, self._compressor)

    def codec(self, context: LinkContext) -> Codec:
        return _Codec(self._compressor, context)


class _Codec(NamedTuple):
    compressor: OwnCompressor
    context: LinkContext

    def encoded(self, x: Array, h: Array, senders: Indices, round_number: int) -> list[bytes]:
        stream_of = partial(self.context.generator, Purpose.COMPRESSION, round_number)
        pairs = zip(x - h, senders.tolist(), strict=True)
        return [self.compressor.encode(change, stream_of(sender)) for change, sender in pairs]

    def add_decoded(
        self, messages: list[bytes], h: Array, senders: Indices, round_number: int
    ) -> None:
        for estimate, data in zip(h, messages, strict=True):
            estimate += self.compressor.decode(data, len(estimate))


class _Scalars:
    def encode(self, x: Array, rng: object) -> bytes:
        return x.astype(np.float32).tobytes()

    def decode(self, data: bytes, width: int) -> Array:
        return np.frombuffer(data, np.float32).astype(float)


class _EncodedFlow(EstimatingFlow):
    def __init__(self, message: Message, compressor: OwnCompressor) -> None:
        super().__init__(message)
        self._transport = PacketTransport(message)
        self._coders: list[OwnCompressor | _Scalars] = [
            _Scalars() if holds_scalars(message, part) else compressor
            for part in range(len(message.widths))
        ]

    def send(self, vectors: Sequence[Array], trailer: Array | None = None) -> None:
        if not self._keeps_estimates:
            self._estimates[0][...] = 0
        selection, sizes = self._context.selection, np.zeros(self._routes.own, np.intp)
        rows = np.flatnonzero(selection.sent).tolist() if selection else range(len(sizes))
        self._encoded = {row: self._encode(vectors, row) for row in rows}
        for row, parts in self._encoded.items():
            sizes[row] = sum(map(len, parts))
        self._transport.start(self._graph, sizes, self._encoded.__getitem__)

    def receive(self) -> Inbox:
        arcs, received = self._transport.finish()
        for row, parts in (self._encoded | received).items():
            for coder, estimates, data in zip(self._coders, self._estimates, parts, strict=True):
                estimates[row] += coder.decode(data, estimates.shape[1])
        return self._inbox._replace(arcs=arcs, rows=self._routes.sources[arcs])

    def _encode(self, vectors: Sequence[Array], row: int) -> Row:
        context = self._context
        rng = context.generator(Purpose.COMPRESSION, context.round, self._routes.ids.item(row))
        parts = zip(self._coders, vectors, self._estimates, strict=True)
        return [coder.encode(x[row] - estimates[row], rng) for coder, x, estimates in parts]
