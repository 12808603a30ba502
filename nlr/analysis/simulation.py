"""The true nonlinear plant under a feedback law."""

from dataclasses import dataclass

import numpy as np

from nlr.analysis.closed_loop.integrator import Aim
from nlr.analysis.closed_loop.measures import find_state_range, measure_inputs, settling_time
from nlr.analysis.closed_loop.path import Loop, Path
from nlr.analysis.closed_loop.rest import shifted_rest
from nlr.analysis.closed_loop.run import LOOSE, Run
from nlr.analysis.distance import Distance
from nlr.analysis.feedback import rates_at
from nlr.analysis.outcome import FORESEEN, REASONS, Outcome
from nlr.laws.evaluation import Feedback
from nlr.laws.law import Law
from nlr.model.conditions import Conditions
from nlr.model.plant import INTEGRALS, Plant
from nlr.series.kernel import Array

TOLERANCE = 1e-8
_SETTLED = 1e-9  # of the run's scale: from here on nothing is integrated
_BAND = 0.02  # of the first distance
_AT_LIMIT = 0.99  # of the way from the equilibrium input, since a smooth saturation never gets all the way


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
        self._point, self._distance = point, _ = law.point, distance
        self._conditions = given = conditions or Conditions()
        plant, origin = Plant.of(point, given.plant, given.objective), np.zeros(len(point.state))
        self._loop = Loop(
            Feedback.of(law), plant, given.sample_time, given.delay, distance.metric, origin.copy()
        )

        force_error = (
            plant.roundoff() if point.mass is None else np.abs(np.linalg.inv(point.mass)) @ plant.roundoff()
        )
        self._roundoff = np.abs(distance.compliance) @ force_error + 1e-15 * np.abs(point.state)
        self._blur = float(np.linalg.norm(np.abs(distance.metric) @ self._roundoff))

        # A wrong plant need not be still at the design's equilibrium.
        self._at_rest = np.nan_to_num(rates_at(self._loop.law, plant, origin[None])[0][0])
        drift = self._at_rest[: len(origin)]
        self._rest, self._shift = origin, distance(distance.compliance @ drift)
        if self._shift > 100 * self._blur:
            rest = shifted_rest(self._loop, distance, drift, self._shift, self._roundoff)
            if rest is not None:
                self._rest, self._shift = rest, distance(rest)
                self._at_rest = rates_at(self._loop.law, plant, rest[None])[0][0]
        self._is_offset = distance(self._rest) > 1e5 * self._blur
        if not self._is_offset:
            self._at_rest[:-1] = 0

    def _start(self, deviation: Array, horizon: float, tolerance: float, settled: float) -> Run:
        distance, rest = self._distance, self._rest
        scale = max(distance(deviation), distance(deviation - rest), self._shift, self._blur) or 1.0
        self._loop.law.polynomial.economise(scale * distance.reach)
        near, quickest = settled * scale + 1000 * self._blur, 1 / float(np.abs(distance.poles).max())
        aim = Aim(horizon, tolerance, scale, near, rest, distance.reach, self._roundoff, quickest)
        return Run(self._loop, distance, aim, deviation)

    def _verdict(self, run: Run, outcome: Outcome) -> Outcome:
        outcome = run.look_ahead() if outcome == Outcome.UNDECIDED else outcome
        return Outcome.OFFSET if outcome == Outcome.STABILISED and self._is_offset else outcome

    def outcome(self, deviation: Array, horizon: float) -> Outcome:
        """Only how a run ends, at a looser tolerance."""
        run = self._start(deviation, horizon, LOOSE, LOOSE)
        return self._verdict(run, run.to_horizon())

    def run(self, x0: Array, horizon: float) -> Simulation:
        point = self._point
        run = self._start(x0 - point.state, horizon, TOLERANCE, _SETTLED)
        seen = run.to_horizon()
        path, integrals = Path(*(column.copy() for column in run.path)), run.integrals
        stopped, growth = path.t[-1], run.growth
        outcome = self._verdict(run, seen)
        reason = REASONS[outcome].format(t=stopped, growth=growth)
        if seen == Outcome.UNDECIDED and outcome in FORESEEN:
            reason = f"The state had not settled by t = {stopped:.4g}. Followed further, {FORESEEN[outcome]}."
        elif stopped < horizon and seen == Outcome.STABILISED:
            integrals += (horizon - stopped) * self._at_rest[-INTEGRALS:]
            path = self._held_until(path, horizon)
        elif stopped < horizon and seen == Outcome.UNDECIDED:
            integrals[:] = np.nan
            reason = (
                f"The run was stopped after {len(path.t) - 1} steps, at t = {stopped:.4g}, so its costs are unknown. "
                "Use a shorter horizon, or leave out a sample time or delay that is far shorter than the loop's motion."
            )

        states, inputs = (np.tile([-np.inf, np.inf], (len(it), 1)) for it in (point.state, point.input))
        settled = saturated = np.inf
        if outcome.stabilised is False:
            integrals[:] = np.inf
            offset = run.path.x[-1].copy() if outcome == Outcome.OTHER_EQUILIBRIUM else states[:, 1].copy()
        else:
            origin, limits = np.zeros_like(x0), self._loop.plant.limits
            band = _BAND * self._distance(path.x[0]) + 1000 * self._blur
            settled = settling_time(path, self._distance.metric, band, origin, self._loop.seen)
            edges = _AT_LIMIT * limits + (1 - _AT_LIMIT) * np.clip(point.input, *limits.T)[:, None]
            saturated = measure_inputs(self._loop, path, edges, inputs)
            find_state_range(path, states)
            offset = self._rest * self._is_offset if outcome.stabilised else origin * np.nan
        cost, stated_cost, objective = integrals.tolist()
        x = point.state + path.x
        x[0] = x0
        return Simulation(
            path.t, x, path.u, cost, outcome, reason, stated_cost,
            np.nan if self._conditions.objective is None else objective, settled, saturated,
            np.abs(states).max(axis=1), np.abs(inputs - point.input[:, None]).max(axis=1), offset,
        )  # fmt: skip

    def _held_until(self, path: Path, horizon: float) -> Path:
        """With one more row, at the rest point."""
        path = path.extended(len(path.t) + 1)
        rates_at(self._loop.law, self._loop.plant, self._rest[None])
        path.t[-1], path.x[-1], path.u[-1], path.shape[-2] = horizon, self._rest, self._loop.plant.u, 0
        return path
