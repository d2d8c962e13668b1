"""Notes on options that were given and that change nothing in this run."""

from typing import Any

from ..links.stack import link_layers
from ..loop.ending import Ending
from ..methods.base import Method
from ..methods.coordinated import sampled_clients
from ..network import WEIGHT_RULES
from ..options import LinkOptions, Options, OracleOptions
from ..oracles.oracle import oracle_layers
from ..problems.partition import is_random
from .graphs import is_file, is_random_graph, sources_of, takes_any_size
from .plan import Plan


def uses_seed(options: Options, method: Method[Any] | None = None) -> bool:
    """Whether the seed decides anything but the graph, or the draws of the method itself."""
    layers = [*link_layers(options.only(LinkOptions)), *oracle_layers(options.only(OracleOptions))]
    is_synthetic = options.data is None and options.problem is None
    return bool(
        is_synthetic
        or options.model is not None
        or (options.is_consensus and options.x0 is None)
        or is_random(options.partition)
        or options.test_fraction
        or (isinstance(options.x0, str) and options.x0 == "random")
        or any(layer.is_random(method) for layer in layers)
    )


def notes_at_start(options: Options) -> list[str]:
    notes = []
    if not _reads_a_file(options):
        for flag, value in (("--decimal", options.decimal), ("--encoding", options.encoding)):
            if value is not None:
                notes.append(f"{flag} has no effect, since no file is read.")
    if options.out is None:
        if options.checkpoint_every:
            notes.append("checkpoint_every has no effect without `out`, the folder to save in.")
        if options.force:
            notes.append("force has no effect without `out`, the folder to replace.")
    return notes


def notes_at_end(options: Options, plan: Plan, ending: Ending) -> list[str]:
    """Only the run itself shows whether the method draws, and which constants it reads."""
    notes = []
    is_weighted = not (isinstance(options.weights, str) and options.weights == Options.weights)
    is_graph_too = options.graph is None and not takes_any_size(options)
    if plan.request.built_in and plan.setup.method.uses_tree and is_weighted:
        gives = "gives only the graph" if is_graph_too else "has no effect"
        notes.append(f"--weights {gives}, since {plan.request.name} sends along a tree.")
    if options.seed != Options.seed and not _drew_anything(options, plan, ending):
        notes.append("--seed has no effect, since nothing in this run is random.")
    for name in ending.unread_constants:
        notes.append(
            f"--set {name} has had no effect: no parameter of {plan.request.name} follows from it "
            "here, and its steps have not read it."
        )
    return notes


def _drew_anything(options: Options, plan: Plan, ending: Ending) -> bool:
    if uses_seed(options, plan.setup.method) or ending.draws or plan.setup.constants.noise:
        return True
    if sampled_clients(plan.setup.method, plan.setup.constants) < plan.setup.constants.agents:
        return True
    seeds_the_graph = options.graph_seed is None and not options.server
    return seeds_the_graph and is_random_graph(options.graph, options.weights)


def _reads_a_file(options: Options) -> bool:
    return (
        isinstance(options.data, str)
        or isinstance(options.test_data, str)
        or any(map(is_file, sources_of(options.graph)))
        or (isinstance(options.weights, str) and options.weights not in WEIGHT_RULES)
        or (isinstance(options.x0, str) and options.x0 != "random")
    )
