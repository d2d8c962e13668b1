"""A run's answer as a module again."""

from typing import Any

import numpy as np
import torch

from ..arrays import Array
from ..errors import InputError
from .flat import FlatModel, ModelMaker


def trained_module(given: Any, x: Array, rest: Array, input_shape: list[int]) -> Any:
    """In eval mode."""
    model = FlatModel(ModelMaker(given).make(0, torch.zeros((2, *input_shape))))
    if (model.dim, len(model.rest())) != (len(x), len(rest)):
        raise InputError(
            f"the model {model.name} has {model.dim:,} parameters to train and "
            f"{len(model.rest()):,} other numbers, but the run's had {len(x):,} and {len(rest):,}."
        )
    model.x[:] = x
    model.set_rest(rest)
    for parameter in model.parameters:
        parameter.data = parameter.data.clone()
    return model.module.eval()


def outputs_of(module: Any, inputs: Array, are_indices: bool) -> Array:
    trained = next(p for p in module.parameters() if p.requires_grad)
    kind = torch.long if are_indices else trained.dtype
    with torch.no_grad():
        parts = [module(part) for part in torch.tensor(inputs, dtype=kind).split(256)]
    return np.asarray(torch.cat(parts).double().numpy())
