"""Closed-loop runs of every order of the series."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from nlr.quantities import counted
from nlr.study.analyses.declaration import Values, Variable
from nlr.study.analyses.loop import Loop, Require
from nlr.study.analyses.runs import Runs, run_variables
from nlr.study.analyses.site import Site

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution

_RUNS = ("order", "initial_state")


@dataclass(frozen=True, eq=False)
class Simulation(Runs):
    orders: list[int]
    require: Require = field(compare=False)  # only the recommendation reads it

    name = "simulation"
    variables = run_variables("", "order", cost="closed_loop_cost", outcome="closed_loop_outcome") | {
        "predicted_cost": Variable(_RUNS, "V at the initial state"),
        "cost_gap": Variable(_RUNS, "closed_loop_cost - predicted_cost; NaN unless stabilised"),
    }
    reserves = ("closed_loop_cost", "stabilised", "closed_loop_outcome", "predicted_cost", "cost_gap")

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        if file.simulate is None:
            return None
        return cls(Loop.of(file, problem), file.orders, (file.simulate.require or Require()).spelled(problem))

    def check(self, site: Site) -> None:
        self.loop.check(site)

    def measure(self, solution: "Solution", known: Values) -> Values:
        by_order = [self.runs(partial(solution.simulate, order=k), solution, known) for k in self.orders]
        found = {name: np.array([runs[name] for runs in by_order]) for name in by_order[0]}
        predicted = np.array([solution.value(known["start_state"], k) for k in self.orders])
        gap = np.where(found["stabilised"] == 1, found["closed_loop_cost"] - predicted, np.nan)
        return found | {"predicted_cost": predicted, "cost_gap": gap}

    def cost(self) -> str:
        return f"runs of LQR and {counted(len(self.orders), 'order')}"
