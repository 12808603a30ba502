"""A path between its steps, and the loop that makes it."""

from typing import NamedTuple

import numpy as np

from nlr.analysis.feedback import command
from nlr.laws.evaluation import Fault, Feedback, clip
from nlr.model.plant import Plant
from nlr.series.kernel import Array, in_place_kernel


class Path(NamedTuple):
    """Each row is the start of a step. States are deviations from the equilibrium."""

    t: Array
    x: Array
    u: Array  # from that time on
    shape: Array  # (rows, n, 4): x(s) - x over the step, in powers of its share s, from the first

    @classmethod
    def blank(cls, rows: int, n: int, m: int) -> "Path":
        return cls(np.empty(rows), np.empty((rows, n)), np.empty((rows, m)), np.empty((rows, n, 4)))

    def cut(self, start: int, stop: int) -> "Path":
        return Path(*(column[start:stop] for column in self))

    def copy(self) -> "Path":
        return self.extended(len(self.t))

    def held_until(self, t: float, x: Array, u: Array) -> "Path":
        """With one more row, at a rest point."""
        path = self.extended(len(self.t) + 1)
        path.t[-1], path.x[-1], path.u[-1], path.shape[-2] = t, x, u, 0
        return path

    def extended(self, rows: int) -> "Path":
        longer = self.blank(rows, self.x.shape[1], self.u.shape[1])
        for new, old in zip(longer, self, strict=True):
            new[: len(old)] = old
        return longer


class Loop(NamedTuple):
    law: Feedback
    plant: Plant
    sample_time: float  # 0 for a continuous law
    delay: float
    metric: Array  # a distance is the length of this times a deviation
    seen: Array  # room for the state that the law sees


@in_place_kernel
def distance(metric: Array, x: Array, origin: Array) -> float:
    total = 0.0
    for i in range(len(origin)):
        entry = 0.0
        for j in range(len(origin)):
            entry += metric[i, j] * (x[j] - origin[j])
        total += entry * entry
    return total**0.5


@in_place_kernel
def within_step(path: Path, step: int, i: int, s: float) -> float:
    """State i at share s of a step."""
    c = path.shape[step, i]
    return path.x[step, i] + s * (c[0] + s * (c[1] + s * (c[2] + s * c[3])))


@in_place_kernel
def state_at(path: Path, last: int, t: float, out: Array) -> None:
    """From the rows up to `last`."""
    step, after = 0, last + 1
    while after - step > 1:
        middle = (step + after) // 2
        step, after = (middle, after) if path.t[middle] <= t else (step, middle)
    for i in range(len(out)):
        if step == last:
            out[i] = path.x[last, i]
        else:
            out[i] = within_step(path, step, i, (t - path.t[step]) / (path.t[step + 1] - path.t[step]))


@in_place_kernel
def recall(loop: Loop, path: Path, last: int, t: float) -> int:
    """Give the plant the input for the state at time t, or before the start the equilibrium input."""
    if t >= 0:
        state_at(path, last, t, loop.seen)
        return command(loop.law, loop.plant, loop.seen)
    for j in range(len(loop.plant.u)):
        loop.plant.u[j] = clip(loop.law.equilibrium[len(loop.seen) + j], loop.plant.limits[j])
    return Fault.NONE.value
