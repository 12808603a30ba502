"""Adaptive Runge-Kutta steps along the closed loop: explicit ones, and implicit ones where it is stiff.

A sampled or delayed law reads the path behind it. Time is then cut into legs, of one sample or else one delay,
and no step crosses the end of a leg, where the input may jump.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from nlr.analysis.closed_loop.methods import Method
from nlr.analysis.closed_loop.path import Loop, Path, distance, recall
from nlr.analysis.feedback import command, move
from nlr.laws.evaluation import Fault
from nlr.model.plant import INTEGRALS
from nlr.model.routines import eliminate
from nlr.series.kernel import Array, in_place_kernel

ESCAPED = 1e6  # times the run's scale
# The step times the fastest rate. Explicit steps are stable up to 3.3, and give way after so many in a row.
_STIFF, _NOT_STIFF, _PATIENCE = 1.8, 0.9, 15
# A path's departure from a straight step counts as error, at this rate. Else a parabola would be drawn in a few steps.
_BEND = 4e-7
_ROUNDOFF = 1e-6  # of the error allowed


class Stop(IntEnum):
    FULL = 0  # the path has no more rows
    TIME = 1
    SETTLED = 2
    ESCAPED = 3
    STALLED = 4


class Aim(NamedTuple):
    until: float
    tolerance: float
    scale: float  # the distance that the run has to cover
    settled: float  # the distance from `rest` at which to stop
    rest: Array
    reach: Array  # of each state, at distance 1
    roundoff: Array  # of each state
    quickest: float  # the linear loop's shortest time constant


PROGRESS = np.dtype(
    [(name, np.int64) for name in ("last", "leg", "streak", "fault", "faulted_at")]
    + [(name, float) for name in ("step", "unsettled_at", "fastest", "inverted_step")]
    + [(name, bool) for name in ("begun", "stiff", "lost_objective")],
    align=True,
)


class Work(NamedTuple):
    """Vectors hold the states and then the integrals."""

    progress: Array  # one record
    span: Array  # of each state: its `reach`, or less if the path has kept well within that
    y: Array
    trial: Array
    previous: Array  # the stage before `trial`
    rate: Array
    misfit: Array  # of an implicit stage's slope
    allowed: Array  # the error of a step
    highest: Array  # of each integrand so far
    slopes: Array
    jacobian: Array
    newton: Array  # (n, 2 n): I - h a J, beside what becomes its inverse

    @classmethod
    def of(cls, start: Array, step: float, span: Array) -> "Work":
        n, progress = len(start), np.zeros(1, PROGRESS)
        y, trial, previous, rate, misfit, allowed, highest = np.zeros((7, n + INTEGRALS))
        y[:n], progress["step"], progress["leg"] = start, step, -1
        room = np.zeros((7, len(y))), np.zeros((n, n)), np.empty((n, 2 * n))
        return cls(progress, span, y, trial, previous, rate, misfit, allowed, highest, *room)


@in_place_kernel
def _rates(loop: Loop, path: Path, work: Work, t: float, y: Array, out: Array) -> bool:
    now, fault = work.progress[0], Fault.NONE.value
    if loop.sample_time == 0 and loop.delay == 0:
        fault = command(loop.law, loop.plant, y)
    elif loop.sample_time == 0 and now.leg >= 0:
        fault = recall(loop, path, now.last, max(t - loop.delay, 0.0))
    fault = fault or move(loop.law, loop.plant, y, out)
    if fault:
        now.fault, now.faulted_at = fault, now.last
    elif not math.isfinite(out[-1]):  # an objective outside its domain must not end the run
        now.lost_objective, out[-1] = True, 0.0
    return not fault


@in_place_kernel
def _linearise(loop: Loop, path: Path, work: Work, aim: Aim) -> None:
    """The Jacobian, by differences. It only speeds up an iteration, so it may be rough or old."""
    now, y, here = work.progress[0], work.y, work.previous
    _rates(loop, path, work, path.t[now.last], y, here)
    for j in range(len(aim.rest)):
        kept, shift = y[j], max(work.allowed[j], 100 * aim.roundoff[j])
        y[j] += shift
        finite = _rates(loop, path, work, path.t[now.last], y, work.rate)
        y[j] = kept
        for i in range(len(aim.rest)):
            work.jacobian[i, j] = (work.rate[i] - here[i]) / shift if finite else 0.0
    now.inverted_step = 0.0


@in_place_kernel
def _solve_stage(loop: Loop, path: Path, work: Work, t: float, weight: float, slope: Array) -> bool:
    """Solve slope = f(trial + weight slope) by a simplified Newton's method, and move `trial` there."""
    now, n, before = work.progress[0], len(work.newton), 0.0
    if not 0.75 < now.inverted_step / weight < 1.3:
        for i in range(n):
            for j in range(n):
                work.newton[i, j], work.newton[i, n + j] = (i == j) - weight * work.jacobian[i, j], i == j
        now.inverted_step = weight if eliminate(work.newton, True) else 0.0
    for _ in range(8 if now.inverted_step else 0):
        for i in range(n):
            work.previous[i] = work.trial[i] + weight * slope[i]
        if not _rates(loop, path, work, t, work.previous, work.rate):
            break
        stalls, change = (
            False,
            0.0,
        )  # with an outdated Jacobian, a misfit can stay while the changes are small
        for i in range(n):
            misfit = work.rate[i] - slope[i]
            stalls |= abs(misfit) > max(
                abs(work.misfit[i]) / 2 if before else 0.0, 0.1 * work.allowed[i] / weight
            )
            work.misfit[i] = misfit
        for i in range(n):
            correction = 0.0
            for j in range(n):
                correction += work.newton[i, n + j] * work.misfit[j]
            slope[i] += correction
            change = max(change, abs(weight * correction) / work.allowed[i])
        # At this rate of convergence, change^2 / (before - change) is left.
        is_close = change < 1e-3 or (change < 1 and change * change < 0.01 * (before - change))
        if change < _ROUNDOFF or (is_close and not stalls):
            for i in range(len(slope)):
                slope[i] = slope[i] if i < n else work.rate[i]
                work.trial[i] += weight * slope[i]
            return True
        if before > 0 and not change < before:
            break
        before = change
    return False


@in_place_kernel
def _try_step(loop: Loop, path: Path, work: Work, aim: Aim, method: Method, h: float) -> float:
    """Fill `trial` and the slopes. Return the error as a share of that allowed: infinite if a stage fails."""
    n, t, k = len(aim.rest), path.t[work.progress[0].last], work.slopes
    for stage in range(1, len(method.times)):
        for i in range(len(work.y)):
            total = 0.0
            for earlier in range(stage):
                total += method.stages[stage, earlier] * k[earlier, i]
            work.previous[i], work.trial[i], k[stage, i] = (
                work.trial[i],
                work.y[i] + h * total,
                k[stage - 1, i],
            )
        when, own = t + h * method.times[stage], h * method.stages[stage, stage]
        if not (
            _solve_stage(loop, path, work, when, own, k[stage])
            if own
            else _rates(loop, path, work, when, work.trial, k[stage])
        ):
            return np.inf
    worst = 0.0
    for i in range(len(work.y)):
        error, highest = 0.0, work.highest[i]
        for stage in range(len(method.times)):
            error, highest = error + method.error[stage] * k[stage, i], max(highest, abs(k[stage, i]))
        allowed = work.allowed[i] if i < n else aim.tolerance * (abs(work.trial[i]) + highest * aim.quickest)
        if not math.isfinite(error):
            return np.inf
        bend = _BEND * abs(k[len(method.times) - 1, i] - k[0, i]) if i < n else 0.0
        error = max(abs(error), bend)
        worst = max(worst, h * error / allowed if error else 0.0)
    return worst


@in_place_kernel
def _accept(loop: Loop, path: Path, work: Work, method: Method, h: float, end: float) -> None:
    now, k, final = work.progress[0], work.slopes, len(method.times) - 1
    for i in range(path.x.shape[1]):
        path.x[now.last + 1, i] = work.trial[i]
        for power in range(4):
            total = 0.0
            for stage in range(final + 1):
                total += method.dense[power, stage] * k[stage, i]
            path.shape[now.last, i, power] = h * total
    for i in range(len(work.y)):
        work.y[i], k[0, i] = work.trial[i], k[final, i]
        work.highest[i] = max(work.highest[i], abs(k[0, i]))
    now.last += 1
    path.t[now.last] = end
    if now.stiff and loop.sample_time == 0 and loop.delay == 0:  # Newton's last correction moved the state
        command(loop.law, loop.plant, work.y)
    for j in range(len(loop.plant.u)):
        path.u[now.last, j] = loop.plant.u[j]


@in_place_kernel
def _calls_for_other_method(work: Work, aim: Aim, h: float) -> bool:
    """The last two explicit stages are at one time, so their difference shows the fastest rate."""
    now = work.progress[0]
    if not now.stiff:
        apart = faster = 0.0
        for i in range(len(aim.rest)):
            apart = max(apart, abs(work.trial[i] - work.previous[i]) / work.span[i])
            faster = max(faster, abs(work.slopes[6, i] - work.slopes[5, i]) / work.span[i])
        now.fastest = faster / apart if apart > 0 else 0.0
    calls = h * now.fastest < _NOT_STIFF if now.stiff else h * now.fastest > _STIFF
    now.streak = now.streak + 1 if calls else max(now.streak - 1, 0)
    return bool(now.streak >= _PATIENCE)


@in_place_kernel
def _begin_leg(loop: Loop, path: Path, work: Work) -> bool:
    """Find the input and the slope afresh."""
    now = work.progress[0]
    fault = recall(loop, path, now.last, now.leg * loop.sample_time if now.leg >= 0 else -1.0)
    if fault:
        now.fault, now.faulted_at = fault, now.last
    now.begun = True
    finite = not fault and _rates(loop, path, work, path.t[now.last], work.y, work.slopes[0])
    for j in range(len(loop.plant.u)):
        path.u[now.last, j] = loop.plant.u[j]
    return finite


@in_place_kernel
def _set_allowed_errors(work: Work, aim: Aim, away: float) -> bool:
    """Return whether some state is plainly not at rest. The distance can overlook a very fast one."""
    floor, is_astray = min(0.1 * aim.tolerance * aim.scale, 1e-3 * max(away, aim.settled)), False
    for i in range(len(aim.rest)):
        size = abs(work.y[i] - aim.rest[i])
        work.span[i] = max(work.span[i], min(10 * size / aim.scale, aim.reach[i]))
        work.allowed[i] = aim.tolerance * size + floor * work.span[i] + 10 * aim.roundoff[i]
        is_astray |= size > 1e-4 * aim.scale * work.span[i] + 1e5 * aim.roundoff[i]
    return is_astray


@in_place_kernel
def advance(loop: Loop, path: Path, work: Work, aim: Aim, explicit: Method, implicit: Method) -> int:
    """Add steps to the path, and return why there are no more: a `Stop`."""
    now, leg_time, is_linearised = work.progress[0], loop.sample_time or loop.delay, False
    while True:
        t, away = path.t[now.last], distance(loop.metric, work.y, aim.rest)
        if not away < ESCAPED * aim.scale:
            return Stop.ESCAPED.value
        if _set_allowed_errors(work, aim, away) or away > aim.settled:
            now.unsettled_at = t
        elif (
            t > now.unsettled_at + loop.delay + loop.sample_time + 1e-6 * leg_time
        ):  # and no input is on its way
            return Stop.SETTLED.value
        if t >= aim.until or now.last + 1 == len(path.t):
            return Stop.TIME.value if t >= aim.until else Stop.FULL.value

        if leg_time > 0 and t >= loop.delay + (now.leg + 1 - 1e-9) * leg_time:
            now.leg, now.begun = now.leg + 1, False
        if not (now.begun or _begin_leg(loop, path, work)):
            return Stop.STALLED.value
        end = loop.delay + (now.leg + 1) * leg_time
        end = end if leg_time > 0 and end < aim.until - 1e-9 * leg_time else aim.until
        h = end - t if t + 1.05 * now.step >= end else now.step
        if not h > 1e-15 * t + 1e-100 * aim.quickest:
            return Stop.STALLED.value

        method = implicit if now.stiff else explicit
        error = _try_step(loop, path, work, aim, method, h)
        if error == np.inf and now.stiff and not is_linearised:
            _linearise(loop, path, work, aim)
            is_linearised = True
            continue
        best = h * min(max(0.9 * error ** (-1 / method.order), 0.2), 5.0)
        now.step = (
            max(best, now.step) if h < now.step and best > h else best
        )  # the leg's end cut that step short
        if error <= 1:
            changes = _calls_for_other_method(work, aim, h)
            _accept(loop, path, work, method, h, end if h == end - t else t + h)
            is_linearised = False
            if changes:
                now.stiff, now.streak = not now.stiff, 0
