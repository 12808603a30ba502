"""From a guess to a locally optimal path, with a mesh and a horizon that are fine and long enough."""

import math
from dataclasses import replace

import numpy as np

from nlr.analysis.distance import Distance
from nlr.analysis.optimum.newton import Iterate, Newton
from nlr.analysis.optimum.path import STAGES, TO_LEGENDRE, Path
from nlr.analysis.optimum.pontryagin import Pontryagin
from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array

# The most that an interval's last Legendre term may add to the state or the cost. The cost's error is far less.
ROUGH, FINE = 2e-2, 2e-3
ACCURACY = 1e-6  # of a cost that has been confirmed
_DECAY = 9.0  # time constants of the slowest pole
_ROUND = 12  # Newton steps between looks at the mesh


class PathSolver:
    def __init__(self, point: OperatingPoint, gain: Array, distance: Distance) -> None:
        self.point, self.unit = point, distance.reach
        self.n, self.m = len(point.state), len(point.input)
        self.equations = Pontryagin(point, self.unit)
        self.newton = Newton(self.equations, distance.value * np.outer(self.unit, self.unit))
        self.lqr = -gain  # in the states' own units
        self.gain, self.metric = gain * self.unit, distance.metric * self.unit
        self._closed_loop = distance.closed_loop * self.unit / self.unit[:, None]
        self._most_intervals = min(8000, max(200, 2**24 // (STAGES * (self.n + self.m)) ** 2))
        self.mesh = _mesh(distance.poles, self._most_intervals)
        self._rest = self.newton.evaluate(Path.at_rest(self.mesh, self.n, self.m))
        self._blur = 1e-12 * float(self.length(point.state / self.unit))

    def length(self, x: Array) -> Array:
        return np.sqrt(((x @ self.metric.T) ** 2).sum(axis=-1))

    def carried(self, here: Iterate | None, start: Array) -> Path | None:
        """To first order, what an optimal path becomes from another start. From None, it is LQR's linear path."""
        here = here or self._rest
        found = here and self.newton.step(here, start - here.path.start)
        return replace(here.path.moved(found.change), start=start) if here and found else None

    def _roughness(self, here: Iterate) -> Array:
        path, last = here.path, TO_LEGENDRE[-1]
        state = self.length(last @ path.rate) / self.length(path.edges).max()
        return path.widths * np.maximum(state, np.abs(here.terms.cost @ last) / (here.size or 1))

    def _has_arrived(self, here: Iterate) -> bool:
        """Whether LQR can take over at the end: close in, where the loop is so nearly linear that it must shrink."""
        end, extent = here.path.edges[-1], self.length(here.path.edges).max()
        left = self.length(end)
        if left <= 1e-9 * extent + self._blur:
            return True
        if left > 1e-3 * extent or abs(end @ self.newton.value @ end) > 4 * ACCURACY * here.size:
            return False
        terms = self.equations.at(end, -self.gain @ end, np.zeros(self.n))
        if terms is None:
            return False
        image, linear = self.metric.T @ self.metric @ end, self._closed_loop @ end
        return bool(abs(image @ (terms.rate - linear)) <= abs(image @ linear) / 4)

    def _lengthened(self, path: Path, stretch: float) -> Path | None:
        """With LQR's linear path added at the end, slowed down by this factor."""
        tail = self.carried(None, path.edges[-1])
        if tail is None:
            return None
        return path.then(replace(tail, widths=tail.widths * stretch, rate=tail.rate / stretch))

    def solve(self, guess: Path | None, tolerance: float, effort: int) -> Iterate | None:
        """A minimum near the guess, if about `effort` Newton steps reach one."""
        last_step, nearest, setbacks = self.newton.steps + effort, math.inf, 0
        while guess is not None and len(guess.widths) <= self._most_intervals:
            here, converged = self.newton.evaluate(guess), False
            if here and self.newton.steps < last_step:
                here, converged = self.newton.descend(here, tolerance / 2, _ROUND)
            else:
                return None
            if here is None:
                return None
            guess, excess = here.path, self._roughness(here) / (tolerance if converged else 2 * ROUGH)
            if excess.max() > 1:
                guess = guess.split(np.clip(np.ceil((2 * excess) ** (1 / STAGES)), 1, 4).astype(int))
            elif converged and self._has_arrived(here):
                return here
            elif converged:
                left, extent = float(self.length(guess.edges[-1])), float(self.length(guess.edges).max())
                setbacks += left > 0.98 * nearest
                if setbacks > 1:
                    return None
                nearest, slow = min(nearest, left), left > 0.1 * extent
                guess = self._lengthened(guess, guess.widths.sum() / self.mesh.sum() if slow else 1.0)
        return None

    def continued(self, here: Iterate | None, start: Array, effort: int) -> Iterate | None:
        """Follow a minimum as its start moves to this one; from the equilibrium, for None."""
        origin = here.path.start if here else np.zeros(self.n)
        last_step, done, stride = self.newton.steps + effort, 0.0, 0.5
        while stride > 2e-3 and self.newton.steps < last_step:
            share = min(1.0, done + stride)
            guess = self.carried(here, start if share == 1 else origin + share * (start - origin))
            there = self.solve(guess, ROUGH, 2 * _ROUND)
            if there and share == 1:
                return there
            if there:
                here, done, stride = there, share, 1.5 * stride
            else:
                stride = (share - done) / 3
        return None

    def confirmed(self, rough: Iterate, effort: int) -> Iterate | None:
        """The minimum once more, on finer meshes, until halving every interval leaves its cost as it was."""
        here = self.solve(rough.path, FINE, effort)
        while here:
            finer = self.solve(here.path.split(np.full(len(here.path.widths), 2)), FINE / 10, effort)
            if finer and abs(finer.cost - here.cost) <= ACCURACY * finer.size:
                return finer
            here = finer
        return None


def _mesh(poles: Array, most: int) -> Array:
    """Widths that resolve each mode of the linear loop for as long as it lasts."""
    speed, decay = np.abs(poles), -poles.real
    widths, time = [1 / speed.max()], 1 / speed.max()
    while time < _DECAY / decay.min() and len(widths) <= most:
        resolving = (np.exp(np.minimum(decay * time / STAGES, 50)) / speed).min()
        widths.append(min(1.2 * resolving, 3 * widths[-1]))
        time += widths[-1]
    return np.array(widths)
