"""Gathering a checkpoint from the ranks, and dealing one out to them."""

from collections.abc import Callable
from dataclasses import replace

from ..checkpointing import state as states
from ..counters import ROWS, SUMMED
from ..ranks.group import Group
from ..storage import memory
from ..storage.checkpoints import UNCOUNTED, Checkpoint, SavedState, Snapshot
from .position import Position
from .running import RunningMethod
from .stepper import Stepper


class Checkpointer:
    """All ranks make each call together."""

    def __init__(
        self, group: Group, running: RunningMethod, position: Position, stepper: Stepper
    ) -> None:
        self._group, self._running, self._position = group, running, position
        # A first stage comes first, since restoring it starts the method again.
        self._parts = stepper.checkpointed()
        self._parts |= {"link": running.link, "oracle": running.oracle_context.memory}
        if running.coordination:
            self._parts["tree"] = running.coordination

    def save(self, write: Callable[[Snapshot], None]) -> None:
        """Rank 0 alone calls `write`."""
        group, running, position = self._group, self._running, self._position
        own = running.state_saver.part_of(running.state)
        own.saved.values.update(running.streams.flattened(group))
        rank_states = group.gather(own)
        stored = {name: group.gather(part.stored()) for name, part in self._parts.items()}
        progress = position.progress(group.sum_on_root(position.tally[SUMMED].astype(float)))
        user_code = running.user_code.for_checkpoint()

        def join_and_write() -> None:
            memories = {name: memory.joined(parts) for name, parts in stored.items()}
            write(Snapshot(progress, states.joined(rank_states), memories, user_code))

        with group.patiently():
            group.on_root(join_and_write)

    def resume(self, on_root: Checkpoint | None) -> Checkpoint | None:
        """Gives each rank its part of rank 0's checkpoint, if there is one. All ranks get that
        checkpoint without its large parts."""
        group, running, nothing = self._group, self._running, SavedState({}, {}, [], [])
        saved = group.broadcast(
            on_root and replace(on_root, identity={}, state=nothing, memory={}, trace=[])
        )
        if saved is None:
            return None
        whole = on_root or saved
        hosted = group.gather(running.problem.hosted)
        own = group.scatter(lambda rank: states.part_for(whole.state, hosted[rank]))
        for name, part in self._parts.items():
            self._restore(part, whole.memory.get(name, {}))
        running.streams.restore(own.values)
        group.together(lambda: running.state_saver.restore(running.state, own))
        if saved.parameters:
            running.use(replace(running.method, **saved.parameters))
        self._position.restore(saved.progress)
        tally, counts = self._position.tally, saved.progress.counts
        if group.rank:
            # One rank alone takes the totals, so that their sum stays right.
            tally[SUMMED] = 0
        if counts.rows == UNCOUNTED:
            tally[ROWS] = counts.local_work * running.problem.block.row_count
        return saved

    def _restore(self, part: memory.Checkpointed, whole: memory.Stored) -> None:
        ids = self._group.gather(part.ids())
        part.restore(self._group.scatter(lambda rank: memory.part_for(whole, ids[rank])))
