"""A law fitted to optimal paths over a region, with the evidence for it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from nlr.analysis.fit.result import Fit
from nlr.analysis.fit.validation import Validation
from nlr.analysis.fit.wording import guard_losses, losses, shortfall
from nlr.controller import Controller
from nlr.export.casadi_functions import Functions
from nlr.laws.law import Law
from nlr.series.kernel import Array


@dataclass(frozen=True)
class Fitted(Controller):
    """It is LQR at the equilibrium, and keeps the input limits."""

    _fit: Fit

    @classmethod
    def of(cls, fit: Fit, like: Controller) -> "Fitted":
        """`like` is any law of the same solution."""
        return cls(fit.law, like.states, like.inputs, like.distance, fit)

    def __repr__(self) -> str:
        return f"Fitted(order={self.order}, validation={self.validation})"

    @property
    def order(self) -> int:
        return self.law.order

    @property
    def validation(self) -> Validation:
        return self._fit.validation

    @property
    def region(self) -> dict[str, list[float]]:
        """[low, high] for each state."""
        return self._by_state(self._fit.region.low, self._fit.region.high)

    @property
    def envelope(self) -> dict[str, list[float]]:
        """A box that holds the region and the validation's stabilised runs, with some room."""
        return self._by_state(*self.validation.envelope)

    def _by_state(self, low: Array, high: Array) -> dict[str, list[float]]:
        return {name: [float(low[i]), float(high[i])] for i, name in enumerate(self.states)}

    @property
    def note(self) -> str:
        """Where starts were lost, or cost too much; empty if nowhere."""
        parts = (words(self.validation, self._fit.region, self.states) for words in (losses, shortfall))
        return " ".join(filter(None, [*parts, guard_losses(self.validation)]))

    def warn_of_losses(self) -> None:
        if message := losses(self.validation, self._fit.region, self.states):
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def _warn_of_guard(self, region: Any) -> None:
        if region is None and (message := guard_losses(self.validation)):
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def export(
        self, language: str, name: str = "nlr_control", precision: str = "double", region: Any = None
    ) -> str:
        """Outside `region`, by default the fit's own, the code gives LQR's input and the status 2."""
        source = super().export(language, name, precision, region)
        self._warn_of_guard(region)
        return source

    def to_casadi(self, region: Any = None, cost_to_go: Law | None = None) -> Functions:
        self._warn_of_guard(region)
        return super().to_casadi(region, cost_to_go)

    def to_arrays(self) -> dict[str, Array]:
        """Plain arrays from which `Solution.restore_fit` rebuilds this law."""
        return self._fit.to_arrays()


class StoredFit(NamedTuple):
    """What a study asked for, and the way to the law that it got."""

    region: Any
    order: int | None
    restore: Callable[[], Fitted]
