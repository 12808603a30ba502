"""What an engineer reads off a path. Each holds between the steps too."""

import math
from typing import NamedTuple

import numpy as np

from nlr.analysis.closed_loop.path import Loop, Path, distance, recall, state_at, within_step
from nlr.series.kernel import Array, in_place_kernel

_BAND = 0.02  # of the first distance
_AT_LIMIT = 0.99  # of the way from the equilibrium input, since a smooth saturation never gets all the way
_PIECES, _HALVINGS = 4, 30
_GOLDEN, _SECTIONS = (3 - 5**0.5) / 2, 12


class Measures(NamedTuple):
    settling_time: float
    saturated_time: float
    peak_state: Array
    peak_input: Array

    @classmethod
    def of(cls, loop: Loop, path: Path, rest_input: Array, blur: float) -> "Measures":
        """`blur` is a distance that is only round-off."""
        n, limits = len(loop.seen), loop.plant.limits
        band = _BAND * math.hypot(*loop.metric @ path.x[0]) + blur
        settled = _settling_time(path, loop.metric, band, np.zeros(n), loop.seen)
        edges = _AT_LIMIT * limits + (1 - _AT_LIMIT) * rest_input.clip(*limits.T)[:, None]
        states, inputs = np.empty((n, 2)), np.empty_like(limits)
        find_state_range(path, states)
        saturated = _measure_inputs(loop, path, edges, inputs)
        peaks = np.abs(states).max(axis=1), np.abs(inputs - rest_input[:, None]).max(axis=1)
        return cls(settled, saturated, *peaks)

    @classmethod
    def of_failure(cls, path: Path) -> "Measures":
        return cls(np.inf, np.inf, np.full_like(path.x[0], np.inf), np.full_like(path.u[0], np.inf))


@in_place_kernel
def _rises(c: Array, s: float) -> bool:
    return bool(c[0] + s * (2 * c[1] + s * (3 * c[2] + s * 4 * c[3])) > 0)


@in_place_kernel
def find_state_range(path: Path, out: Array) -> None:
    """The least and the greatest deviation of each state."""
    for i in range(len(out)):
        least = greatest = path.x[-1, i]
        for step in range(len(path.t) - 1):
            least, greatest = min(least, path.x[step, i]), max(greatest, path.x[step, i])
            c = path.shape[step, i]
            for piece in range(_PIECES):
                low, high = piece / _PIECES, (piece + 1) / _PIECES
                rose = _rises(c, low)
                if rose != _rises(c, high):
                    for _ in range(_HALVINGS):
                        middle = (low + high) / 2
                        low, high = (middle, high) if _rises(c, middle) == rose else (low, middle)
                    turn = within_step(path, step, i, low)
                    least, greatest = min(least, turn), max(greatest, turn)
        out[i, 0], out[i, 1] = least, greatest


@in_place_kernel
def _settling_time(path: Path, metric: Array, band: float, origin: Array, x: Array) -> float:
    """When the state was last farther than `band` from `origin`. `x` is room for a state."""
    last = len(path.t) - 1
    if distance(metric, path.x[last], origin) > band:
        return np.inf
    for step in range(last - 1, -1, -1):
        for piece in range(_PIECES - 1, -1, -1):
            width = (path.t[step + 1] - path.t[step]) / _PIECES
            t = path.t[step] + piece * width
            for i in range(len(x)):
                x[i] = within_step(path, step, i, piece / _PIECES)
            if distance(metric, x, origin) > band:
                for _ in range(_HALVINGS):
                    width /= 2
                    state_at(path, last, t + width, x)
                    t += width if distance(metric, x, origin) > band else 0.0
                return float(t)
    return 0.0


@in_place_kernel
def _highest(loop: Loop, path: Path, j: int, sign: float) -> float:
    """Of sign * u_j, by golden sections about each step at which it turns close to its best."""
    best, worst, last = -np.inf, np.inf, len(path.t) - 1
    for row in range(last + 1):
        best, worst = max(best, sign * path.u[row, j]), min(worst, sign * path.u[row, j])
    if loop.sample_time > 0 or best == sign * loop.plant.limits[j, 1 if sign > 0 else 0]:
        return best
    close = best - 0.05 * (best - worst)
    for row in range(last + 1):
        before, after, top = max(row - 1, 0), min(row + 1, last), sign * path.u[row, j]
        rim = sign * path.u[before, j], sign * path.u[after, j]
        if top < close or top < max(rim) or top + (top - min(rim)) <= best:
            continue
        low, at, high = path.t[before], path.t[row], path.t[after]
        for _ in range(_SECTIONS):
            t = at + _GOLDEN * (high - at if high - at > at - low else low - at)
            recall(loop, path, last, t - loop.delay)
            value = sign * loop.plant.u[j]
            if value > top:
                low, at, high, top = (at, t, high, value) if t > at else (low, t, at, value)
            else:
                low, high = (low, t) if t > at else (t, high)
        best = max(best, top)
    return best


@in_place_kernel
def _side(u: Array, edges: Array) -> int:
    """0 if no input is past its edges; else a code of the first that is, and of which edge."""
    for j in range(len(u)):
        if u[j] <= edges[j, 0] or u[j] >= edges[j, 1]:
            return 2 * j + (1 if u[j] <= edges[j, 0] else 2)
    return 0


@in_place_kernel
def _saturated_time(loop: Loop, path: Path, edges: Array) -> float:
    total = 0.0
    for step in range(len(path.t) - 1):
        t, end, side = path.t[step], path.t[step + 1], _side(path.u[step], edges)
        final = side if loop.sample_time > 0 else _side(path.u[step + 1], edges)
        while side != final and t < end:
            low, high, beyond = t, end, final
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                recall(loop, path, len(path.t) - 1, middle - loop.delay)
                found = _side(loop.plant.u, edges)
                low, high, beyond = (middle, high, beyond) if found == side else (low, middle, found)
            total += high - t if side else 0.0
            t, side = high, beyond
        total += end - t if side else 0.0
    return total


@in_place_kernel
def _measure_inputs(loop: Loop, path: Path, edges: Array, ranges: Array) -> float:
    """Fill in each input's least and greatest value, and return the time for which any is past its `edges`."""
    for j in range(len(ranges)):
        for end in range(2):
            sign = 2.0 * end - 1
            ranges[j, end] = sign * _highest(loop, path, j, sign)
    return _saturated_time(loop, path, edges)
