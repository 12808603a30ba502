"""The true nonlinear plant under a feedback law."""

from dataclasses import dataclass

import numpy as np

from nlr.analysis.closed_loop.integrator import Aim
from nlr.analysis.closed_loop.measures import Measures
from nlr.analysis.closed_loop.path import Loop
from nlr.analysis.closed_loop.rest import Rest
from nlr.analysis.closed_loop.run import LOOSE, Run
from nlr.analysis.distance import Distance
from nlr.analysis.outcome import CUT_SHORT, FORESEEN, REASONS, Outcome
from nlr.laws.evaluation import Feedback
from nlr.laws.law import Law
from nlr.model.conditions import Conditions
from nlr.model.plant import Plant
from nlr.series.kernel import Array

TOLERANCE = 3e-8
_SETTLED = 1e-9  # of the run's scale: from here on nothing is integrated


@dataclass(frozen=True)
class Simulation:
    """A closed-loop run. The path holds the integrator's own steps. A failed run's measures are infinite."""

    t: Array
    x: Array  # (steps, n)
    u: Array  # (steps, m): what the plant gets from that time on
    cost: float  # over the horizon, with the saturation's penalty
    outcome: Outcome
    reason: str
    stated_cost: float  # of the cost as typed
    objective: float  # NaN where none was given
    settling_time: float  # after this, the state stays within 2% of its first distance from the equilibrium
    saturated_time: float  # for which any input is within 1% of a limit
    peak_state: Array  # the largest absolute deviation from the equilibrium
    peak_input: Array
    offset: Array  # where the state came to rest, less the equilibrium; NaN where undecided

    @property
    def stabilised(self) -> bool | None:
        """None where the horizon is too short to tell."""
        return self.outcome.stabilised


class Simulator:
    """One loop, from any number of starts. It serves one thread."""

    def __init__(self, law: Law, distance: Distance, conditions: Conditions | None = None) -> None:
        point, given = law.point, conditions or Conditions()
        self._point, self._distance, self._has_objective = point, distance, given.objective is not None
        plant, seen = Plant.of(point, given.plant, given.objective), np.empty(len(point.state))
        self._loop = Loop(Feedback.of(law), plant, given.sample_time, given.delay, distance.metric, seen)
        self._rest = Rest.of(self._loop, distance, point, is_designed=not given.plant)
        self._quickest = 1 / distance.fastest

    def outcome(self, deviation: Array, horizon: float) -> Outcome:
        """Only how a run ends, at a looser tolerance."""
        run = self._start(deviation, horizon, LOOSE, LOOSE)
        return self._verdict(run, run.to_horizon())

    def run(self, x0: Array, horizon: float) -> Simulation:
        run = self._start(x0 - self._point.state, horizon, TOLERANCE, _SETTLED)
        seen = run.to_horizon()
        path, integrals, growth = run.path.copy(), run.integrals, run.growth
        outcome, stopped = self._verdict(run, seen), path.t[-1]
        reason = REASONS[outcome].format(t=stopped, growth=growth)
        if seen == Outcome.UNDECIDED and outcome in FORESEEN:
            reason = f"The state had not settled by t = {stopped:.4g}. Followed further, {FORESEEN[outcome]}."
        elif stopped < horizon and seen == Outcome.STABILISED:
            integrals += (horizon - stopped) * self._rest.integrands
            path = path.held_until(horizon, self._rest.x, self._rest.u)
        elif stopped < horizon and seen == Outcome.UNDECIDED:
            integrals[:], reason = np.nan, CUT_SHORT.format(steps=len(path.t) - 1, t=stopped)

        if outcome.stabilised is False:
            integrals[:], measures = np.inf, Measures.of_failure(path)
            offset = np.where(outcome == Outcome.OTHER_EQUILIBRIUM, run.state, np.inf)
        else:
            measures = Measures.of(self._loop, path, self._point.input, 1000 * self._rest.blur)
            offset = self._rest.x.copy() if outcome.stabilised else np.full(len(x0), np.nan)
        cost, stated_cost, objective = integrals.tolist()
        x, objective = self._point.state + path.x, objective if self._has_objective else np.nan
        x[0] = x0
        return Simulation(path.t, x, path.u, cost, outcome, reason, stated_cost, objective, *measures, offset)

    def _start(self, deviation: Array, horizon: float, tolerance: float, settled: float) -> Run:
        distance, rest = self._distance, self._rest
        scale = max(distance(deviation), distance(deviation - rest.x), rest.shift, rest.blur) or 1.0
        self._loop.law.polynomial.economise(scale * distance.reach)
        near = settled * scale + 1000 * rest.blur
        aim = Aim(
            float(horizon), tolerance, scale, near, rest.x, distance.reach, rest.roundoff, self._quickest
        )
        return Run(self._loop, distance, aim, deviation)

    def _verdict(self, run: Run, outcome: Outcome) -> Outcome:
        outcome = run.look_ahead() if outcome == Outcome.UNDECIDED else outcome
        return Outcome.OFFSET if outcome == Outcome.STABILISED and self._rest.x.any() else outcome
