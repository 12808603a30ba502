"""The region of attraction, found by simulation. It is empirical: nothing is proved between the samples."""

from dataclasses import dataclass

import numpy as np

from nlr.analysis.outcome import Outcome
from nlr.analysis.simulation import Simulator
from nlr.series.kernel import Array

_SCAN = 2.0 ** np.arange(-7, 0.1, 0.5)  # fractions of the largest radius, tried from the inside out
_PRECISION = 0.01


@dataclass(frozen=True)
class Attraction:
    """For each direction v, along v and along -v."""

    radius: Array  # the farthest start that was stabilised, short of the first that was not
    bounded: Array  # whether a start just beyond it was seen to fail; if not, `radius` is only a lower bound


def attraction(simulator: Simulator, directions: Array, horizon: float, max_radius: float) -> Attraction:
    rays = np.stack([directions, -directions], axis=-2)
    found = np.array(
        [_along(simulator, ray, horizon, max_radius) for ray in rays.reshape(-1, rays.shape[-1])]
    )
    return Attraction(found[:, 0].reshape(rays.shape[:-1]), found[:, 1].reshape(rays.shape[:-1]).astype(bool))


def _along(simulator: Simulator, ray: Array, horizon: float, max_radius: float) -> tuple[float, bool]:
    inside = 0.0
    for outside in max_radius * _SCAN:
        outcome = simulator.outcome(outside * ray, horizon)
        if outcome != Outcome.STABILISED:
            break
        inside = outside
    else:
        return max_radius, False
    failed_at = np.inf if outcome == Outcome.UNDECIDED else outside
    while outside - inside > _PRECISION * outside and outside > 1e-9 * max_radius:
        middle = (inside + outside) / 2 if inside else outside / 8
        outcome = simulator.outcome(middle * ray, horizon)
        if outcome == Outcome.STABILISED:
            inside = middle
        else:
            outside, failed_at = middle, failed_at if outcome == Outcome.UNDECIDED else middle
    if failed_at <= 1.5 * inside:
        return inside, True
    # A start right on the boundary lingers there, so look a little beyond it.
    return inside, simulator.outcome(1.2 * outside * ray, horizon) > Outcome.UNDECIDED
