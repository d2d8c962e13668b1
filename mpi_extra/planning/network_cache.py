"""Building a network once for all the runs of a job that share it. Rank 0 only."""

from collections.abc import Sized
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

from .. import limits
from ..checks import is_list_of_shards
from ..options import NetworkOptions
from .problem import collector_paused

if TYPE_CHECKING:
    from .network import Network


class NetworkCache:
    def __init__(self) -> None:
        self._built: dict[str, tuple[Network, NetworkOptions]] = {}

    def get(self, options: NetworkOptions, ranks: int, data: object = None) -> "Network":
        """The number of shards in `data` gives the number of agents, where nothing else does."""
        # Imported here so that only rank 0 pays for networkx and SciPy.
        from .graphs import takes_any_size
        from .network import Network

        if options.agents is None and takes_any_size(options):
            options = replace(options, agents=_shards_in(data))
        with collector_paused():
            network, _ = self._built.get(_key(options)) or (Network(options, ranks), None)
        if sum(built.graph.edges for built, _ in self._built.values()) < limits.EDGES:
            for same in (options, replace(options, agents=network.clients)):
                # With its options, since a key holds the addresses of their arrays.
                self._built[_key(same)] = network, same
        return network


def _shards_in(data: object) -> int | None:
    if isinstance(data, str) and (".json" in Path(data).name.lower() or Path(data).is_dir()):
        from ..readers.leaf import count_users

        return count_users(Path(data))
    return len(cast(Sized, data)) if is_list_of_shards(data) else None


def _key(options: NetworkOptions) -> str:
    values = vars(options).values()
    return repr([v if isinstance(v, str | float | int | None) else id(v) for v in values])
