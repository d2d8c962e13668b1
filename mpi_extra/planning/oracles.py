"""The layers of a run's oracle, and what follows from them: the length of an epoch."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from ..arrays import Indices
from ..errors import InputError
from ..options import StopOptions
from ..oracles.oracle import OracleLayer, oracle_layers
from ..problems.hosted import HostedProblem
from ..ranks.group import Group
from .combination import Combination

if TYPE_CHECKING:
    from ..models.block import ModelBlock


def prepared_layers(group: Group, run: Combination, problem: HostedProblem) -> list[OracleLayer]:
    options = run.oracle_options
    layers = oracle_layers(options)
    # Imported here so that other runs do not pay for them.
    if run.is_model:
        from ..oracles.layers.model_sampling import ModelSampling

        layers[0] = ModelSampling(options)
    elif run.has_own_sampling and options.estimator:
        from ..oracles.layers.own_sampling import OwnSampling

        layers[0] = OwnSampling()
    for layer in layers:
        layer.prepare(group, problem)
    return layers


def row_counts_of(problem: HostedProblem) -> Indices | None:
    block = problem.block
    if block.is_model:
        return cast("ModelBlock", block).row_counts
    return None if block.by_rows is None else block.by_rows.row_counts


def gradients_in_an_epoch(group: Group, layers: list[OracleLayer], problem: HostedProblem) -> float:
    counts = cast(Indices, row_counts_of(problem))
    taken = layers[0].rows_in_a_gradient(counts) if layers else counts
    totals = group.merged(
        (counts.tolist(), taken.tolist()),
        lambda parts: [math.fsum(n for part in parts for n in part[k]) for k in (0, 1)],
    )
    return float(totals[0] / totals[1]) if totals[1] else 1.0


def with_epochs_as_gradients(stop: StopOptions, epoch: float | None) -> StopOptions:
    if stop.epochs is None:
        return stop
    if epoch is None:
        raise InputError("--epochs counts passes over the rows, but the Objective has none.")
    gradients = math.ceil(stop.epochs * epoch - 1e-9)
    return replace(
        stop, gradients=gradients if stop.gradients is None else min(gradients, stop.gradients)
    )
