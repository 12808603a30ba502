"""Closed-loop runs of LQR, the baseline against which every other law is judged."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from nlr.study.analyses.declaration import Values
from nlr.study.analyses.runs import Runs, run_variables

if TYPE_CHECKING:
    from nlr.solution import Solution


@dataclass(frozen=True, eq=False)
class Lqr(Runs):
    name = "lqr"
    reads_series = False
    variables = run_variables("lqr_")

    def measure(self, solution: "Solution", known: Values) -> Values:
        return self.runs(partial(solution.simulate, law="lqr"), solution, known)
