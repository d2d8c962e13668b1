"""What a run says of its link, and the slowing of its ranks."""

from collections.abc import Sequence
from typing import Any

from ..arrays import Indices
from ..errors import InputError
from ..layers import Layer
from ..links.stack import link_layers
from ..methods.base import Method
from ..options import LinkOptions

PERFECT = "perfect"


def described(layers: Sequence[Layer], method: Method[Any]) -> list[str]:
    return [text for layer in layers if (text := layer.describe(method))]


def link_notes(options: LinkOptions, has_clock: bool, ranks: int, agents: int) -> list[str]:
    """Where an option does less than it says."""
    layers, notes = link_layers(options), []
    if agents == 1 and layers:
        notes.append(
            "a single agent sends no messages, so the options of the links have no effect."
        )
    if options.on_loss != LinkOptions.on_loss and not any(layer.withholds for layer in layers):
        notes.append("--on-loss has no effect without --drop or --delay.")
    if options.asynchronous and ranks == 1:
        notes.append(
            "one process steps all its agents together: --async takes effect between ranks."
        )
    if ranks < agents and (
        (options.slow and not has_clock) or (options.asynchronous and ranks > 1)
    ):
        notes.append(
            "the agents of a rank step together, so each rank is as slow as its slowest agent."
        )
    return notes


def slowdowns(slow: str | None) -> dict[int, float]:
    pairs = (item.split(":") for item in slow.split(",")) if slow else ()
    return {int(agent): float(factor) for agent, factor in pairs}


def slowdown(slow: str | None, hosted: Indices, agents: int) -> float:
    """This rank's factor: it is as slow as its slowest agent."""
    if slow is None:
        return 1.0
    factors = slowdowns(slow)
    if max(factors) >= agents:
        raise InputError(f"--slow names agent {max(factors)}, but they go from 0 to {agents - 1}.")
    return max((factor for agent, factor in factors.items() if agent in hosted), default=1.0)
