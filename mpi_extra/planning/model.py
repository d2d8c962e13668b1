"""--model: from shards of data to a block of PyTorch models, its start and its L."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..arrays import Array, Indices
from ..digests import digest_of
from ..errors import InputError
from ..methods.base import Constants
from ..options import ProblemOptions
from ..plugins import Plugin, exception_line, is_user_code
from ..problems.linear import Shard
from ..problems.preparation import Encoding
from ..ranks.group import Group
from ..ranks.threads import threads_chosen
from ..streams import Purpose, stream
from .method import MethodRequest
from .problem import Problem, require_memory
from .start import Start

if TYPE_CHECKING:
    from ..models.block import ModelBlock

# Curvature grows as a network trains, and mini-batches add to it.
_MARGIN = 4.0


def model_problem(
    group: Group,
    options: ProblemOptions,
    encoding: Encoding,
    shards: list[Shard],
    tests: list[Shard],
    source: str,
) -> Problem:
    """The shards are those of the hosted agents."""
    import torch

    from ..models.block import Evaluation, ModelBlock
    from ..models.flat import FlatModel, ModelMaker
    from ..models.task import Task, WholeNumbers

    maker = group.together(lambda: ModelMaker(options.model))
    example = torch.zeros((2, *encoding.input_shape))
    model = group.together(lambda: FlatModel(maker.make(options.seed, example)))
    group.merged((model.dim, len(model.rest()), str(model.dtype)), _require_alike)
    group.together(lambda: require_memory(len(shards), model.dim))
    # Rank 0's, in case the function draws from another generator than PyTorch's.
    model.x[:], rest = group.broadcast((model.x, model.rest()))
    model.set_rest(rest)
    first = model.x.astype(float)
    whole = WholeNumbers(*group.merged(_whole_numbers(shards, encoding), lambda v: np.all(v, 0)))
    task = group.together(lambda: Task(model, encoding, options.loss, options.huber_delta, whole))
    block = ModelBlock(model, task, list(map(task.examples, shards)), options.ridge)
    loss = Plugin("the loss", options.loss).name if is_user_code(options.loss) else options.loss
    problem = Problem(block, {"source": source, "loss": loss, "dim": model.dim}, notes=task.notes)
    problem.facts["model"] = {
        "name": model.name,
        "type": np.dtype(model.numpy_type).name,
        "input_shape": list(encoding.input_shape),
        "takes_indices": task.takes_indices,
    }
    problem.facts["classes"] = task.classes
    problem.fingerprints["the model"] = maker.fingerprint(model.module)
    if maker.is_instance:
        problem.notes.append("the model is a module, so the agents start from its own parameters.")
        problem.fingerprints["the model's parameters"] = digest_of([first, rest])
    if tests:
        problem.held_out = Evaluation(block, list(map(task.examples, tests)))

    def initialization(seed: int | None) -> Array:
        if seed is None:
            return np.asarray(first)
        if maker.is_instance:
            raise InputError(
                "--x0 random initializes each agent's model anew, so give a function for it."
            )
        return np.asarray(FlatModel(maker.make(seed, example)).x, float)

    problem.initialization = initialization
    return problem


def require_torch() -> None:
    try:
        import torch  # noqa: F401
    except ModuleNotFoundError as error:
        raise InputError(
            "a model needs PyTorch, which is the extra named torch: pip install 'mpi-extra[torch]'."
        ) from error


@contextmanager
def one_thread() -> Iterator[None]:
    """As for BLAS, unless the environment asks for more: the threads decide how sums round."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(threads if threads_chosen() else 1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def model_start(
    group: Group, problem: Problem, is_random: bool, seed: int, hosted: Indices
) -> Start:
    """Where --x0 gives no numbers."""
    initialization = cast(Callable[[int | None], Array], problem.initialization)
    if not is_random:
        return Start(initialization(None)[None], "the model's own")
    seeds = (int(stream(seed, Purpose.START, agent).integers(2**63)) for agent in hosted.tolist())
    rows = group.together(lambda: np.array(list(map(initialization, seeds))))
    note = "with --x0 random, each agent has an initialization of the model of its own."
    return Start(rows, "random", (note,), is_common=False)


def settle_smoothness(
    group: Group, problem: Problem, request: MethodRequest, start: Start, constants: Constants
) -> None:
    """L is the inverse of the step, if that is given. Only otherwise is it estimated."""
    problem.L, problem.is_L_known = group.together(lambda: _implied(request, constants)), False
    if problem.L:
        return
    block = cast("ModelBlock", problem.block)
    starts = np.broadcast_to(cast(Array, start.rows), (len(block.row_counts), block.dim))
    remedy = f"--set {request.method.step_parameter or 'L'}=X"
    largest = group.merged(group.together(lambda: _curvature(block, starts, remedy)), max)
    problem.L, problem.is_L_known = _MARGIN * largest, True
    if not 0 < problem.L < math.inf:
        raise InputError(f"the model's curvature at the start is {largest:g}, so give {remedy}.")
    problem.notes.append(
        "L, and any step that follows from it, comes from the curvature at the start, which is a "
        f"rough guide for a model. {remedy} gives your own."
    )


def _implied(request: MethodRequest, constants: Constants) -> float:
    """0 if the method needs the true L, and NaN if --set gives it another."""
    try:
        one, other = (
            request.configured(replace(constants, L=L, mu=L / 1000))[0] for L in (1.0, 2.0)
        )
    except InputError:
        return 0.0
    if (name := one.step_parameter) and (step := getattr(one, name)) == getattr(other, name):
        return max(float(1 / step), constants.mu) if step > 0 else math.nan
    return math.nan if request.sets("L") and repr(one) == repr(other) else 0.0


def _curvature(block: "ModelBlock", starts: Array, remedy: str) -> float:
    try:
        return block.largest_curvature(starts)
    except (RuntimeError, IndexError, ValueError) as error:
        raise InputError(
            f"the model's curvature cannot be estimated, so give {remedy}. "
            f"It raised {exception_line(error)}"
        ) from error


def _whole_numbers(shards: list[Shard], encoding: Encoding) -> tuple[bool, bool]:
    def are_whole(values: Any) -> bool:
        numbers = values if isinstance(values, np.ndarray) else values.data
        # Most data shows in its first entries that it is not.
        return all(not (part % 1).any() for part in (numbers[:1], numbers))

    if cut := math.prod(encoding.target_shape) if encoding.target_shape else 0:
        shards = [Shard(shard.features[:, :-cut], shard.features[:, -cut:]) for shard in shards]
    return all(are_whole(s.features) for s in shards), all(are_whole(s.targets) for s in shards)


def _require_alike(models: list[tuple[int, int, str]]) -> None:
    for rank, theirs in enumerate(models):
        if theirs != models[0]:
            raise InputError(
                f"the model differs between ranks: rank 0's has {models[0][0]:,} parameters of "
                f"{models[0][2]}, and rank {rank}'s has {theirs[0]:,} of {theirs[2]}."
            )
