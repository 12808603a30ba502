"""A law fitted over the region, and its closed-loop runs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator

from nlr.analysis.fit.sizes import array_dimensions, dimension_sizes
from nlr.errors import ProblemError, located
from nlr.study import limits
from nlr.study.analyses.declaration import Analysis, Coordinates, Key, Values, Variable
from nlr.study.analyses.region import needed_region
from nlr.study.analyses.runs import Runs, run_variables
from nlr.study.scalars import whole
from nlr.study.section import Section, switched

if TYPE_CHECKING:
    from nlr.fitted import Fitted
    from nlr.problem import Problem
    from nlr.solution import Solution

_DESCRIPTIONS = {
    "fit_order": "the degree of the fitted law; NaN where none could be fitted",
    "fit_validation_stabilised": "the share that it stabilises of starts that it never saw",
    "fit_median_gap": "its median cost over the optimum, less 1, from those starts",
    "fit_worst_gap": "its worst cost over the optimum, less 1, from those starts",
    "fit_lost_by_guard": "how many of those starts it loses with LQR's input outside the region",
}


def _order(value: Any) -> int | str:
    if str(value).strip().lower() == "auto":
        return "auto"
    try:
        return whole(value, 1, limits.ORDER)
    except ProblemError as error:
        raise ProblemError(f"{error.message} Or write `auto`.") from None


class FitKeys(Section):
    """A law for the whole region, fitted to optimal paths."""

    order: Annotated[int | str, PlainValidator(_order, json_schema_input_type=int | str)] = "auto"
    """A degree, or `auto` for the lowest that validates."""


@dataclass(frozen=True, eq=False)
class Fit(Analysis):
    region: dict[str, Any]
    order: int | None
    sizes: dict[str, int] = field(repr=False)

    name = "fit"
    reads_series = False
    keys = {"fit": Key(switched(FitKeys), "A law for the whole region, at every point.")}
    variables = {
        name: Variable(dims, _DESCRIPTIONS.get(name, "part of the fitted law, as nlr.load needs it"))
        for name, dims in array_dimensions.items()
    } | {"fit_note": Variable((), "what the fitted law cannot recover, or why there is none", "str")}

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        if file.fit is None:
            return None
        order = None if file.fit.order == "auto" else file.fit.order
        with located("fit"):
            sizes = dimension_sizes(len(problem.states), len(problem.inputs), order)
        return cls(needed_region(file, "fit"), order, sizes)

    def formulas(self) -> Any:
        return self.region

    def measure(self, solution: "Solution", known: Values) -> Values:
        try:
            fitted = solution.fit(self.region, self.order, progress=False, warn=False)
        except ProblemError as error:  # the series and its analyses stand without it
            return self.blank(solution, **self.sizes) | {"fit_note": str(error)}
        return fitted.to_arrays() | {"fit_note": fitted.note}

    def attach(self, solution: "Solution", read: Callable[[str], Any]) -> None:
        from nlr.fitted import StoredFit

        def restore() -> "Fitted":
            if (fitted := stored_fit(solution, {name: read(name) for name in self.variables})) is None:
                raise ProblemError(f"no law could be fitted at this point: {read('fit_note').item()}")
            return fitted

        solution._stored_fit = StoredFit(self.region, self.order, restore)

    def coordinates(self, problem: "Problem") -> Coordinates:
        return {dim: ((dim,), np.arange(size)) for dim, size in self.sizes.items() if dim.startswith("fit_")}

    def cost(self) -> str:
        return "a fitted law"


def stored_fit(solution: "Solution", known: Values) -> "Fitted | None":
    if np.isnan(known["fit_order"]):
        return None
    return solution.restore_fit({name: known[name] for name in array_dimensions})


@dataclass(frozen=True, eq=False)
class FitRuns(Runs):
    name = "fit_runs"
    needs = ("starts", "fit")
    reads_series = False
    variables = run_variables("fit_")

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        return super().asked(file, problem) if file.fit else None

    def measure(self, solution: "Solution", known: Values) -> Values:
        if fitted := stored_fit(solution, known):
            return self.runs(fitted.simulate, solution, known)
        return self.blank(solution, initial_state=len(known["start_state"]))
