"""The content of summary.json. A number that is unknown or not finite is None."""

import math
from collections.abc import Mapping
from typing import Any, NotRequired, Required, TypedDict

import numpy as np

from ..counters import COSTS
from ..digests import package_digest

FORMAT_VERSION = 3
CONSENSUS_LOSS = "squared distance to the start"
SUMMARY_COSTS = tuple(name for name, cost in COSTS.items() if cost.is_reported)


class ModelFacts(TypedDict):
    name: str
    type: str
    input_shape: list[int]
    takes_indices: bool


class ProblemFacts(TypedDict, total=False):
    source: Required[str]
    loss: Required[str]
    dim: Required[int]
    probe_value: float | None
    """Of a user's objective: the mean f_i at a fixed point, which tells two problems apart."""
    rows_per_agent: list[int]
    """The fewest and the most. What follows is for data sets only."""
    rows: int
    feature_names: list[str] | None
    first_index: int
    target: str | None
    classes: list[float | str] | None
    intercept: bool
    scaling: dict[str, list[float]] | None
    sparse: bool
    test_rows: int
    model: ModelFacts


class TreeFacts(TypedDict):
    root: int
    """A server has the number after the last agent's."""
    height: int


class NetworkFacts(TypedDict):
    graph: str
    weights: str
    agents_per_rank: list[int]
    edges_between_ranks: int
    largest_degree: int
    nodes: list[str] | None
    arcs: NotRequired[int]
    tree: NotRequired[TreeFacts]
    """That of a method with a coordinator."""


class PreconditionerFacts(TypedDict):
    chosen: str
    rounds: int
    gradients: int
    """With the rounds, what agreeing on it and reviewing it took of the run's."""
    renewals: int


class RunFacts(TypedDict):
    """What is known before the first step."""

    method: str
    parameters: dict[str, Any]
    told: dict[str, float]
    agents: int
    ranks: int
    edges: int
    L: float
    mu: float
    sigma2: float
    problem: ProblemFacts
    network: NetworkFacts
    links: str
    """What happens to messages, in words. Format 1 lacks it."""
    oracle: str
    """The nonsmooth term and the sampling, likewise."""
    batch: NotRequired[int | None]
    """The rows of a mini-batch. Since format 3."""
    preconditioner: PreconditionerFacts | None
    """Once a first stage has ended."""


class MpiTraffic(TypedDict):
    messages: int
    bytes: int
    library: str | None


class MonitorCost(TypedDict):
    samples: int
    collectives: int
    bytes: int
    seconds: float
    setup_seconds: float


class Summary(RunFacts):
    """It also has each cost of counters.py under its name, whether or not that is listed here."""

    format_version: int
    status: str
    iterations: int
    rounds: int
    gradients: int
    messages: int
    bytes: int
    seconds: float
    objective: float | None
    gap: float | None
    relative_gap: float | None
    consensus_error: float | None
    solves: int
    optimum: float | None
    gradient_norm: float | None
    mpi: MpiTraffic
    monitor: MonitorCost
    options: dict[str, Any]
    versions: dict[str, str | None]
    notes: list[str]
    warnings: list[str]
    """Format 1 may lack this and what follows."""
    kernels: str
    lost: int
    rows: float | None
    """This and the next two are means over the agents. None where rows are not known."""
    proxes: float
    inner_gradients: float
    steps: list[int] | None
    """Each agent's in the latest job of an asynchronous run."""
    measures: dict[str, float | None]
    """The last row of the trace's further columns."""
    gradient_scale: float
    """What the tolerance on the gradient norm is relative to."""
    spent_budget: NotRequired[str | None]
    """The option whose budget ended the run. Since format 3, as are the next."""
    unmet: NotRequired[list[str]]
    """The conditions of the tolerance that the last sample misses."""


def is_consensus(problem: ProblemFacts) -> bool:
    """It goes by the loss and not by the source, since a user's file may be named consensus."""
    return problem["loss"] == CONSENSUS_LOSS


def has_batches(summary: Summary) -> bool:
    if summary["format_version"] < 3:
        return "on batches of" in summary.get("oracle", "")
    return summary.get("batch") is not None


def is_from_other_code(summary: Summary) -> bool:
    return summary["versions"].get("code") != package_digest()


def json_safe(value: Any) -> Any:
    """Strict JSON: null for NaN and infinity, and a type's name for any other object."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_safe(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
