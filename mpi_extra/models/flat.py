"""A torch.nn.Module whose trainable parameters are one vector x."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import torch

from ..arrays import Array
from ..errors import InputError, listing
from ..plugins import Plugin, code_digest

_TYPES = {torch.float16: np.float16, torch.float32: np.float32, torch.float64: np.float64}


@contextmanager
def private_generator(seed: int | None = None) -> Iterator[None]:
    """The script's own random numbers go on afterwards as if nothing had drawn any."""
    state = torch.get_rng_state()
    try:
        if seed is not None:
            torch.default_generator.manual_seed(seed % 2**64)
        yield
    finally:
        torch.set_rng_state(state)


class ModelMaker:
    """From a function that makes a module, or from a module to copy."""

    def __init__(self, given: Any) -> None:
        self._code = Plugin("the model", given)
        self.is_instance = isinstance(self._code.loaded, torch.nn.Module)
        if not callable(self._code.loaded):
            raise InputError(f"{self._code} must be a function that gives a torch.nn.Module.")

    def make(self, seed: int, example: Any = None) -> Any:
        """`example` is a batch of inputs, from which lazy layers take their sizes."""
        given = self._code.loaded
        with private_generator(seed):
            module = copy.deepcopy(given) if self.is_instance else self._code.call(given)
            if not isinstance(module, torch.nn.Module):
                raise InputError(
                    f"{self._code} must give a torch.nn.Module, not a {type(module).__name__}."
                )
            if any(map(torch.nn.parameter.is_lazy, module.parameters())) and example is not None:
                with evaluating(module):
                    self._code.call(module, example.to(next(module.parameters()).dtype))
        return module

    def fingerprint(self, module: Any) -> list[object]:
        own_code = None if self.is_instance else code_digest(self._code.loaded)
        is_own = not type(module).__module__.startswith("torch.")
        shapes = [list(p.shape) for p in module.parameters()]
        return [own_code, code_digest(type(module)) if is_own else None, shapes]


@contextmanager
def evaluating(module: Any) -> Iterator[None]:
    """Afterwards each layer is in the mode that it had, since some may be meant to stay in eval."""
    modes = [(layer, layer.training) for layer in module.modules()]
    module.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for layer, mode in modes:
            layer.training = mode


class FlatModel:
    """A tied parameter is in x once, and a frozen one is not in it."""

    def __init__(self, module: Any) -> None:
        self.module, self.name = module, type(module).__name__
        self.parameters = [p for p in module.parameters() if p.requires_grad]
        self._frozen = [p for p in module.parameters() if not p.requires_grad]
        self.dtype = self._common_type()
        self.numpy_type: type = _TYPES[self.dtype]
        ends = list(accumulate((p.numel() for p in self.parameters), initial=0))
        self.dim, self._spans = ends[-1], [slice(*span) for span in pairwise(ends)]
        flat = torch.cat([p.detach().reshape(-1) for p in self.parameters])
        for parameter, span in zip(self.parameters, self._spans, strict=True):
            parameter.data = flat[span].view(parameter.shape)
        self.x: Any = flat.numpy()
        """The parameters' own memory."""
        # By their owners, since a layer may replace a buffer in place of changing it.
        self._buffers = [
            (layer, name)
            for layer in module.modules()
            for name, _ in layer.named_buffers(recurse=False)
        ]
        if not module.training:
            module.train()

    def put_gradient(self, loss: Any, into: Array, keeps_graph: bool = False) -> None:
        gradients = torch.autograd.grad(
            loss, self.parameters, retain_graph=keeps_graph, allow_unused=True
        )
        for gradient, span in zip(gradients, self._spans, strict=True):
            into[span] = 0 if gradient is None else gradient.to_dense().reshape(-1).numpy()

    def buffers(self) -> Array:
        return _as_vector([getattr(*owned) for owned in self._buffers])

    def set_buffers(self, values: Array) -> None:
        _fill([getattr(*owned) for owned in self._buffers], values)

    def rest(self) -> Array:
        """All that is not in x: the frozen parameters, and then the buffers."""
        return np.concatenate([_as_vector(self._frozen), self.buffers()])

    def set_rest(self, values: Array) -> None:
        _fill([*self._frozen, *(getattr(*owned) for owned in self._buffers)], values)

    def _common_type(self) -> Any:
        if not self.parameters:
            raise InputError(f"the model {self.name} has no parameter to train.")
        tensors = [*self.module.parameters(), *self.module.buffers()]
        if devices := {str(tensor.device) for tensor in tensors} - {"cpu"}:
            raise InputError(f"the model {self.name} is on {listing(devices)}, and not on the CPU.")
        types = {parameter.dtype for parameter in self.parameters}
        if len(types) > 1 or not types <= _TYPES.keys():
            raise InputError(
                f"the model {self.name} has parameters of {listing(sorted(map(str, types)))}. They "
                "must all be float32, float64 or float16, as module.float() makes them."
            )
        return types.pop()


def _as_vector(tensors: list[Any]) -> Array:
    parts = (tensor.detach().reshape(-1).double().numpy() for tensor in tensors)
    return np.concatenate([np.zeros(0), *parts])


def _fill(tensors: list[Any], values: Array) -> None:
    first = 0
    for tensor in tensors:
        part = values[first : first + tensor.numel()].reshape(tuple(tensor.shape))
        tensor.data.copy_(torch.tensor(part if tensor.is_floating_point() else part.round()))
        first += tensor.numel()
