"""The true nonlinear plant under the feedback law."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from nlr.analysis.distance import Distance
from nlr.analysis.feedback import Loop, rates
from nlr.analysis.outcome import REASONS, Outcome
from nlr.laws.evaluation import Fault, inputs
from nlr.laws.law import Law
from nlr.series.kernel import Array

TOLERANCE = 1e-8
_SETTLED = 1e-2  # of the initial distance from the equilibrium
_ESCAPED = 1e6  # times the initial distance
_WINDOW, _MOST_STEPS = 250, 300_000
_WALL = 1e100  # the rate outside the model's domain: it makes the integrator reject the step


@dataclass(frozen=True)
class Simulation:
    """A closed-loop run. The path holds the integrator's own steps."""

    t: Array
    x: Array  # (steps, n)
    u: Array  # (steps, m)
    cost: float  # over the horizon; infinite where the run failed
    outcome: Outcome
    reason: str

    @property
    def stabilised(self) -> bool | None:
        """None where the horizon is too short to tell."""
        return None if self.outcome == Outcome.UNDECIDED else self.outcome == Outcome.STABILISED


class Simulator:
    def __init__(self, law: Law, distance: Distance) -> None:
        self.law, self.loop, self.equilibrium = law, Loop.of(law, law.polynomial), law.point.state
        self._distance, self.closed_loop, self.value = distance, distance.closed_loop, distance.value
        self.metric, self.reach, self.poles = distance.metric, distance.reach, distance.poles
        self.out, self.fault = np.empty(self.loop.n + 1), 0

    def _rates(self, _: float, state: Array) -> Array:
        if fault := rates(self.loop.law, self.loop.plant, state, self.out):
            self.fault, self.out[:] = fault, _WALL
        return self.out

    def _has_settled(self, deviation: Array, start: float) -> bool:
        """Close in, and where the loop is so nearly linear that it must go on shrinking."""
        distance = self._distance(deviation)
        if distance > _SETTLED * start:
            return False
        if distance <= 1e-6 * start + 1e-12 * self._distance(self.equilibrium):
            return True
        linear, image = self.metric @ (self.closed_loop @ deviation), self.metric @ deviation
        true = self.metric @ self._rates(0, np.append(deviation, 0))[:-1]
        return bool(abs(image @ (true - linear)) <= abs(image @ linear) / 4)

    def _crawls(self, times: list[float], path: list[Array], horizon: float) -> bool:
        """Whether the last steps took no time, or were far shorter than the linear loop needs and went nowhere."""
        elapsed = times[-1] - times[-_WINDOW]
        if elapsed < 1e-5 * times[-1]:
            return True
        if elapsed * np.abs(self.poles).max() > 1.5 or 20 * elapsed > horizon - times[-1]:
            return False
        recent = np.array(path[-_WINDOW:])[:, :-1] @ self.metric.T
        return bool(np.linalg.norm(recent - recent[-1], axis=1).max() < 0.03 * np.linalg.norm(recent[-1]))

    def _stall(self, growth: float, path: list[Array]) -> Outcome:
        """Why time has stopped advancing."""
        speed = self._distance(self._rates(0, path[-1])[:-1])
        recent = self._distance(path[-1][:-1] - path[max(0, len(path) - _WINDOW)][:-1])
        if self.fault == Fault.NO_MINIMISER:
            return Outcome.NO_MINIMISER
        if growth > 1e3 or (growth > 2 and recent > 0.1 * self._distance(path[-1][:-1])):
            return Outcome.BLOW_UP
        singular = speed > 1e4 * np.abs(self.poles).max() * self._distance(path[-1][:-1])
        if self.fault == Fault.DOMAIN:
            return Outcome.LEFT_DOMAIN
        return self._stiff_or_singular(path[-1]) if singular else Outcome.CHATTER

    def _stiff_or_singular(self, state: Array) -> Outcome:
        """A state that is moving absurdly fast is at a singularity, unless the series' own growth drives it."""
        self._rates(0, state)
        linear, highest = (
            np.abs(self.loop.law.polynomial.parts[0]).max(),
            np.abs(self.loop.law.polynomial.parts[1:]).max(initial=0),
        )
        return Outcome.BLOW_UP if highest > 1e3 * linear else Outcome.LEFT_DOMAIN

    def _integrate(
        self, deviation: Array, horizon: float, tolerance: float, stop_early: bool
    ) -> tuple[list[float], list[Array], Outcome]:
        from scipy.integrate import LSODA  # slow to import, and a plain solve does not need it

        start, times, path = self._distance(deviation), [0.0], [np.append(deviation, 0.0)]
        self.fault = 0
        speed = self._distance(self._rates(0, path[0])[:-1])
        if self.fault:
            return times, path, self._stall(1, path)
        if start == 0:
            return [0.0, horizon], path * 2, Outcome.STABILISED
        fastest = max(float(np.abs(self.poles).max()), speed / start)
        cost_scale = np.abs(self.value * np.outer(self.reach, self.reach)).max() * start**2 or 1.0
        floor = np.append(
            0.1 * tolerance * start * self.reach + 1e-14 * np.abs(self.equilibrium), tolerance * cost_scale
        )
        floor[-1] *= 1e-2
        first = min(1e-4 / fastest, horizon)
        stepper = LSODA(self._rates, 0.0, path[0], horizon, first_step=first, rtol=tolerance, atol=floor)
        growth = 1.0
        while stepper.status == "running":
            stepper.step()
            if stepper.status == "failed" or not stepper.t > times[-1]:
                return times, path, self._stall(growth, path)
            times.append(stepper.t)
            path.append(stepper.y)
            if len(times) % 8 == 0:
                growth = self._distance(stepper.y[:-1]) / start
                if not growth < _ESCAPED:
                    return times, path, Outcome.BLOW_UP
                if times[-1] - times[-8] < 1e-12 * times[-1]:
                    return times, path, self._stall(growth, path)
                if stop_early and growth < _SETTLED and self._has_settled(stepper.y[:-1], start):
                    return times, path, Outcome.STABILISED
            if len(times) % _WINDOW == 0:
                if self._crawls(times, path, horizon):
                    return times, path, self._stall(growth, path)
                if len(times) >= _MOST_STEPS:
                    break
                self.fault = 0
        return times, path, self._verdict(path[-1], times[-1], start)

    def _verdict(self, state: Array, time: float, start: float) -> Outcome:
        distance = self._distance(state[:-1])
        if not distance < _ESCAPED * start:
            return Outcome.BLOW_UP
        if self._has_settled(state[:-1], start):
            return Outcome.STABILISED
        speed, slowest = self._distance(self._rates(0, state)[:-1]), -self.poles.real.max()
        at_rest = time * slowest > 3 and speed <= 1e-5 * slowest * distance and self._attracts(state)
        return Outcome.OTHER_EQUILIBRIUM if at_rest else Outcome.UNDECIDED

    def _attracts(self, state: Array) -> bool:
        """Whether a rest point is at hand. A state that merely crawls, under a weak actuator say, has none."""
        distance, here = self._distance(state[:-1]), self._rates(0, state)[:-1].copy()
        steps = 1e-6 * distance * self.reach
        moved = [self._rates(0, state + np.append(step, 0))[:-1] - here for step in np.diag(steps)]
        jacobian = np.transpose(moved) / steps
        if not np.linalg.eigvals(jacobian).real.max() < 0:
            return False
        return self._distance(np.linalg.solve(jacobian, here)) < 1e-3 * distance

    def outcome(self, deviation: Array, horizon: float) -> Outcome:
        """Only how a run ends, at a looser tolerance."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # LSODA's failures are outcomes
            return self._integrate(deviation, horizon, 1e-6, stop_early=True)[2]

    def run(self, x0: Array, horizon: float) -> Simulation:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            times, path, outcome = self._integrate(
                x0 - self.equilibrium, horizon, TOLERANCE, stop_early=False
            )
        states = np.array(path)
        deviations = np.ascontiguousarray(states[:, :-1])
        growth = self._distance(deviations[-1]) / (self._distance(deviations[0]) or 1)
        cost = float(states[-1, -1]) if outcome <= Outcome.UNDECIDED else math.inf
        reason = REASONS[outcome].format(t=times[-1], growth=growth)
        x = self.equilibrium + deviations
        x[0] = x0
        return Simulation(np.array(times), x, inputs(self.law, deviations)[0], cost, outcome, reason)
