"""The least cost that any input can reach from each start."""

from dataclasses import dataclass
from math import nan
from typing import TYPE_CHECKING, Any, Self

from nlr.study.analyses.declaration import Analysis, Values, Variable

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution


@dataclass(frozen=True, eq=False)
class Optimum(Analysis):
    name = "optimum"
    reads_series = False
    needs = ("starts",)
    variables = {
        "optimal_cost": Variable(
            ("initial_state",), "the nominal plant's least cost over all time; NaN where none was found"
        )
    }

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        return cls() if file.simulate and file.simulate.optimum else None

    def measure(self, solution: "Solution", known: Values) -> Values:
        paths = map(solution.optimum, known["start_state"])
        return {"optimal_cost": [path.cost if path.found else nan for path in paths]}

    def cost(self) -> str:
        return "the optimum from each start"
