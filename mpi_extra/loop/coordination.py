"""What a method with a coordinator needs: its tree, the root's memory, and sampled clients."""

from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, Flags, Indices
from ..links.context import LinkContext
from ..links.layers.encoding import EncodingLayer
from ..links.link import Step
from ..links.relay import Relay
from ..links.stack import link_layers
from ..links.tree import Tree, finished, spanning_tree, star
from ..links.tree_link import Doubles, Rounded, TreeLink, WireFormat
from ..methods.coordinated import sampled_clients
from ..participation import Participants
from ..storage.memory import Memory, Stored
from ..streams import Purpose
from .setup import RankSetup


class Coordination:
    """In a checkpoint, a row has its agent's number as its id."""

    tree: Tree

    def __init__(
        self, setup: RankSetup, context: LinkContext, clients: Participants | None
    ) -> None:
        """`clients` is there if the method samples some."""
        self._context, self._constants, self._clients = context, setup.constants, clients
        self._method, self._hosted = setup.method, setup.problem.hosted
        self._id_of_all = np.array([context.network.agents])
        layers = link_layers(setup.link_options)
        codecs = [layer.codec(context) for layer in layers if isinstance(layer, EncodingLayer)]
        self._codec = codecs[0] if codecs else None
        self.link, self._has_tree = TreeLink(self._format_for), False
        self.restore({})

    def begin(self) -> None:
        """Before the method starts, or starts again. The first time, the agents find the tree."""
        self.restore({})
        self.link.begin_step()
        if self._has_tree:
            self.link.restrict_to(None)
            return
        context, root = self._context, int(self._constants.root or 0)
        relay, agents = Relay(context), context.network.agents
        if self._constants.height == 1:
            self.tree = star(relay, root)
        else:
            self.tree = finished(spanning_tree(relay, agents, root))
        self.link.use(self.tree)
        if self._clients:
            self.link.learn_subtrees(agents)
        self._has_tree = True

    def around(self, step: Step) -> Step:
        def coordinated_step(agent: Any, state: Any) -> object:
            self.link.begin_step()
            if self._clients:
                self._sample(self._clients)
            return step(agent, state)

        return coordinated_step

    def sampled(self) -> Flags:
        return self._clients.hosted if self._clients else self._hosted < self._constants.agents

    def root_array(self, name: str, *shape: int) -> Array | None:
        rows = self._kept(name, self._hosted[self.tree.depths == 0], *shape)
        return rows[0] if len(rows) else None

    def stored(self) -> Stored:
        return self._memory.stored()

    def ids(self) -> Indices:
        children = self.tree.relay.neighbours[self.tree.to_child]
        return np.concatenate([self._hosted, children, self._id_of_all])

    def restore(self, stored: Stored) -> None:
        self._memory, self._arrays = Memory(stored), dict[str, Array]()

    def _sample(self, clients: Participants) -> None:
        """Every agent draws the same clients from the seed, so this costs no message."""
        draws, agents = self._kept("draws", None, 1), self._constants.agents
        keys = self._context.rng(Purpose.CLIENTS, int(draws.item()), np.arange(agents))
        draws += 1
        chosen = np.argsort(keys, kind="stable")[: sampled_clients(self._method, self._constants)]
        clients.wake(np.isin(np.arange(agents), chosen))
        self.link.restrict_to(chosen)

    def _format_for(self, name: str, width: int, exact: int) -> WireFormat:
        kind = self._context.message_type
        if self._codec is None or exact == width:
            return Doubles() if kind is np.float64 else Rounded(kind, width, exact)
        from ..links.tree_compression import CompressedVector

        keep = partial(self._kept_for, name)
        return CompressedVector(self._context, self.tree, self._codec, keep, width, exact)

    def _kept_for(self, vector: str, name: str, agents: Indices | None, width: int) -> Array:
        return self._kept(f"{vector} {name}", agents, width)

    def _kept(self, name: str, agents: Indices | None, *shape: int) -> Array:
        if name not in self._arrays:
            ids = self._id_of_all if agents is None else agents
            self._arrays[name] = self._memory.keep(name, ids, np.zeros((len(ids), *shape)))
        return self._arrays[name]
