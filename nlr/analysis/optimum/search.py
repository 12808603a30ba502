"""The cheapest of the local minima that can be found from one start.

Where V has a kink, as for a pendulum that may go round either way, several paths are locally optimal. Each lasts
some way past the kink before it ends in a fold. So a detour of the start, out and back, returns on another one.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlr.analysis.distance import Distance
from nlr.analysis.optimum.guesses import along
from nlr.analysis.optimum.newton import Iterate
from nlr.analysis.optimum.path import Path
from nlr.analysis.optimum.solver import ROUGH, PathSolver
from nlr.analysis.simulation import Simulator
from nlr.laws.law import Gives, Law
from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array
from nlr.series.monomials import monomials
from nlr.series.taylor import Series

ALIKE = 2e-3  # rough costs as close as this cannot be ranked
# In Newton steps: from a good guess, from a poor one, on detours, and on detours once two minima are known.
SHORT, LONG, _DETOURS, _MORE_DETOURS = 24, 120, 70, 400


class Search:
    """Starts are deviations in the solver's units. It serves one thread."""

    def __init__(self, point: OperatingPoint, gain: Array, distance: Distance) -> None:
        n = len(point.state)
        self.solver, self.distance = PathSolver(point, gain, distance), distance
        linear = Series(monomials(n, 1), np.ascontiguousarray(-gain), np.zeros(n, np.int64))
        self._linear = Simulator(Law("lqr", point, linear, 1, Gives.FREE_INPUT), distance)

    def under_lqr(self, start: Array) -> Path | None:
        solver, rest = self.solver, self.solver.point.state
        run = self._linear.run(rest + start * solver.unit, 30 * solver.mesh.sum())
        if run.stabilised is False:
            return None
        x = (run.x - rest) / solver.unit
        guess = along(solver, run.t, x, -x @ solver.gain.T)
        return guess and replace(guess, start=start)

    def _slowed(self, start: Array, factor: int) -> Path | None:
        """LQR's linear path at a fraction of its speed and with no input, which suits a weak actuator."""
        path = self.solver.carried(None, start)
        if path is None:
            return None
        slow = Path(start, path.widths * factor, path.rate / factor, 0 * path.w, 0 * path.costate)
        return slow.split(np.full(len(path.widths), max(1, factor // 4)))

    def first(self, start: Array) -> Iterator[Iterate | None]:
        """Minima from guesses that need no other path, the quickest first."""
        solver = self.solver
        yield solver.solve(solver.carried(None, start), ROUGH, SHORT)
        yield solver.solve(self.under_lqr(start), ROUGH, LONG)
        yield solver.solve(self._slowed(start, 3), ROUGH, 2 * SHORT)

    def _last_resorts(self, start: Array) -> Iterator[Iterate | None]:
        solver = self.solver
        yield solver.continued(None, start, LONG)
        yield solver.solve(replace(Path.at_rest(solver.mesh, solver.n, solver.m), start=start), ROUGH, LONG)
        for factor in (3, 10, 30):
            yield solver.solve(self._slowed(start, factor), ROUGH, LONG)

    def _from_beyond(self, start: Array) -> Iterator[Iterate | None]:
        """Just past where a limited input can hold it, the plant must fall and swing back. No direct guess does."""
        solver = self.solver
        for turn in (1.5 * start, 2.5 * start):
            there = solver.solve(self._slowed(turn, 3), ROUGH, 2 * SHORT)
            yield there and solver.continued(there, start, LONG)

    def _is_nearly_linear(self, here: Iterate) -> bool:
        start = here.path.start
        step, value = self.solver.newton.step(here, 0 * start), self.solver.newton.value
        return bool(step and np.abs(step.value_hessian - value).max() <= 0.05 * np.abs(value).max())

    def _turning_points(self, here: Iterate) -> Iterator[Array]:
        """Farther out; both ways along V's least curvature, which is where a fold lies; and then anywhere."""
        start, random = here.path.start, np.random.default_rng(0)
        size, step = np.abs(start).max(), self.solver.newton.step(here, 0 * start)
        yield 1.6 * start
        aside = np.linalg.eigh(step.value_hessian)[1][:, 0] if step else random.normal(size=len(start))
        for share in np.resize([0.6, 1.2, 0.9], 30):
            shift = share * size * aside / np.linalg.norm(aside)
            yield start + shift
            yield start - shift
            aside = random.normal(size=len(start))

    def _by_way_of(self, here: Iterate, turn: Array) -> Iterate | None:
        solver, start = self.solver, here.path.start
        there = solver.solve(solver.carried(None, turn), ROUGH, SHORT // 2)
        there = there or solver.solve(solver.carried(here, turn), ROUGH, SHORT // 2)
        if there is None:
            return None
        return solver.solve(solver.carried(there, start), ROUGH, SHORT) or solver.continued(
            there, start, SHORT
        )

    def minima(self, start: Array) -> list[Iterate]:
        """Every distinct one that turns up, the cheapest first."""
        known: list[Iterate] = []
        for found in self.first(start):
            _note(known, found)
        for resort in (self._last_resorts, self._from_beyond):
            for found in () if known else resort(start):
                _note(known, found)
        if not known or (len(known) == 1 and self._is_nearly_linear(known[0])):
            return known
        newton, first_step = self.solver.newton, self.solver.newton.steps
        for turn in self._turning_points(known[0]):
            if newton.steps - first_step > (_DETOURS if len(known) == 1 else _MORE_DETOURS):
                break
            _note(known, self._by_way_of(known[0], turn))
        return known


def _note(known: list[Iterate], found: Iterate | None) -> None:
    if found and not any(are_same(found, other) for other in known):
        known.append(found)
        known.sort(key=lambda minimum: minimum.cost)


def are_same(one: Iterate, other: Iterate) -> bool:
    """Whether two minima from one start are the same path."""
    costates = [it.path.first_costate for it in (one, other)]
    is_parallel = np.abs(costates[0] - costates[1]).max() <= 0.1 * np.abs(costates).max()
    return bool(is_parallel and abs(one.cost - other.cost) <= ALIKE * one.size)
