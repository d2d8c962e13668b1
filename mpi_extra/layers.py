"""What the layers of a link and of an oracle have in common, and how options select them."""

from collections.abc import Mapping
from enum import Enum
from importlib import import_module
from typing import Any

from .declaration import OptionGroup
from .methods.base import Constants, Method


class Assumption(Enum):
    """Something that one part of a run may rely on, and that another may take away."""

    DELIVERY = "every message in its own round"
    PUNCTUALITY = "no message in a later round than its own"
    FIDELITY = "every message as it was sent"
    FIXED_GRAPH = "the same neighbours in every round"
    SYNCHRONY = "all agents in the same round"
    SYMMETRY = "a symmetric W"
    DOUBLE_STOCHASTICITY = "a doubly stochastic W"
    UNBIASED_COMPRESSION = "unbiased compression"
    EXACT_GRADIENTS = "exact gradients"
    UNSCALED_GRADIENTS = "all of mu"
    CONVEXITY = "a convex F"


class Part:
    """A part of a run, as far as it decides what it combines with."""

    flag: str
    """What messages call it."""
    violates: frozenset[Assumption] = frozenset()
    requires: Mapping[Assumption, str] = {}
    """Each with the reason, which a refusal gives."""


class Layer(Part):
    """It is made from the options of its group, on every rank."""

    def describe(self, method: Method[Any]) -> str | None:
        """For the header and the summary."""
        raise NotImplementedError

    def constants(self, constants: Constants, method: Method[Any], dim: int) -> Constants:
        """What the method is given, once this layer is taken into account."""
        return constants

    def notes(self, dim: int) -> list[str]:
        return []

    def imperfections(self, dim: int) -> dict[str, str]:
        """The names by which ``Method.diverges_with`` knows this layer, each with its meaning."""
        return {}

    def is_random(self, method: Method[Any] | None) -> bool:
        """Whether the seed matters to it, with that method or else with any."""
        return False


def selected_layers(options: OptionGroup, package: str) -> list[Any]:
    """Those of the options that are given. A rank imports no other layer."""
    paths = dict.fromkeys(
        declared.layer
        for declared in options.declared()
        if declared.layer and getattr(options, declared.name) != declared.default
    )
    layers = []
    for path in paths:
        module, _, name = path.partition(":")
        layers.append(getattr(import_module(module, package), name)(options))
    return layers
