"""One start followed through time, and the verdict on it."""

import numpy as np

from nlr.analysis.closed_loop.integrator import Aim, Stop, Work, advance
from nlr.analysis.closed_loop.measures import find_state_range
from nlr.analysis.closed_loop.methods import EXPLICIT, IMPLICIT
from nlr.analysis.closed_loop.path import Loop, Path
from nlr.analysis.closed_loop.rest import linearised
from nlr.analysis.distance import Distance
from nlr.analysis.feedback import rates_at
from nlr.analysis.outcome import FORESEEN, Outcome
from nlr.laws.evaluation import Fault
from nlr.series.kernel import Array

LOOSE = 1e-6  # the tolerance at which only the outcome is wanted
_NEAR = 1e-2  # of the run's scale
_STEEPEST = 1e8  # times the linear loop's fastest rate: round-off then swamps the input
_WINDOW, _FIRST_ROWS = 250, 400
_MOST_STEPS, _MOST_NUMBERS, _STEPS_AHEAD = 300_000, 30_000_000, 20_000


class Run:
    """STABILISED here means at `aim.rest`, wherever that is."""

    def __init__(self, loop: Loop, distance: Distance, aim: Aim, start: Array) -> None:
        self._loop, self._distance, self._aim = loop, distance, aim
        self._rows = Path.blank(_FIRST_ROWS, len(start), len(loop.plant.u))
        self._rows.t[0], self._rows.x[0] = 0.0, start
        self._work = Work.of(start, 1e-3 * aim.quickest, distance.least_reach.copy())
        self._now, self._slowest = self._work.progress[0], distance.slowest
        self._is_ahead = False
        self._most_rows = _MOST_NUMBERS // sum(column[0].size for column in self._rows)

    @property
    def path(self) -> Path:
        return self._rows.cut(0, self._now["last"] + 1)

    @property
    def integrals(self) -> Array:
        integrals = self._work.y[len(self._aim.rest) :].copy()
        if self._now["lost_objective"]:
            integrals[-1] = np.inf
        return integrals

    @property
    def state(self) -> Array:
        return self._rows.x[self._now["last"]]

    @property
    def growth(self) -> float:
        return self._distance(self.state - self._aim.rest) / self._aim.scale

    def to_horizon(self) -> Outcome:
        leg_time, needed = self._loop.sample_time or self._loop.delay, min(self._aim.until, 1 / self._slowest)
        return self._follow(self._most_rows if leg_time * self._most_rows > needed else _MOST_STEPS)

    def look_ahead(self) -> Outcome:
        """Judge an undecided run by what follows. Only one that has come near can count as stabilised."""
        aim, growth, steps = self._aim, self.growth, int(self._now["last"])
        if not (growth <= _NEAR or growth > 2 or self.path.t[-1] * self._slowest > 3):
            return Outcome.UNDECIDED
        until, settled = aim.until + 1e14 / self._slowest, max(aim.settled, LOOSE * aim.scale)
        self._aim, self._is_ahead = aim._replace(until=until, tolerance=LOOSE, settled=settled), True
        outcome = self._follow(_STEPS_AHEAD + min(8 * steps, steps + _MOST_STEPS))
        if outcome == Outcome.UNDECIDED:  # out of steps
            _, before, latest = self._mean_distances()
            if growth <= _NEAR and latest < before / 2:
                return Outcome.STABILISED
            return Outcome.BLOW_UP if self.growth > 10 and self._runs_away(1.5) else outcome
        is_told = outcome in FORESEEN or (outcome == Outcome.STABILISED and growth <= _NEAR)
        return outcome if is_told else Outcome.UNDECIDED

    def _follow(self, most_steps: float) -> Outcome:
        crawled = False
        while True:
            stop = advance(self._loop, self._rows, self._work, self._aim, EXPLICIT, IMPLICIT)
            if stop in (Stop.SETTLED, Stop.ESCAPED):
                return Outcome.STABILISED if stop == Stop.SETTLED else Outcome.BLOW_UP
            crawls = stop == Stop.FULL and self._crawls()
            if stop == Stop.STALLED or (crawls and (crawled or self._now["stiff"])):
                return self._stall()
            if stop == Stop.TIME and self.growth <= _NEAR and not self._is_ahead:
                return Outcome.UNDECIDED  # looking ahead is quicker than judging the trend
            outcome, rows = self._trend(), len(self._rows.t)
            if outcome != Outcome.UNDECIDED or stop == Stop.TIME or rows >= min(most_steps, self._most_rows):
                return outcome
            self._rows, crawled = self._rows.extended(rows + max(rows // 2, 2 * _WINDOW)), crawls
            # Stiffness can hold explicit steps well short of their limit. Implicit ones soon give way if no better.
            self._now["stiff"], self._now["streak"] = True, 0

    def _crawls(self) -> bool:
        """Whether the last steps took no time, or were far shorter than the linear loop needs and went nowhere."""
        path, leg_time = self.path, self._loop.sample_time or self._loop.delay
        elapsed = path.t[-1] - path.t[-_WINDOW]
        if 0 < leg_time < 2 * elapsed:
            return False
        if elapsed < self._aim.quickest and abs(self._work.jacobian.trace()) * self._aim.quickest > _STEEPEST:
            return True
        if elapsed < 1e-5 * path.t[-1]:
            return True
        if elapsed > 1.5 * self._aim.quickest or 20 * elapsed > self._aim.until - path.t[-1]:
            return False
        recent, away = path.x[-_WINDOW:], self._distance(self.state)
        if (np.abs(recent[0] - self.state) > 0.1 * np.abs(self.state) + 1e-4 * away * self._work.span).any():
            return False
        moves = (recent - self.state) @ self._distance.metric.T
        return bool(np.linalg.norm(moves, axis=1).max() < 0.03 * away)

    def _stall(self) -> Outcome:
        """Why time has stopped advancing."""
        x, growth, away = self.path.x, self.growth, self._distance(self.path.x[-1])
        fault = self._now["fault"] if self._now["faulted_at"] > len(x) - _WINDOW else Fault.NONE
        if fault == Fault.NO_MINIMISER:
            return Outcome.NO_MINIMISER
        if growth > 1e3 or (growth > 2 and self._distance(x[-1] - x[-_WINDOW:][0]) > 0.1 * away):
            return Outcome.BLOW_UP
        if fault == Fault.DOMAIN and self._is_at_an_edge():
            return Outcome.LEFT_DOMAIN
        if growth > 10:
            return Outcome.BLOW_UP
        self._loop.law.polynomial.parts[:] = 0
        rate = rates_at(self._loop.law, self._loop.plant, x[-1:])[0, : x.shape[1]]
        if self._distance(rate) * self._aim.quickest <= 1e4 * away:
            return Outcome.CHATTER
        # A state that is moving absurdly fast is at a singularity, unless the series' own growth drives it.
        parts = np.abs(self._loop.law.polynomial.parts)
        return Outcome.BLOW_UP if parts[1:].max(initial=0) > 1e3 * parts[0].max() else Outcome.LEFT_DOMAIN

    def _is_at_an_edge(self) -> bool:
        """Of the model's domain. Else only a trial step overflowed."""
        if self._loop.sample_time or self._loop.delay:
            return True
        return not np.isfinite(
            linearised(self._loop, self.state, 100 * self._distance.nudges(self.state))[1]
        ).all()

    def _trend(self) -> Outcome:
        """What a path that is still going plainly does."""
        age = self.path.t[-1] * self._slowest
        if self.growth > 20 and self._now["last"] > _STEPS_AHEAD // 4 and self._runs_away(1.995):
            return Outcome.BLOW_UP
        if age > 3 and self._rests_elsewhere():
            return Outcome.OTHER_EQUILIBRIUM
        return Outcome.LIMIT_CYCLE if age > 30 and self._cycles() else Outcome.UNDECIDED

    def _mean_distances(self) -> Array:
        """Over the last three doublings of the time."""
        path = self.path
        away = np.linalg.norm((path.x - self._aim.rest) @ self._distance.metric.T, axis=1)
        areas = np.append(0, np.cumsum((away[1:] + away[:-1]) / 2 * np.diff(path.t)))
        times = path.t[-1] / np.array([8, 4, 2, 1])
        return np.diff(np.interp(times, path.t, areas)) / np.diff(times)

    def _runs_away(self, pace: float) -> bool:
        """Whether the distance gains `pace` times more at each doubling of the time. Any brake makes that under 2."""
        earlier, later = np.diff(self._mean_distances())
        return bool(later > pace * earlier > 0)

    def _rests_elsewhere(self) -> bool:
        """A state that merely crawls, under a weak actuator say, has no attracting rest point at hand."""
        x, distance = self.path.x[-1], self._distance
        away = distance(x - self._aim.rest)
        rate, jacobian = linearised(
            self._loop, x, distance.nudges(x - self._aim.rest) + 1e3 * self._aim.roundoff
        )
        if not (distance(rate) <= 1e-5 * self._slowest * away and np.isfinite(jacobian).all()):
            return False
        attracts = np.linalg.eigvals(jacobian).real.max() < 0
        return bool(attracts and distance(np.linalg.solve(jacobian, rate)) < 1e-3 * away)

    def _cycles(self) -> bool:
        """Whether the path swept the same box, to and fro, in each of the last three quarters of its time."""
        path, reach = self.path, self._work.span
        rows = np.searchsorted(path.t, path.t[-1] * np.array([0.25, 0.5, 0.75, 1]))
        boxes = np.empty((3, len(reach), 2))
        for box, first, last in zip(boxes, rows, rows[1:], strict=False):
            find_state_range(path.cut(first, last + 1), box)
        boxes /= reach[:, None]
        widths = np.diff(boxes).max(axis=(1, 2))
        travelled = (np.abs(np.diff(path.x[rows[2] :], axis=0)).sum(axis=0) / reach).max()
        earlier, later = -np.diff(widths)
        fades = later > earlier / 2 > 1e-7 * widths[-1]
        is_steady = np.ptp(boxes, axis=0).max() < 1e-3 * widths[-1] and not fades
        return bool(is_steady and travelled > 3 * widths[-1] > self._aim.settled)
