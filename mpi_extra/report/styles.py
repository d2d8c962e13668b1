"""A colour and a marker for each method, the same from plot to plot."""

import colorsys
import zlib
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from matplotlib.colors import to_hex


class Style(NamedTuple):
    colour: str
    marker: str
    dashes: int = 0


# The most used take Okabe and Ito's colours, which most colour-blind readers can tell apart.
_BUILT_IN = {
    "extra": Style("#0072b2", "o"),
    "acc-extra": Style("#d55e00", "s"),
    "restarted-pd": Style("#009e73", "D"),
    "apapc": Style("#cc79a7", "^"),
    "gradient-tracking": Style("#e69f00", "v"),
    "nids": Style("#56b4e9", "x"),
    "ssda": Style("#6b4c9a", "p"),
    "dgd": Style("#7f7f7f", "<"),
    "apm-c": Style("#8c564b", ">"),
    "acc-dngd": Style("#a6a61c", "h"),
    "ada": Style("#00bfc4", "*"),
    "opapc": Style("#800020", "d"),
    "acc-gt": Style("#1b4d3e", "P"),
    "mudag": Style("#b08be0", "X"),
    "reg-extra": Style("#000080", "+"),
    "choco": Style("#5c3317", "8"),
    "lead": Style("#f0595a", "H"),
    "push-pull": Style("#3d5afe", "1"),
    "push-diging": Style("#6b8e23", "2"),
    "gradient-push": Style("#c2a070", "3"),
    "asy-sonata": Style("#a020a0", "4"),
    "admm": Style("#37474f", "P"),
    "relaxed-admm": Style("#8d9f00", "X"),
    "proxskip": Style("#ff6fb5", "h"),
    "acc-vr-extra": Style("#b71c1c", "*"),
    "msda": Style("#f06292", "H"),
    "gossip": Style("#00695c", "o"),
    "central-gd": Style("#546e7a", "s"),
    "central-sgd": Style("#d32f2f", "s"),
    "central-agd": Style("#795548", "D"),
    "central-lbfgs": Style("#c51162", "p"),
    "fedavg": Style("#ef6c00", "o"),
    "scaffold": Style("#2e7d32", "^"),
    "diging": Style("#bf8f00", "v"),
    "pg-extra": Style("#1f8fff", "8"),
    "dsgd": Style("#a1887f", "<"),
    "d2": Style("#26c6da", "+"),
    "dsgt": Style("#ffb74d", "1"),
    "gt-saga": Style("#7cb342", "^"),
    "gt-svrg": Style("#8e44ad", ">"),
    "vr-extra": Style("#0d47a1", "d"),
}
_SPARE = (
    *(Style("#000000", "*"), Style("#e6007e", "P"), Style("#5fb814", "X"), Style("#7b2ff7", "h")),
    *(Style("#9c7a00", "d"), Style("#ff8c8c", "p"), Style("#2f6f7e", ">"), Style("#c40000", "<")),
)
_GOLDEN_ANGLE = 0.381966


def styles_for(methods: Mapping[str, str]) -> dict[str, Style]:
    """For each label, given its method. A user's method, or one more variant of a built-in one,
    takes the spare style that its label points to, or the next free one."""
    curves, styles = Counter(methods.values()), {}
    for label, method in methods.items():
        if method in _BUILT_IN and (label == method or curves[method] == 1):
            styles[label] = _BUILT_IN[method]
    for label in sorted(methods.keys() - styles.keys()):
        name = methods[label] if curves[methods[label]] == 1 else label
        first = zlib.crc32(name.encode(errors="replace"))
        candidates = (_SPARE[(first + k) % len(_SPARE)] for k in range(len(_SPARE)))
        colour = to_hex(colorsys.hsv_to_rgb(len(styles) * _GOLDEN_ANGLE % 1, 0.75, 0.7))
        free = (style for style in candidates if style not in styles.values())
        styles[label] = next(free, Style(colour, _SPARE[len(styles) % len(_SPARE)].marker))
    return styles
