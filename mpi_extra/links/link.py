"""A link: it gives each of a method's messages a flow through the stack of layers."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np

from .. import limits
from ..arrays import Array, Indices
from ..conversion import as_doubles
from ..errors import InputError
from ..methods import is_built_in_class
from ..methods.base import Method, Neighbours
from ..methods.published import sparsifies_at_full_precision
from ..options import LinkOptions
from ..storage.memory import Memory, Stored
from .context import LinkContext
from .flow import Call, Message
from .layer import Stage
from .routes import RoundGraph
from .stack import link_layers, open_flow
from .topology import Topology

if TYPE_CHECKING:
    from .exchange import Slots
    from .histories import Histories
    from .mixing import Mixing

Step = Callable[[Any, Any], object]
Shapes = tuple[tuple[int, ...], ...]

# A checkpoint holds the names of the histories as one row, which every rank gets.
_HISTORIES, _ID_OF_HISTORIES = "histories", np.zeros(1, np.intp)
_shape_of, _MIX = attrgetter("shape"), Call.MIX


class Remarks(NamedTuple):
    """What the user should hear at the end about how the method used the link."""

    notes: list[str]
    warnings: list[str]
    history_checksum: int
    """It differs between ranks that told the messages apart differently."""


class Link:
    """Its calls from ``start`` to ``exchange`` are the Agent's."""

    _in_flight: "Mixing | None"
    _histories: "Histories | None"
    _slots: "Slots | None"

    def __init__(self, context: LinkContext, options: LinkOptions, method: Method[Any]) -> None:
        self._context, self._options, self._method = context, options, method
        self._hosted = len(context.network.hosted)
        self._reset()
        filters = [
            partial(layer.edges_up, context) for layer in self._layers if layer.stage is Stage.EDGES
        ]
        context.topology = Topology(context.network, context.group.rank, filters)
        self._require_memory(context.dim, "Use more ranks, a shorter --delay or a sparser graph.")

    def start(self, *vectors: Array, key: object = None) -> None:
        if self._in_flight is not None:
            refuse_unpaired_call(starting=True)
        arrays = [as_doubles(vector, "agent.mix") for vector in vectors]
        mixing = self._flow_for(_MIX, tuple(map(_shape_of, arrays)), vectors, key)
        mixing.start(arrays)
        self._in_flight = mixing

    def finish(self) -> list[Array]:
        mixing, self._in_flight = self._in_flight, None
        if mixing is None:
            refuse_unpaired_call(starting=False)
        mixed = mixing.finish()
        if self._histories:
            self._histories.last_results = tuple(mixed)
        return mixed

    def mix(self, x: Array, *, key: object = None) -> Array:
        self.start(x, key=key)
        return self.finish()[0]

    def mix_compressed(
        self, x: Array, unbiased: bool = False, *, key: object = None
    ) -> tuple[Array, Array]:
        array = as_doubles(x, "agent.mix_compressed")
        if not any(layer.compresses for layer in self._layers):
            return array.copy(), self.mix(x, key=key)
        self._require_no_round_open()
        if self._histories:
            self._histories.pass_over()
        identity = Call.MIX_COMPRESSED, array.shape, bool(unbiased)
        if identity not in self._flows:
            widths = widths_of((array.shape,), self._hosted)
            message = Message(
                self._context,
                Call.MIX_COMPRESSED,
                "",
                widths,
                unbiased=unbiased,
                full_precision=sparsifies_at_full_precision(self._method),
            )
            self._flows[identity] = open_flow(self._layers, message)
        self._flows[identity].send([np.ascontiguousarray(array)])
        inbox = self._flows[identity].receive()
        (table,) = inbox.tables
        compressed = table[: self._hosted].copy()
        increment = inbox.graph.mixing_increment(pushed=False, by_arc=inbox.by_arc)
        return compressed, compressed + increment(table)

    def neighbours(self) -> Neighbours:
        return self._context.topology.neighbours

    def exchange(
        self, outgoing: Array, send: Any = None, expect: Any = None, *, key: object = None
    ) -> tuple[Array, Any]:
        self._require_no_round_open()
        array, context = as_doubles(outgoing, "agent.exchange"), self._context
        shape = context.topology.neighbours.numbers.shape
        if array.ndim != 3 or array.shape[:2] != shape:
            raise InputError(
                f"the method exchanged an array of shape {array.shape}; it must have a vector for "
                f"each slot of neighbours(), as in ({shape[0]}, {shape[1]}, n)."
            )
        flow = self._flow_for(Call.EXCHANGE, (array.shape,), [outgoing], key)
        slots = self._slots_in(context.topology.at(context.round))
        context.selection = slots.selection(send, expect)
        if buffers := flow.buffers():
            slots.on_arcs(array, into=buffers[0])
        flow.send(buffers or [slots.on_arcs(array, into=None)])
        inbox = flow.receive()
        context.selection = None
        return slots.arrivals(inbox, array.shape[2])

    def around(self, step: Step) -> Step:
        """The method's step, as the link needs it called."""
        if self._histories is None:
            return step

        def step_with_histories(agent: Any, state: Any) -> object:
            # A resume replaces the histories, so they are looked up at each step.
            histories: Any = self._histories
            histories.begin_step(state, caller=step_with_histories.__code__)
            returned = step(agent, state)
            histories.end_step()
            return returned

        return step_with_histories

    def settle(self) -> None:
        """Ends a stretch of steps, on all ranks together, with no message under way."""
        if self._is_round_open():
            self.finish()
            raise InputError("the method left a step without calling finish_mix.")
        self._context.settle()
        for layer in self._layers:
            layer.settle(self._context)

    def remarks(self) -> Remarks:
        notes = [note for layer in self._layers for note in layer.closing_notes()]
        if self._histories is None:
            return Remarks(notes, [], 0)
        histories = self._histories
        return Remarks([*histories.notes(), *notes], histories.warnings(), histories.checksum)

    def stored(self) -> Stored:
        for layer in self._layers:
            layer.before_saving()
        stored = self._context.memory.stored()
        if self._histories and self._context.group.rank == 0:
            names, text = Memory(), self._histories.as_text().encode()
            names.keep(_HISTORIES, _ID_OF_HISTORIES, np.frombuffer(text, np.uint8)[None])
            stored |= names.stored()
        return stored

    def ids(self) -> Indices:
        if not self._has_history:
            return np.zeros(0, np.intp)
        graph = self._context.fixed_graph
        return np.concatenate(
            [graph.to_all.ids, graph.to_each.ids, graph.incoming_ids, _ID_OF_HISTORIES]
        )

    def restore(self, stored: Stored) -> None:
        self.close()
        # Rank 0 alone saves the names, which may grow.
        rows = {name: array for name, array in stored.items() if not name.startswith(_HISTORIES)}
        self._context.memory = Memory(rows)
        if self._histories and _HISTORIES in stored:
            self._histories.restore(stored[_HISTORIES].tobytes().decode())

    def close(self) -> None:
        self._context.close()
        self._reset()

    def _reset(self) -> None:
        self._layers = link_layers(self._options)
        if self._context.message_type is not np.float64:
            from .layers.rounding import Rounding

            self._layers.append(Rounding())
        self._has_history = any(layer.has_history for layer in self._layers)
        self._flows: dict[Hashable, Any] = {}
        self._names: list[str] = []
        self._in_flight = self._slots = None
        self._width_of_histories = 0
        self._histories = None
        # A built-in method gives a key to each vector but one. Any other may not have.
        if self._has_history and not is_built_in_class(type(self._method)):
            from .histories import Histories

            self._histories = Histories(repairs=any(layer.repairs for layer in self._layers))

    def _slots_in(self, graph: RoundGraph) -> "Slots":
        if self._slots is None or self._slots.graph is not graph:
            from .exchange import Slots

            self._slots = Slots(self._context.topology, graph)
        return self._slots

    def _is_round_open(self) -> bool:
        return self._in_flight is not None

    def _require_no_round_open(self) -> None:
        if self._is_round_open():
            refuse_unpaired_call(starting=True)

    def _flow_for(self, call: Call, shapes: Shapes, vectors: Sequence[Array], key: object) -> Any:
        identity: Hashable
        if self._histories:
            identity = self._histories.name_for(call, self._label_of(call, shapes), vectors, key)
        else:
            identity = call, shapes, key if self._has_history else None
        if identity not in self._flows:
            name = str(identity) if self._histories else self._next_name(call, shapes)
            self._flows[identity] = self._open(call, name, shapes)
        return self._flows[identity]

    def _label_of(self, call: Call, shapes: Shapes) -> object:
        """The widths, as the names in a checkpoint spell them."""
        return shapes[0][2] if call is Call.EXCHANGE else widths_of(shapes, self._hosted)

    def _next_name(self, call: Call, shapes: Shapes) -> str:
        """By the order of their first rounds, which is the same after a resume."""
        self._names.append(f"{call} {len(self._names)} {self._label_of(call, shapes)}")
        return self._names[-1]

    def _open(self, call: Call, name: str, shapes: Shapes) -> Any:
        widths = [shapes[0][2]] if call is Call.EXCHANGE else widths_of(shapes, self._hosted)
        self._width_of_histories += sum(widths)
        remedy = "Use more ranks, or give the messages of one vector the same key=."
        self._require_memory(self._width_of_histories, remedy)
        message = Message(self._context, call, name, widths)
        if call is Call.EXCHANGE:
            return open_flow(self._layers, message)
        directions: Sequence[str | None] = self._method.directions or [None] * len(widths)
        message = message._replace(directions=directions)
        if len(directions) != len(widths):
            raise InputError(
                f"the method mixed {len(widths)} vectors in {len(directions)} directions."
            )
        if self._is_plain_float32() and len(widths) == 1:
            from .layers.rounding import SinglesMixing

            return SinglesMixing(message)
        from .mixing import Mixing

        return Mixing(open_flow(self._layers, message), message)

    def _is_plain_float32(self) -> bool:
        is_fixed = self._context.topology.fixed is not None
        return is_fixed and self._context.message_type is np.float32 and len(self._layers) == 1

    def _require_memory(self, width: int, remedy: str) -> None:
        if self._has_history:
            numbers = sum(layer.memory(self._context.fixed_graph, width) for layer in self._layers)
            limits.require_memory(8 * numbers, "the messages that one rank holds", remedy)


def refuse_unpaired_call(starting: bool) -> NoReturn:
    misuse = "start_mix twice without finish_mix" if starting else "finish_mix without start_mix"
    raise InputError(f"the method called {misuse}.")


def widths_of(shapes: Shapes, hosted: int) -> list[int]:
    if not shapes or any(len(shape) != 2 or shape[0] != hosted or not shape[1] for shape in shapes):
        raise InputError(
            f"the method mixed arrays of shapes {list(shapes)}; each must have one row per "
            f"hosted agent, as in ({hosted}, n)."
        )
    return [shape[1] for shape in shapes]
