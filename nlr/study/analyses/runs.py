"""What is stored of a law's closed-loop runs. Every law has the same measures, from the same starts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from nlr.analysis.outcome import Outcome
from nlr.study.analyses.declaration import Analysis, Values, Variable
from nlr.study.analyses.loop import Loop

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution

# By the field of a simulation that each holds.
_MEASURES = {
    "cost": Variable((), "simulated cost over the horizon; inf where the loop failed"),
    "stabilised": Variable((), "1 stabilised, 0 failed, NaN undecided or not run", "<f4"),
    "outcome": Variable((), "how the simulation ended", "int8", Outcome),
    "stated_cost": Variable((), "the integral of the cost as typed, without the saturation's penalty"),
    "objective": Variable((), "the integral of the study's objective; NaN where it has none"),
    "settling_time": Variable((), "after this, the state stays within 2% of its first distance"),
    "saturated_time": Variable((), "the time for which an input is at its limit"),
    "peak_state": Variable(("state",), "the state's largest distance from its equilibrium"),
    "peak_input": Variable(("input",), "the input's largest distance from its equilibrium"),
    "offset": Variable(("state",), "where the state settled, less its equilibrium"),
}


def run_variables(prefix: str, *leading: str, **names: str) -> dict[str, Variable]:
    """`names` gives those that are not the prefix and the measure's name."""
    names = {"objective": f"{prefix}objective_cost"} | names
    return {
        names.get(measure, prefix + measure): it._replace(dims=(*leading, "initial_state", *it.dims))
        for measure, it in _MEASURES.items()
    }


@dataclass(frozen=True, eq=False)
class Runs(Analysis):
    """The base of each law's runs. Its `variables` begin with `run_variables`."""

    loop: Loop

    needs: ClassVar[tuple[str, ...]] = ("starts",)

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        return cls(Loop.of(file, problem)) if file.simulate else None

    def formulas(self) -> Any:
        return self.loop.formulas()

    def runs(self, simulate: Callable[..., Any], solution: "Solution", known: Values) -> Mapping[str, Any]:
        """The measures from every start. `simulate` takes the start and the loop's options."""
        options = self.loop.options(solution)
        runs = [simulate(start, **options) for start in known["start_state"]]
        return {
            name: np.array([getattr(run, measure) for run in runs], float)  # None becomes NaN
            for name, measure in zip(self.variables, _MEASURES, strict=False)
        }
