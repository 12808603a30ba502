"""Where a closed loop comes to rest. Neither sampling nor a delay moves such a point."""

import math
from typing import NamedTuple

import numpy as np

from nlr.analysis.closed_loop.path import Loop
from nlr.analysis.distance import Distance
from nlr.analysis.feedback import rates_at
from nlr.model.operating_point import OperatingPoint
from nlr.model.plant import Plant
from nlr.series.kernel import Array

_SHORTEST_STRIDE = 1e-4


class Rest(NamedTuple):
    """The design's equilibrium, or the point to which a wrong plant moves it."""

    x: Array  # as a deviation
    u: Array
    integrands: Array
    shift: float  # its distance; where the point is lost, that of the linear loop's
    roundoff: Array  # how well each of its states is known
    blur: float  # the same, as a distance

    @classmethod
    def of(cls, loop: Loop, distance: Distance, point: OperatingPoint, is_designed: bool) -> "Rest":
        """The plant is as `Plant.of` left it."""
        plant, n = loop.plant, len(point.state)
        origin, integrands = np.zeros(n), np.array([0, 0, plant.integrands[-1]])
        designed = cls(origin, point.input, integrands, 0.0, *_roundoff(plant, distance, point))
        if is_designed:
            return designed
        drift = np.nan_to_num(rates_at(loop.law, plant, origin[None])[0, :n])
        shift = distance(distance.compliance @ drift)
        if shift <= 100 * designed.blur or (x := _shifted(loop, distance, drift, designed.roundoff)) is None:
            return designed._replace(shift=shift)
        integrands = rates_at(loop.law, plant, x[None])[0, n:]
        return cls(x, plant.u.copy(), integrands, distance(x), *_roundoff(plant, distance, point))


def _roundoff(plant: Plant, distance: Distance, point: OperatingPoint) -> tuple[Array, float]:
    """How far rounding can move a rest point at which the plant was last played: in each state, and as a distance."""
    error = plant.roundoff() + np.abs(
        point.registers[point.hamiltonian.dynamics]
    )  # the equilibrium's own residual
    if point.mass is not None:
        error = np.abs(np.linalg.inv(point.mass)) @ error
    roundoff = np.abs(distance.compliance) @ error + 1e-15 * np.abs(plant.x)
    return roundoff, math.hypot(*np.abs(distance.metric) @ roundoff)


def linearised(loop: Loop, x: Array, steps: Array) -> tuple[Array, Array]:
    """x' and its Jacobian, by central differences over these steps."""
    n, shifts = len(x), np.diag(steps)
    rates = rates_at(loop.law, loop.plant, np.vstack([x + shifts, x - shifts, x]))[:, :n]
    return rates[-1], (rates[:n] - rates[n:-1]).T / (2 * steps)


def _shifted(loop: Loop, distance: Distance, drift: Array, roundoff: Array) -> Array | None:
    """The rest point that the equilibrium turns into, as x' = `drift` there is let in by degrees.

    None where that point is lost on the way, at a fold: any other is a different equilibrium.
    """
    x, share, stride = np.zeros(len(drift)), 0.0, 1.0
    steps = distance.nudges(distance.compliance @ drift) + 1e3 * roundoff
    while share < 1:
        target = min(share + stride, 1.0)
        found = _newton(loop, distance, x, (1 - target) * drift, steps, distance(100 * roundoff))
        if found is not None:
            x, share, stride = found, target, 2 * stride
        elif (stride := (target - share) / 2) < _SHORTEST_STRIDE:
            return None
    return x


def _newton(
    loop: Loop, distance: Distance, x: Array, wanted: Array, steps: Array, blur: float
) -> Array | None:
    """Solve x' = wanted, unless the iteration is slow enough to have left the branch."""
    allowed = np.inf
    while True:
        rate, jacobian = linearised(loop, x, steps)
        if not (np.isfinite(jacobian).all() and np.linalg.slogdet(-jacobian)[0] > 0):  # as in any stable loop
            return None
        step = np.linalg.solve(jacobian, wanted - rate)
        x, length = x + step, distance(step)
        if length <= 1e-11 * distance(x) + blur:
            return x
        if not length < allowed:  # diverging, or else down to round-off
            return x if length <= 1e-7 * distance(x) else None
        allowed = length / 4
