"""The region of attraction, found by simulation. It is empirical: nothing is proved between the samples."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from nlr.analysis.directions import spread, unit
from nlr.analysis.simulation import Simulator
from nlr.errors import ProblemError
from nlr.model.arguments import as_positive
from nlr.model.region import Region
from nlr.series.kernel import Array

_SCAN = 2.0 ** np.arange(-7, 0.1, 0.5)  # fractions of the largest radius, tried from the inside out
_PRECISION = 0.01


@dataclass(frozen=True)
class Attraction:
    """For each direction v, along v and along -v."""

    radius: Array  # the farthest start that was stabilised, short of the first that was not
    bounded: Array  # whether a start just beyond it was seen to fail; if not, `radius` is only a lower bound
    directions: Array  # the unit vectors v, in the states' own units
    limit: Array  # how far the search could go


def attraction(
    simulator: Simulator, n: int, directions: Any, horizon: Any, max_radius: Any, region: Region | None
) -> Attraction:
    """A count of directions is spread in the region's scales, and no start lies outside it."""
    horizon = as_positive(horizon, "horizon")
    if max_radius is None and region is None:
        raise ProblemError("the search needs an end. Give a `region`, a `max_radius`, or both.")
    if isinstance(directions, Integral):
        directions = spread(n, directions)  # type: ignore[arg-type]
        vectors = directions if region is None else unit(directions * region.scale, n)
    else:
        vectors = unit(directions, n)
    rays = np.stack([vectors, -vectors], axis=-2)
    limit = np.full(rays.shape[:-1], np.inf if max_radius is None else as_positive(max_radius, "max_radius"))
    if region is not None:
        limit = np.minimum(limit, np.abs(region.reach(rays)))
    radius, bounded = np.zeros(limit.shape), np.zeros(limit.shape, bool)
    for at in zip(*np.nonzero(limit), strict=True):
        radius[at], bounded[at] = _along(simulator, rays[at], horizon, limit[at])
    return Attraction(radius, bounded, vectors, limit)


def _along(simulator: Simulator, ray: Array, horizon: float, limit: float) -> tuple[float, bool]:
    def stabilises(radius: float) -> bool | None:
        """Rounding must not carry a start past a bound, where the model may end."""
        return simulator.outcome(min(radius, limit * (1 - 1e-12)) * ray, horizon).stabilised

    inside = 0.0
    for outside in limit * _SCAN:
        if not (verdict := stabilises(outside)):
            break
        inside = outside
    else:
        return limit, False
    failed_at = np.inf if verdict is None else outside
    while outside - inside > _PRECISION * outside and outside > 1e-9 * limit:
        middle = (inside + outside) / 2 if inside else outside / 8
        if verdict := stabilises(middle):
            inside = middle
        else:
            outside, failed_at = middle, failed_at if verdict is None else middle
    # A start right on the boundary lingers there, so look a little beyond it.
    return inside, failed_at <= 1.5 * inside or stabilises(1.2 * outside) is False
