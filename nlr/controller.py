"""All that can be done with one feedback law."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlr.analysis.attraction import Attraction, attraction
from nlr.analysis.distance import Distance
from nlr.analysis.simulation import Simulation, Simulator
from nlr.errors import ProblemError
from nlr.export import casadi_functions, python_control, source
from nlr.export.routine import Routine
from nlr.laws.evaluation import Fault, inputs
from nlr.laws.law import Law
from nlr.model.arguments import as_points, as_positive
from nlr.model.conditions import read_conditions
from nlr.model.region import region_at
from nlr.series.kernel import Array


@dataclass(frozen=True)
class Controller:
    """Methods take and return states and inputs as they are, not as deviations."""

    law: Law
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    distance: Callable[[], Distance]  # called only by what simulates or exports

    def control(self, x: Any) -> Array:
        """The input (..., m); NaN, with a warning, where the law has none."""
        points = as_points(x, len(self.states), "x")
        rows = points.reshape(-1, len(self.states))
        u, faults = inputs(self.law, rows - self.law.point.state)
        if not np.isfinite(u).all():
            first = np.argmin(np.isfinite(u).all(axis=1))
            why = "the model or the series is not finite there"
            if faults[first] == Fault.NO_MINIMISER:
                why = "no input minimises the Hamiltonian there"
            warnings.warn(
                f"the control is undefined at x = {rows[first]}: {why}.", RuntimeWarning, stacklevel=3
            )
        return u.reshape(*points.shape[:-1], len(self.inputs))

    def simulator(
        self, sample_time: Any = None, delay: Any = 0, plant: Any = None, objective: Any = None
    ) -> Simulator:
        conditions = read_conditions(self.law.point, sample_time, delay, plant, objective)
        return Simulator(self.law, self.distance(), conditions)

    def simulate(
        self,
        x0: Any,
        horizon: float,
        sample_time: Any = None,
        delay: Any = 0,
        plant: Any = None,
        *,
        objective: Any = None,
    ) -> Simulation:
        start = as_points(x0, len(self.states), "x0")
        if start.ndim != 1:
            raise ProblemError(f"x0 has shape {start.shape}. Give one state, and call again for the next.")
        return self.simulator(sample_time, delay, plant, objective).run(
            start, as_positive(horizon, "horizon")
        )

    def attraction(
        self,
        directions: Any,
        horizon: float,
        max_radius: float | None = None,
        region: Any = None,
        sample_time: Any = None,
        delay: Any = 0,
        plant: Any = None,
    ) -> Attraction:
        simulator = self.simulator(sample_time, delay, plant)
        region = None if region is None else region_at(self.law.point, region)
        return attraction(simulator, len(self.states), directions, horizon, max_radius, region)

    def _routine(self, region: Any = None) -> Routine:
        guard = self.law.region if region is None else region_at(self.law.point, region)
        return Routine(self.law, self.distance().reach, guard)

    def export(
        self, language: str, name: str = "nlr_control", precision: str = "double", region: Any = None
    ) -> str:
        """`region` takes the place of the law's own."""
        return source.export(self._routine(region), self.states, self.inputs, language, name, precision)

    def to_control(self) -> Any:
        return python_control.controller(self._routine(), self.states, self.inputs)

    def to_casadi(self, region: Any = None, cost_to_go: Law | None = None) -> casadi_functions.Functions:
        """V is that of `cost_to_go`, or else the law's own if its polynomial is V_x."""
        return casadi_functions.functions(self._routine(region), cost_to_go or self.law)
