"""The result of a run, fresh or loaded from its folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, checking_keywords
from ..storage.runs import RunRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(repr=False, eq=False)
class Result(RunRecord):
    """One run, as ``solve`` returns it or ``load`` reads it from a folder."""

    is_root: bool = True
    """False on every rank but 0, so that a script can print or save once."""
    maker: Any = field(default=None, kw_only=True)

    @checking_keywords
    def plot(
        self,
        path: str | PathLike[str] | None = None,
        x: str | Sequence[str] = "rounds",
        y: str | Sequence[str] | None = None,
        *,
        title: str | None = None,
        log_x: bool = False,
    ) -> "Figure | None":
        """Draw trace columns against a cost. The default is the gap and the consensus error.

        It is saved as PNG, PDF or SVG if given a path. Only rank 0 draws; the others get None.
        """
        if not self.is_root:
            return None
        from .plots import PlotRequest, curves_figure, save_figure

        figure = curves_figure(
            {"": {self.summary["method"]: [self]}}, PlotRequest.of(x, y, None, title, log_x)
        )
        if path is not None:
            save_figure(figure, Path(path))
        return figure

    def report(self, path: str | PathLike[str] | None = None) -> Path | None:
        """Write report.html, one page on which to explore the run, and give its path.

        It goes into the run's folder, unless given a path. Only rank 0 writes; the others get None.
        """
        if not self.is_root:
            return None
        from .page.writing import report_path, write_run

        target = report_path(path, self.folder)
        write_run(self, target)
        return target

    def predict(self, features: Any) -> Array:
        """The scores a.x of new rows in their original units, with the run's scaling applied.

        A DataFrame or a dict is matched by its columns' names, and may hold the categorical columns
        as they were read. An array's columns are ``summary["problem"]["feature_names"]``, without
        the intercept. For the logistic loss, a positive value stands for the second of
        ``summary["problem"]["classes"]``. For softmax there is a column for each class, and the
        largest value names a row's class. For a model, these are its outputs.
        """
        from .prediction import fitted_features, model_inputs

        problem = self.summary["problem"]
        if "model" in problem:
            module = self.model()
            from ..models.trained import outputs_of

            return outputs_of(
                module, model_inputs(features, problem), problem["model"]["takes_indices"]
            )
        weights, offset = self.solution, np.zeros(())
        if problem["loss"] == "softmax":
            weights = weights.reshape(len(problem["classes"] or ()), -1)
        if problem.get("intercept"):
            weights, offset = weights[..., :-1], weights[..., -1]
        if scaling := problem.get("scaling"):
            weights = weights / scaling["scale"]
            offset = offset - weights @ scaling["mean"]
        return np.asarray(
            fitted_features(features, problem, weights.shape[-1]) @ weights.T + offset
        )

    def model(self, make: Any = None) -> Any:
        """A new torch.nn.Module in eval mode, which holds the agents' mean.

        A folder holds no code, so a result that was loaded needs `make`, as ``solve`` took it.
        It is remembered, for ``predict``.
        """
        facts, make = self.summary["problem"].get("model"), self.maker if make is None else make
        if facts is None or self.rest_of_model is None:
            raise InputError("this run trained no model: its answer is `solution`.")
        if make is None:
            given = self.summary["options"]["model"]
            example = "make" if given.startswith("<") else repr(given)
            raise InputError(
                f"a saved run holds no code, so name its model, as in model({example})."
            )
        from ..planning.model import require_torch

        require_torch()
        from ..models.trained import trained_module

        module = trained_module(make, self.solution, self.rest_of_model, facts["input_shape"])
        self.maker = make
        return module

    def __repr__(self) -> str:
        s = self.summary
        gap = "unknown" if s["relative_gap"] is None else f"{s['relative_gap']:.2e}"
        end = f"relative gap {gap}"
        if "model" in s["problem"]:
            end = f"loss {self.trace['objective'][-1]:.4g}"
        return f"<Result of {s['method']}: {self.status}, {s['rounds']} rounds, {end}>"

    def _repr_html_(self) -> str:
        from . import tables
        from .console import byte_size

        s, network = self.summary, self.summary["network"]
        names = ("objective", "relative_gap", "consensus_error")
        measures = {name: s.get(name) for name in names} | s.get("measures", {})
        rows = [
            ["method", f"{s['method']}: {self.status}"],
            ["problem", f"{s['problem']['loss']}, n = {s['problem']['dim']:,}, mu = {s['mu']:g}"],
            ["network", f"{network['graph']}: {s['agents']:,} agents, {s['edges']:,} edges"],
            *([name, f"{self.counts[name]:,}"] for name in ("rounds", "gradients", "messages")),
            ["bytes", byte_size(s["bytes"])],
            *([name, f"{value:.4g}"] for name, value in measures.items() if value is not None),
            *(["note", note] for note in s["notes"]),
        ]
        return tables.html([], rows)
