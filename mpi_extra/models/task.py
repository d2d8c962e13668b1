"""How rows of data become a model's inputs and targets, and its outputs a loss."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from ..arrays import Indices
from ..errors import InputError, listing
from ..plugins import Plugin, exception_line
from ..problems.linear import Shard, as_dense
from ..problems.preparation import Encoding
from .flat import FlatModel, evaluating, private_generator

_TRIAL_ROWS = 3


class Examples(NamedTuple):
    inputs: Any
    targets: Any

    def take(self, rows: slice) -> "Examples":
        """The inputs are copied, since a model may work on them in place."""
        return Examples(self.inputs[rows].clone(), self.targets[rows])

    def gathered(self, rows: Indices) -> "Examples":
        indices = torch.from_numpy(rows)
        return Examples(self.inputs.index_select(0, indices), self.targets.index_select(0, indices))


class WholeNumbers(NamedTuple):
    """Whether the data's inputs, and its targets, are all whole, so that they may be indices."""

    inputs: bool
    targets: bool


class Task:
    """It is found by trying the model on made-up rows of the data's shape."""

    def __init__(
        self, model: FlatModel, encoding: Encoding, loss: Any, delta: float, whole: WholeNumbers
    ) -> None:
        self._model, self._encoding = model, encoding
        self.notes: list[str] = []
        self.classes = encoding.classes
        """The label of each output, where the model classifies."""
        self._output_of_class: Any = None
        self._target_type, self._is_binary = model.dtype, loss == "logistic"
        with evaluating(model.module), private_generator(0):
            outputs = self._fit_inputs(whole.inputs)
            if loss == "softmax":
                self._loss = self._softmax(outputs)
            elif isinstance(loss, str) and loss in _ELEMENTWISE:
                self._require_outputs(outputs, loss)
                self._loss = partial(_mean_over_rows, partial(_ELEMENTWISE[loss], delta=delta))
            else:
                self._loss = self._own_loss(Plugin("the loss", loss), outputs, whole.targets)

    def examples(self, shard: Shard) -> Examples:
        features, targets, encoding = as_dense(shard.features), shard.targets, self._encoding
        if encoding.target_shape:
            features, targets = np.hsplit(features, [-int(np.prod(encoding.target_shape))])
        if self._output_of_class is not None:
            targets = self._output_of_class[targets.astype(np.intp)]
        inputs = torch.tensor(features, dtype=self._input_type).reshape(-1, *encoding.input_shape)
        as_tensor = torch.tensor(targets, dtype=self._target_type)
        return Examples(inputs, as_tensor.reshape(-1, *encoding.target_shape))

    @property
    def takes_indices(self) -> bool:
        return bool(self._input_type == torch.long)

    def loss(self, outputs: Any, targets: Any) -> Any:
        """The mean over the rows."""
        return self._loss(outputs, targets)

    def correct(self, outputs: Any, targets: Any) -> int:
        if self._is_binary:
            return int(((outputs.reshape(-1) > 0) == (targets > 0)).sum())
        return int((outputs.argmax(dim=1) == targets).sum()) if self.classes else 0

    def _fit_inputs(self, may_be_indices: bool) -> Any:
        shape, errors = (_TRIAL_ROWS, *self._encoding.input_shape), []
        trials = [torch.randn(shape).to(self._model.dtype)]
        if may_be_indices:
            trials.append(torch.zeros(shape, dtype=torch.long))
        for inputs in trials:
            try:
                outputs, self._input_type = self._model.module(inputs), inputs.dtype
            except Exception as error:
                errors.append(error)
                continue
            if errors:
                self.notes.append("the model takes no floats, so it is given the data as integers.")
            return outputs
        raise InputError(
            f"the model {self._model.name} does not fit the data: on {shape[0]} rows, of shape "
            f"{shape}, it raised {exception_line(errors[0])}"
        )

    def _softmax(self, outputs: Any) -> Callable[[Any, Any], Any]:
        labels = self.classes or []
        shape = tuple(getattr(outputs, "shape", ()))
        width = shape[1] if len(shape) == 2 and shape[0] == _TRIAL_ROWS else 0
        if all(isinstance(k, float) and k.is_integer() and 0 <= k < width for k in labels):
            self._output_of_class = np.array(labels, np.intp)
            self.classes = [*map(float, range(width))]
        elif width == len(labels):
            self.notes.append(f"the model's outputs stand for the classes {listing(labels)}.")
        else:
            raise InputError(
                f"{self._misfit(outputs)}, but the softmax loss needs a score for each of the "
                f"{len(labels)} classes."
            )
        self._target_type = torch.long
        cross_entropy: Callable[[Any, Any], Any] = functional.cross_entropy
        return cross_entropy

    def _require_outputs(self, outputs: Any, loss: str) -> None:
        wanted = int(np.prod(self._encoding.target_shape))
        if not (torch.is_tensor(outputs) and outputs.numel() == _TRIAL_ROWS * wanted):
            hint = " For classes, give --loss softmax." if wanted == 1 else ""
            raise InputError(
                f"{self._misfit(outputs)}, but the {loss} loss needs {wanted} for each row.{hint}"
            )

    def _misfit(self, outputs: Any) -> str:
        is_tensor = torch.is_tensor(outputs)
        gives = f"shape {tuple(outputs.shape)}" if is_tensor else f"a {type(outputs).__name__}"
        return (
            f"the model {self._model.name} does not fit the data: for {_TRIAL_ROWS} rows its "
            f"outputs have {gives}"
        )

    def _own_loss(self, code: Plugin, outputs: Any, may_be_indices: bool) -> Any:
        def loss(outputs: Any, targets: Any) -> Any:
            return code.loaded(outputs, targets).mean()

        errors = []
        kinds = [self._model.dtype, torch.long] if may_be_indices else [self._model.dtype]
        for kind in kinds:
            targets = torch.zeros((_TRIAL_ROWS, *self._encoding.target_shape), dtype=kind)
            try:
                value = float(loss(outputs, targets))
            except Exception as error:
                errors.append(error)
                continue
            self._target_type = kind
            if torch.is_tensor(outputs):
                twice = float(loss(torch.cat([outputs] * 2), torch.cat([targets] * 2)))
                if value and abs(twice / value - 2) < 0.01:
                    raise InputError(f"{code} must give the mean over the rows, and not the sum.")
                if kind is torch.long and (outputs.ndim, targets.ndim) == (2, 1):
                    self.classes = [*map(float, range(outputs.shape[1]))]
            return loss
        raise InputError(
            f"{code} does not fit the model's outputs and the targets: it raised "
            f"{exception_line(errors[0])}"
        )


def _mean_over_rows(loss: Callable[[Any, Any], Any], outputs: Any, targets: Any) -> Any:
    return loss(outputs.reshape(targets.shape), targets).sum() / len(targets)


# As in problems/losses.py.
_ELEMENTWISE: dict[object, Callable[..., Any]] = {
    "least-squares": lambda z, b, delta: (z - b) ** 2 / 2,
    "logistic": lambda z, b, delta: functional.softplus(-b * z),
    "huber": lambda z, b, delta: functional.huber_loss(z, b, reduction="none", delta=delta),
}
