"""The series itself, from which every analysis starts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from nlr.study.analyses.declaration import Analysis, Values, Variable

if TYPE_CHECKING:
    from nlr.solution import Solution

_SERIES = ("state", "term")


@dataclass(frozen=True, eq=False)
class Solve(Analysis):
    name = "solve"
    variables = {
        "P": Variable(_SERIES, "P_1, P_2, ... side by side; NaN where a float cannot hold the entry"),
        "state_shift": Variable(("state",), "x - equilibrium = 2^state_shift * z; 0 as a rule"),
        "P_scaled": Variable(_SERIES, "V_x as a series in z; NaN where every state_shift is 0"),
        "P_roundoff": Variable(_SERIES, "a sample of the round-off in V_x, as a series in z"),
        "U_scaled": Variable(("input", "term"), "u - equilibrium as a series in z"),
        "W_scaled": Variable(("input", "term"), "the input before saturation; NaN without limits"),
    }
    reserves = (*variables, "state", "input", "order", "term", "degree", "exponent", "series_degree")

    def measure(self, solution: "Solution", known: Values) -> Values:
        return solution.to_arrays()
