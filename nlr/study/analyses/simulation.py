"""Closed-loop runs of every order."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from nlr.analysis.outcome import Outcome
from nlr.errors import located
from nlr.quantities import counted
from nlr.study import fields
from nlr.study.analyses.declaration import Analysis, Coordinates, Key, Values, Variable
from nlr.study.section import Section

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution

_RUNS = ("order", "initial_state")


class Simulate(Section):
    """Closed-loop runs of every order at every point."""

    initial_states: fields.Vectors
    """States as they are, not deviations from the equilibrium."""
    horizon: fields.Positive
    """How long each run lasts, in the model's unit of time."""


@dataclass(frozen=True, eq=False)
class Simulation(Analysis):
    orders: list[int]
    initial_states: NDArray[Any]
    horizon: float

    name = "simulation"
    keys = {"simulate": Key(Simulate | None, "Closed-loop runs at every point.")}
    variables = {
        "closed_loop_cost": Variable(_RUNS, "simulated cost over the horizon; inf where the loop failed"),
        "stabilised": Variable(_RUNS, "1 stabilised, 0 failed, NaN undecided or not run", "<f4"),
        "closed_loop_outcome": Variable(_RUNS, "how the simulation ended", "int8", Outcome),
        "predicted_cost": Variable(_RUNS, "V at the initial state"),
        "cost_gap": Variable(_RUNS, "closed_loop_cost - predicted_cost; NaN unless stabilised"),
    }
    reserves = (*variables, "initial_state", "initial_state_vector")

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        if (given := file.simulate) is None:
            return None
        with located("simulate", "initial_states"):
            return cls(file.orders, fields.rows(given.initial_states, len(problem.states)), given.horizon)

    def measure(self, solution: "Solution", known: Values) -> Values:
        shape = len(self.orders), len(self.initial_states)
        cost, stabilised, outcome = np.empty(shape), np.empty(shape), np.empty(shape, int)
        for i, j in np.ndindex(shape):
            run = solution.simulate(self.initial_states[j], self.horizon, self.orders[i])
            cost[i, j], outcome[i, j] = run.cost, run.outcome
            stabilised[i, j] = np.nan if run.stabilised is None else run.stabilised
        predicted = np.array([solution.value(self.initial_states, k) for k in self.orders])
        return {
            "closed_loop_cost": cost,
            "stabilised": stabilised,
            "closed_loop_outcome": outcome,
            "predicted_cost": predicted,
            "cost_gap": np.where(stabilised == 1, cost - predicted, np.nan),
        }

    def coordinates(self, problem: "Problem") -> Coordinates:
        return {
            "initial_state": (("initial_state",), np.arange(len(self.initial_states))),
            "initial_state_vector": (("initial_state", "state"), self.initial_states),
        }

    def cost(self) -> str:
        return f"simulations from {counted(len(self.initial_states), 'state')}"
