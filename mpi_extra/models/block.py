"""f_i(x) = the mean loss of a model over agent i's rows + mu/2 |x|^2. One module serves all the
hosted agents, and takes each one's parameters and buffers in turn."""

import copy
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress
from typing import Any

import numpy as np
import torch

from ..arrays import Array, Flags, Indices
from ..plugins import exception_line
from ..problems.base import Block
from ..problems.custom import difference_product
from .flat import FlatModel, evaluating, private_generator
from .task import Examples, Task

_ROWS_IN_A_PASS = 256
_POWER_ITERATIONS = 15
_DIVERGED_SIZE = 1e4


class Evaluation:
    """Of some shards at one point, in eval mode. The latest is remembered."""

    def __init__(self, block: "ModelBlock", shards: Sequence[Examples]) -> None:
        self._block, self._shards = block, shards
        self._latest: tuple[Array, Array, Array] | None = None

    def by_shard(self, point: Array) -> Array:
        """For each, the sum of its rows' losses and how many of them get the right class."""
        buffers, latest = self._block.mean_buffers, self._latest
        if not (latest and np.array_equal(latest[0], point) and np.array_equal(latest[1], buffers)):
            self._block.load(point, buffers)
            totals = np.array([self._block.evaluated(shard) for shard in self._shards])
            latest = self._latest = point.copy(), buffers.copy(), totals.reshape(-1, 2)
        return latest[2]

    def totals(self, point: Array) -> tuple[float, float]:
        loss, correct = self.by_shard(point).sum(axis=0).tolist()
        return loss, correct


class ModelBlock(Block):
    by_rows = None
    convex, is_model = False, True

    def __init__(self, model: FlatModel, task: Task, shards: list[Examples], ridge: float) -> None:
        self.model, self.task, self._shards = model, task, shards
        self.dim, self.convexity, self.smoothness = model.dim, ridge, math.nan
        self.precision, self.message_type = float(np.finfo(model.x.dtype).eps), model.numpy_type
        self.row_counts = np.array([len(shard.targets) for shard in shards], np.intp)
        self.row_count = int(self.row_counts.sum())
        self._first_buffers, self.mean_buffers = model.buffers(), model.buffers()
        # An agent's row holds its own buffers, and then a 1 once it has trained.
        self.buffer_size = len(self.mean_buffers) + 1 if len(self.mean_buffers) else 0
        self.buffers = np.tile(np.append(self.mean_buffers, 0), (len(shards), 1))
        self._rows, self._whole = np.arange(len(shards)), self
        self._evaluation = Evaluation(self, shards)

    def batch_gradient(
        self, x: Array, batches: dict[int, Indices], seeds: Indices, trains: bool
    ) -> Array:
        """In training mode, by one backward pass for each row of x that has a batch. With `trains`,
        the agents keep what the pass makes of their buffers. The ridge term is left out."""
        gradients, model = np.empty(x.shape), self.model
        with private_generator(), torch.enable_grad():
            for row in range(len(x)):
                if row not in batches:
                    gradients[row] = 0
                    continue
                self.load(x[row], self.buffers[row, :-1])
                inputs, targets = self._shards[row].gathered(batches[row])
                torch.default_generator.manual_seed(int(seeds[row]))
                with self._catching_faults("a mini-batch", inputs, gradients[row]):
                    model.put_gradient(
                        self.task.loss(model.module(inputs), targets), gradients[row]
                    )
                if trains and self.buffer_size:
                    self.buffers[row] = np.append(model.buffers(), 1)
        return gradients

    def gradient(self, x: Array) -> Array:
        return self.gradient_of(x, np.ones(len(x), bool))[0]

    def gradient_of(self, x: Array, chosen: Flags) -> tuple[Array, int]:
        """In eval mode, over all the rows."""
        gradients = self.convexity * x
        for row in np.flatnonzero(chosen):
            self.load(x[row], self.buffers[self._rows[row], :-1])
            self._add_gradient(self._shards[row], gradients[row])
        return gradients, int(self.row_counts @ chosen)

    def values_of(self, x: Array, chosen: Flags) -> Array:
        values: Array = self.convexity / 2 * np.square(x, order="C").sum(axis=1)
        for row in np.flatnonzero(chosen & (self.row_counts > 0)):
            self.load(x[row], self.buffers[self._rows[row], :-1])
            values[row] += self.evaluated(self._shards[row])[0] / self.row_counts[row]
        return values

    def total_value(self, point: Array) -> float:
        losses = self._evaluation.by_shard(point)[:, 0] / np.maximum(self.row_counts, 1)
        return float(losses.sum() + len(self._shards) * self.convexity / 2 * (point @ point))

    def total_correct(self, point: Array) -> float:
        return self._evaluation.totals(point)[1]

    def total_gradient(self, point: Array) -> Array:
        total = len(self._shards) * self.convexity * point
        self.load(point, self.mean_buffers)
        for shard in self._shards:
            self._add_gradient(shard, total)
        return total

    def total_hessian_product(self, point: Array, direction: Array) -> Array:
        return difference_product(self.total_gradient, point, direction, self.precision)

    def largest_curvature(self, x: Array) -> float:
        """By power iteration, on the first rows of each agent at its row of x."""
        largest, parameters = 0.0, self.model.parameters
        with evaluating(self.model.module), torch.enable_grad():
            for start, shard in compress(zip(x, self._shards, strict=True), self.row_counts):
                self.load(start, self._first_buffers)
                inputs, targets = shard.take(slice(_ROWS_IN_A_PASS // 4))
                loss = self.task.loss(self.model.module(inputs), targets)
                slopes = torch.autograd.grad(
                    loss, parameters, create_graph=True, materialize_grads=True
                )
                gradient = torch.cat([slope.to_dense().reshape(-1) for slope in slopes])
                direction = np.random.default_rng(0).standard_normal(self.dim)
                for _ in range(_POWER_ITERATIONS):
                    unit = torch.tensor(direction / (np.linalg.norm(direction) or 1))
                    along = gradient @ unit.to(gradient.dtype)
                    self.model.put_gradient(along, direction, keeps_graph=True)
                largest = max(largest, float(np.linalg.norm(direction)))
        return largest + self.convexity

    def buffer_sums(self) -> Array:
        own = self.buffers[self._rows]
        return np.asarray(own[own[:, -1] > 0].sum(axis=0))

    def use_buffer_sums(self, sums: Array) -> None:
        self.mean_buffers[:] = sums[:-1] / sums[-1] if sums[-1] else self._first_buffers

    def rest_of_the_model(self) -> Array:
        self.model.set_buffers(self.mean_buffers)
        return self.model.rest()

    def of_agents(self, chosen: Flags) -> "ModelBlock":
        """It shares the agents' buffers with this one."""
        part = copy.copy(self)
        part._shards, part._rows = list(compress(self._shards, chosen)), self._rows[chosen]
        part.row_counts, part._evaluation = self.row_counts[chosen], Evaluation(part, part._shards)
        return part

    def load(self, x: Array, buffers: Array) -> None:
        self.model.x[:] = x
        if self.buffer_size:
            self.model.set_buffers(buffers)

    def evaluated(self, shard: Examples) -> tuple[float, float]:
        totals = np.zeros(2)
        with evaluating(self.model.module), private_generator(0):
            for inputs, targets in _passes(shard):
                with self._catching_faults("evaluation", inputs, totals):
                    outputs = self.model.module(inputs)
                    loss = float(self.task.loss(outputs, targets)) * len(targets)
                    totals += loss, self.task.correct(outputs, targets)
        return totals[0], totals[1]

    def _add_gradient(self, shard: Examples, total: Array) -> None:
        part, model = np.empty(self.dim), self.model
        with evaluating(model.module), private_generator(0), torch.enable_grad():
            for inputs, targets in _passes(shard):
                with self._catching_faults("evaluation", inputs, part):
                    model.put_gradient(self.task.loss(model.module(inputs), targets), part)
                total += len(targets) / len(shard.targets) * part

    @contextmanager
    def _catching_faults(self, purpose: str, inputs: Any, result: Array) -> Iterator[None]:
        """A fault is kept until all ranks can stop together. At a diverged x, it counts as NaN."""
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            result[:] = math.nan
            if np.abs(self.model.x).max() < _DIVERGED_SIZE:
                self._whole.fault = self._whole.fault or (
                    f"the model {self.model.name} or its loss fails in {purpose}, on inputs of "
                    f"shape {tuple(inputs.shape)}: {exception_line(error)}"
                )


def _passes(shard: Examples) -> Iterator[Examples]:
    for first in range(0, len(shard.targets), _ROWS_IN_A_PASS):
        yield shard.take(slice(first, first + _ROWS_IN_A_PASS))
