"""What the layers and flows of one link share."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..arrays import Flags
from ..counters import ROUNDS, Tally
from ..network.local import LocalNetwork
from ..ranks.group import Group, PacketChannel
from ..storage.memory import Memory
from ..streams import CounterRng, Purpose, stream
from .routes import RoundGraph, Routes
from .topology import Topology
from .transport import Transport

if TYPE_CHECKING:
    from ..participation import Participants
    from .clock import Clock


class Selection(NamedTuple):
    """The arcs that an exchange uses, where that is not all of them."""

    sent: Flags
    """For each outgoing arc."""
    expected: Flags | None
    """For each incoming arc, if the method knows."""


class LinkContext:
    topology: Topology
    """The link sets it, once it knows which layers take edges down."""
    selection: Selection | None = None
    """That of the exchange under way."""
    participants: "Participants | None" = None
    clock: "Clock | None" = None
    message_type: type = np.float64

    def __init__(
        self, group: Group, network: LocalNetwork, tally: Tally, seed: int, dim: int
    ) -> None:
        self.group, self.network, self.tally, self.dim = group, network, tally, dim
        self.memory = Memory()
        self.seed = seed
        self._packet_channel: PacketChannel | None = None
        self._persistent: list[Transport] = []

    @cached_property
    def rng(self) -> CounterRng:
        return CounterRng(self.seed)

    @property
    def packet_channel(self) -> PacketChannel:
        self._packet_channel = self._packet_channel or self.group.open_packet_channel()
        return self._packet_channel

    def settle(self) -> None:
        if self._packet_channel:
            self._packet_channel.settle()

    def generator(self, purpose: Purpose, round_number: int, *ids: int) -> "np.random.Generator":
        """For a user's code, which may draw any numbers."""
        return stream(self.seed, purpose, round_number, *ids)

    @property
    def round(self) -> int:
        """The number of rounds that have been started."""
        return int(self.tally[ROUNDS])

    @property
    def fixed_graph(self) -> RoundGraph:
        """For a layer that requires one."""
        return cast(RoundGraph, self.topology.fixed)

    def open_transport(
        self, graph: RoundGraph, routes: Routes, width: int, dtype: type = float
    ) -> Transport:
        persistent = self.topology.fixed is not None
        transport = Transport(
            self.group, routes, width, self.tally, dtype=dtype, persistent=persistent
        )
        if self.clock:
            transport.timed_by(self.clock, graph)
        if persistent:
            self._persistent.append(transport)
        return transport

    def close(self) -> None:
        while self._persistent:
            self._persistent.pop().close()
