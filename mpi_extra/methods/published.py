"""What the built-in methods that have a paper share: presets, and defaults that can be listed."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from ..errors import unknown
from .base import AUTO, Constants, Method, State

FORMULA, POSITIVE = "formula", "positive"
PUBLISHED = "published"
# Ranges for `tunable`. F may curve far more than the f_i do, so the best mu can lie anywhere.
STEP, SHORT_STEP, ANY_MU = (0.1, 4, "default"), (0.1, 40, "default"), (1e-7, 0.3, "L")


def derived(formula: str, default: float = AUTO, positive: bool = False) -> Any:
    """A parameter that ``configure`` works out. A `positive` one cannot be set to 0."""
    return field(default=default, metadata={FORMULA: formula, POSITIVE: positive})


def preset_of(default: str) -> Any:
    return field(default=default, kw_only=True)


@dataclass(frozen=True)
class PublishedMethod(Method[State]):
    """With ``preset=published``, the rule and the meaning of its parameters are those of its
    source, and W is used as given."""

    preset: str = preset_of("default")

    presets: ClassVar[tuple[str, ...]] = ("default", PUBLISHED)
    only_averages: ClassVar[bool] = False
    """It ignores the objectives, so it serves for average consensus alone."""
    needs_exact_gradients: ClassVar[bool] = False
    answers_at_root: ClassVar[bool] = False
    """Only the root's row of its output has a meaning."""
    departure: ClassVar[str] = ""
    """Where even the published preset departs from a source, or has none. A run notes it."""

    def __post_init__(self) -> None:
        if self.preset not in self.presets:
            raise unknown("preset", self.preset, self.presets)

    @property
    def is_published(self) -> bool:
        return self.preset == PUBLISHED

    def is_unweighted(self) -> bool:
        """Whether its rule knows only the graph. It then gets I - Laplacian/(1 + max_degree)."""
        return False

    def sparsifies_at_full_precision(self) -> bool:
        """Whether the entries that top-k and random-k keep travel as uncompressed ones do."""
        return False

    def is_stable(self, c: Constants) -> bool:
        """Whether these parameters are known to be stable on a W below the eigenvalue floor."""
        return False

    def tied_parameters(self) -> tuple[str, ...]:
        """Those that this preset derives from others, so that tuning leaves them alone."""
        return ()

    def unused_parameters(self) -> tuple[str, ...]:
        """Those that mean nothing beside its other parameters, and that a run does not show."""
        return ()

    def has_client_drift(self, c: Constants) -> bool:
        """Whether it would stop short of the optimum even with exact gradients."""
        return False

    def has_unit_steps(self) -> bool:
        """Whether no step takes more than one round."""
        return type(self).next_rounds is Method.next_rounds

    def with_step_times(self, factor: float) -> Self:
        step = str(self.step_parameter)
        return replace(self, **{step: getattr(self, step) * factor})


def sparsifies_at_full_precision(method: Method[Any]) -> bool:
    return isinstance(method, PublishedMethod) and method.sparsifies_at_full_precision()
