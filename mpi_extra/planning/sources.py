"""Reading a data set where it lies. A source is one table, or one pair of features and targets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..arrays import Indices
from ..checks import is_list_of_shards
from ..digests import is_frame
from ..errors import InputError
from ..file_names import has_placeholder
from ..names import is_numbering, positions_by_name
from ..network.nodes import Nodes
from ..options import DataOptions
from ..problems.preparation import Source
from ..ranks.group import Group
from .agent_files import files_of_agents


class Holding(NamedTuple):
    name: str
    sources: dict[int, Source]
    """Those on this rank. Rank 0 holds all but the ``{agent}`` files of other ranks' agents."""
    per_agent: bool
    on_own_ranks: bool


@dataclass(frozen=True)
class SourceReader:
    """All ranks call it together. Only rank 0 has the nodes, and only its data counts."""

    group: Group
    options: DataOptions
    hosted: Indices
    nodes: Nodes
    notes: list[str]

    def training_data(self, data: Any) -> Holding:
        return self._read(data, "data", target=None)

    def test_data(self, data: Any, target: str | None) -> dict[int, Source]:
        """`target` names that column of the training data, wherever it stands here."""
        return self._read(data, "test_data", target).sources

    def _read(self, data: Any, keyword: str, target: str | None) -> Holding:
        group = self.group
        path = group.broadcast(data if isinstance(data, str) else None)
        if path is not None and has_placeholder(path):
            files = files_of_agents(group, path, self.nodes, self.hosted, self.notes)
            sources = group.together(
                lambda: {agent: self._one_in(file, target) for agent, file in files.items()}
            )
            return Holding(path, sources, per_agent=True, on_own_ranks=True)
        found = group.kept_on_root(lambda: self._on_root(data, keyword, target))
        sources, per_agent = found or ({}, False)
        return Holding(path or "arrays", sources, group.broadcast(per_agent), on_own_ranks=False)

    def _on_root(
        self, data: Any, keyword: str, target: str | None
    ) -> tuple[dict[int, Source], bool]:
        """The sources, and whether there is one for each agent."""
        if isinstance(data, str):
            sources = self._all_in(data, target)
            if sources[0].client is None:
                return {0: sources[0]}, False
            holder = f"{data} holds"
            if keyword == "test_data" and self._are_strangers(sources):
                # Held-out rows are pooled, so they may be those of other users.
                return dict(enumerate(sources)), True
        elif is_list_of_shards(data):
            sources = [
                self._from_memory(f"{keyword}[{k}]", part, target) for k, part in enumerate(data)
            ]
            holder = f"{keyword} lists"
        else:
            return {0: self._from_memory(keyword, data, target)}, False
        names = None if sources[0].client is None else [source.client for source in sources]
        order = self.nodes.order_of(names, len(sources), f"the shards of {keyword}", self.notes)
        if order is None:
            raise InputError(
                f"{holder} {len(sources)} shards, but there are {len(self.nodes.kept)} agents. "
                f"{self.nodes.resizing(len(sources))}"
            )
        return {agent: sources[position] for agent, position in enumerate(order)}, True

    def _are_strangers(self, sources: list[Source]) -> bool:
        names = self.nodes.names or ()
        is_named = bool(names) and not is_numbering(names)
        has_other_names = is_named and {source.client for source in sources} != set(names)
        return has_other_names or len(sources) not in (self.nodes.total, len(self.nodes.kept))

    def _one_in(self, path: str, target: str | None) -> Source:
        from ..readers.data import read_source

        return self._with_target(lambda options: [read_source(Path(path), options)], target)[0]

    def _all_in(self, path: str, target: str | None) -> list[Source]:
        from ..readers.data import read_sources

        return self._with_target(partial(read_sources, Path(path)), target)

    def _from_memory(self, name: str, data: Any, target: str | None) -> Source:
        if is_frame(data):
            from ..readers.frames import source_from_frame

            return self._with_target(lambda o: [source_from_frame(name, data, o)], target)[0]
        from ..readers.frames import source_from_pair

        return source_from_pair(name, data[0], data[1], self.options)

    def _with_target(
        self, read: Callable[[DataOptions], list[Source]], target: str | None
    ) -> list[Source]:
        """By that name if the table has it, and else as the options say."""
        if target is None or target.isdecimal() or target == self.options.target:
            return read(self.options)
        try:
            return read(replace(self.options, target=target))
        except InputError as error:
            if repr(target) not in str(error):
                raise
            sources = read(self.options)
            if positions_by_name([target], sources[0].columns or ()) != [None]:
                raise
            return sources
