"""The rules of --compress. Each packs a row of numbers into bytes, and reads them back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices, Packed
from ..kernels.quantizer import (
    SCALE_BYTES,
    add_quantized,
    add_singles,
    codes_in,
    put_codes,
    put_singles,
    put_sizes,
    quantize,
    sizes_in,
)
from ..kernels.top_k import largest_changes, lowest

Uniforms = Callable[[int, int], Array]
"""Uniform numbers for so many first rows and columns, the same for the sender and its receivers."""


@dataclass(frozen=True)
class Compressor(ABC):
    amount: int = 0
    """Bits, levels or entries."""
    unbiased: bool = False
    percent: float | None = None
    """Of the entries, in place of an amount."""
    value_type: type = np.float32
    """The type in which top-k and random-k send the entries that they keep."""
    has_unbiased_form = True

    @abstractmethod
    def size(self, width: int) -> int:
        """Of a packed row, in bytes."""

    @abstractmethod
    def pack(self, x: Array, h: Array, packed: Packed, uniforms: Uniforms) -> None:
        """Packs Q(x - h)."""

    @abstractmethod
    def add_unpacked(self, packed: Packed, h: Array, uniforms: Uniforms) -> None: ...

    def delta(self, width: int) -> float:
        """About the share of a vector's square that gets through."""
        return 1.0

    @property
    def is_random(self) -> bool:
        return False

    def keeps_all_of(self, width: int) -> bool:
        """Whether it would drop entries of a longer vector, but drops none of this one."""
        return False

    def imperfections(self, width: int) -> dict[str, str]:
        return {}


class Single(Compressor):
    def size(self, width: int) -> int:
        return 4 * width

    def pack(self, x: Array, h: Array, packed: Packed, uniforms: Uniforms) -> None:
        put_singles(x, h, packed)

    def add_unpacked(self, packed: Packed, h: Array, uniforms: Uniforms) -> None:
        add_singles(packed, h)


class Half(Compressor):
    """Relative to the row's largest size, since small differences would underflow."""

    def size(self, width: int) -> int:
        return SCALE_BYTES + 2 * width

    def pack(self, x: Array, h: Array, packed: Packed, uniforms: Uniforms) -> None:
        size = put_sizes(x - h, packed)
        packed[:, SCALE_BYTES:].view(np.float16)[...] = (x - h) / np.where(size > 0, size, np.inf)

    def add_unpacked(self, packed: Packed, h: Array, uniforms: Uniforms) -> None:
        h += packed[:, SCALE_BYTES:].view(np.float16) * sizes_in(packed)


class Quantizer(Compressor):
    """The unbiased form has levels at both extremes, and picks one of the two nearest at random."""

    def size(self, width: int) -> int:
        return SCALE_BYTES + math.ceil(width * self.amount / 8)

    def pack(self, x: Array, h: Array, packed: Packed, uniforms: Uniforms) -> None:
        if not self.unbiased:
            return quantize(x, h, packed, self.amount)
        size = put_sizes(x - h, packed)
        levels = (x - h + size) * (self._half_span / np.where(size > 0, size, np.inf))
        put_codes(levels + uniforms(*x.shape), packed, self.amount)

    def add_unpacked(self, packed: Packed, h: Array, uniforms: Uniforms) -> None:
        if not self.unbiased:
            return add_quantized(packed, h, self.amount)
        h += (codes_in(packed, h.shape[1], self.amount) / self._half_span - 1) * sizes_in(packed)

    def delta(self, width: int) -> float:
        # The largest of n normal entries has a square of about 2 ln n.
        return 1 / (1 + (1 + 2 * math.log(width)) / (4 * self._half_span**2))

    @property
    def is_random(self) -> bool:
        return self.unbiased

    def imperfections(self, width: int) -> dict[str, str]:
        return {"2-bit": "quantization to 2 bits or fewer"} if self.amount <= 2 else {}

    @property
    def _half_span(self) -> float:
        return float(2**self.amount - 1) / 2


class Qsgd(Compressor):
    """Alistarh et al.'s stochastic rounding to multiples of the 2-norm over the levels. Unless the
    unbiased form is asked for, it is divided by 1 + its variance, as Koloskova et al. do."""

    def size(self, width: int) -> int:
        return SCALE_BYTES + math.ceil(width * self._bits / 8)

    def pack(self, x: Array, h: Array, packed: Packed, uniforms: Uniforms) -> None:
        change, levels = x - h, self.amount
        norms = put_sizes(np.sqrt((change * change).sum(axis=1, keepdims=True)), packed)
        cells = change * (levels / np.where(norms > 0, norms, np.inf)) + uniforms(*x.shape)
        put_codes(np.fmin(cells + levels, 2 * levels), packed, self._bits)

    def add_unpacked(self, packed: Packed, h: Array, uniforms: Uniforms) -> None:
        factor = 1.0 if self.unbiased else self.delta(h.shape[1])
        levels = codes_in(packed, h.shape[1], self._bits) - self.amount
        h += levels * (factor / self.amount * sizes_in(packed))

    def delta(self, width: int) -> float:
        return 1 / (1 + min(width / self.amount**2, math.sqrt(width) / self.amount))

    @property
    def is_random(self) -> bool:
        return True

    def imperfections(self, width: int) -> dict[str, str]:
        # It then loses as much as dropping most of the entries does.
        return {"rand-k": "QSGD with so few levels"} if self.delta(width) < 0.5 else {}

    @property
    def _bits(self) -> int:
        return (2 * self.amount).bit_length()


class Sign(Compressor):
    """Each entry's sign, times the mean size."""

    has_unbiased_form = False

    def size(self, width: int) -> int:
        return SCALE_BYTES + math.ceil(width / 8)

    def pack(self, x: Array, h: Array, packed: Packed, uniforms: Uniforms) -> None:
        put_sizes(np.abs(x - h).mean(axis=1, keepdims=True), packed)
        put_codes((x >= h).astype(float), packed, 1)

    def add_unpacked(self, packed: Packed, h: Array, uniforms: Uniforms) -> None:
        h += (2 * codes_in(packed, h.shape[1], 1) - 1) * sizes_in(packed)

    def delta(self, width: int) -> float:
        return max(0.3, 1 / width)

    def imperfections(self, width: int) -> dict[str, str]:
        return {"sign": "sign compression"}


class RandomEntries(Compressor):
    """Their indices follow from the seed, so only their values travel."""

    name = "rand-k"

    def size(self, width: int) -> int:
        return self._value_bytes(width)

    def pack(self, x: Array, h: Array, packed: Packed, uniforms: Uniforms) -> None:
        indices = self._lowest(uniforms(*x.shape))
        packed.view(self.value_type)[...] = np.take_along_axis(x - h, indices, axis=1)

    def add_unpacked(self, packed: Packed, h: Array, uniforms: Uniforms) -> None:
        factor = 1 / self.delta(h.shape[1]) if self.unbiased else 1.0
        values = factor * packed.view(self.value_type).astype(float)
        h[np.arange(len(h))[:, None], self._lowest(uniforms(*h.shape))] += values

    def delta(self, width: int) -> float:
        return self._kept(width) / width

    @property
    def is_random(self) -> bool:
        return True

    def keeps_all_of(self, width: int) -> bool:
        return self._kept(width) == width

    def imperfections(self, width: int) -> dict[str, str]:
        return {} if self.keeps_all_of(width) else {self.name: f"{self.name} compression"}

    def _lowest(self, keys: Array) -> Indices:
        return lowest(keys, self._kept(keys.shape[1]))

    def _value_bytes(self, width: int) -> int:
        return np.dtype(self.value_type).itemsize * self._kept(width)

    def _kept(self, width: int) -> int:
        if self.percent is None:
            return min(self.amount, width)
        return max(1, round(self.percent * width / 100))


class TopEntries(RandomEntries):
    """The values of the largest, and then their indices in as few whole bytes as will do."""

    name = "top-k"
    has_unbiased_form = False

    def size(self, width: int) -> int:
        return self._value_bytes(width) + np.min_scalar_type(width - 1).itemsize * self._kept(width)

    def pack(self, x: Array, h: Array, packed: Packed, uniforms: Uniforms) -> None:
        values, indices = self._parts(packed, x.shape[1])
        indices[...], values[...] = largest_changes(x, h, self._kept(x.shape[1]))

    def add_unpacked(self, packed: Packed, h: Array, uniforms: Uniforms) -> None:
        values, indices = self._parts(packed, h.shape[1])
        flat = indices + h.shape[1] * np.arange(len(h))[:, None]
        h.reshape(-1)[flat] += values

    @property
    def is_random(self) -> bool:
        return False

    def _parts(self, packed: Packed, width: int) -> tuple[Array, Indices]:
        cut, index_type = self._value_bytes(width), np.min_scalar_type(width - 1)
        return packed[:, :cut].view(self.value_type), packed[:, cut:].view(index_type)


_KINDS: dict[str, type[Compressor]] = {
    "quantize": Quantizer,
    "qsgd": Qsgd,
    "top": TopEntries,
    "random": RandomEntries,
    "sign": Sign,
    "float32": Single,
    "float16": Half,
}


def compressor_for(rule: str) -> Compressor:
    name, _, amount = rule.partition(":")
    if amount.endswith("%"):
        return _KINDS[name](percent=float(amount[:-1]))
    return _KINDS[name](int(amount or 0))
