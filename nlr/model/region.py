"""The box of states over which a controller must work."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlr.errors import ProblemError, located
from nlr.model.arguments import as_list, as_mapping
from nlr.model.formula import constants_at, evaluate
from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array


@dataclass(frozen=True, eq=False)
class Region:
    """Its ends are states as they are, not deviations."""

    low: Array
    high: Array
    equilibrium: Array

    @property
    def scale(self) -> Array:
        """For each state, the distance from the equilibrium to the farther end."""
        return np.maximum(self.high - self.equilibrium, self.equilibrium - self.low)

    def is_same(self, other: "Region") -> bool:
        return np.array_equal(self.low, other.low) and np.array_equal(self.high, other.high)

    def holds(self, x: Array) -> Array:
        return np.asarray(((x >= self.low) & (x <= self.high)).all(axis=-1))

    def reach(self, rays: Array) -> Array:
        """How many times each vector (..., n) fits between the equilibrium and the boundary."""
        room = np.where(rays > 0, self.high, self.low) - self.equilibrium
        return np.divide(room, rays, out=np.full(rays.shape, np.inf), where=rays != 0).min(axis=-1)

    def sample(self, count: int, seed: int = 0, corner_every: int = 2) -> Array:
        """Evenly scattered states. A longer sample begins with a shorter one.

        A law fails first at the edge, so corners come early, until they run out. A third of the rest lie on faces.
        """
        from scipy.stats.qmc import Sobol  # slow to import

        n, power = len(self.low), (count - 1).bit_length()
        # Every other Sobol point shares a half of the box, so each kind of start has a sequence of its own.
        inside, corners, faces = (
            Sobol(n, rng=3 * seed + kind).random_base2(power + 2 * (kind == 1)) for kind in range(3)
        )
        # The first 2^n Sobol points need not fall in 2^n different orthants, so draw more and drop the repeats.
        corners = corners[np.sort(np.unique(corners.round(), axis=0, return_index=True)[1])].round()
        farthest = np.arange(len(faces)), np.abs(faces - 0.5).argmax(axis=1)
        faces[farthest] = faces[farthest].round()
        index, shares = np.arange(count), np.empty((count, n))
        is_corner = (index % corner_every == 0) & (index // corner_every < len(corners))
        is_face = ~is_corner & (np.cumsum(~is_corner) % 3 == 2) & (n > 1)
        for kind, points in ((is_corner, corners), (is_face, faces), (~is_corner & ~is_face, inside)):
            shares[kind] = points[: kind.sum()]
        return np.clip(self.low * (1 - shares) + self.high * shares, self.low, self.high)


def region_at(point: OperatingPoint, given: Any) -> Region:
    """For each state, a half-width about its equilibrium or `[low, high]`; either may be an expression."""
    if isinstance(given, Region):
        return given
    states, equilibrium, constants = point.hamiltonian.equations.states, point.state, constants_at(point)
    with located("region"):
        entries = as_mapping(given, states, "state")
        if missing := [name for name in states if name not in entries]:
            raise ProblemError(
                f"it leaves out {', '.join(missing[:12])}. Give every state a half-width, or [low, high]."
            )
        ends = []
        for name, rest in zip(states, equilibrium.tolist(), strict=True):
            with located(name):
                ends.append(_ends([evaluate(end, constants) for end in as_list(entries[name])], rest))
    low, high = np.array(ends).T.copy()
    return Region(low, high, equilibrium.copy())


def _ends(values: list[float], rest: float) -> tuple[float, float]:
    if len(values) not in (1, 2):
        raise ProblemError(f"expected a half-width or [low, high], but found {len(values)} values.")
    if not all(map(math.isfinite, values)):
        raise ProblemError("it must be finite. Give the farthest value that the controller must handle.")
    if len(values) == 1:
        if not rest - values[0] < rest < rest + values[0]:
            raise ProblemError(f"the half-width is {values[0]:g}, but must be positive.")
        return rest - values[0], rest + values[0]
    low, high = values
    if not low < high:
        raise ProblemError(f"[{low:g}, {high:g}] is empty. Give the low end first, and a greater high end.")
    if not low <= rest <= high:
        raise ProblemError(
            f"[{low:g}, {high:g}] leaves out the equilibrium, {rest:g}. "
            "[low, high] are values of the state itself; one number is a half-width about the equilibrium."
        )
    return low, high
