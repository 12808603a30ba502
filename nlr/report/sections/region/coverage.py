"""How much of the user's region the series converges in."""

from typing import NamedTuple

import numpy as np

from nlr.model.region import Region
from nlr.report.results import Results

_RAYS, _SHARPENED_RAYS = 1024, 128


class Coverage(NamedTuple):
    """Shares of the region's volume. The ends allow for the radii's intervals and for the sampling."""

    estimate: float
    low: float
    high: float
    rays: int


def coverage(results: Results, region: Region) -> Coverage:
    """Of the volume in a thin cone about a ray, the share within a distance grows as its nth power."""
    n, ball, count = len(region.low), results.ball, _SHARPENED_RAYS if results.needs_rays else _RAYS
    strata = np.random.default_rng(0).permuted(np.tile(np.arange(count) + 0.5, (n, 1)), axis=1).T / count
    rays = region.low + strata * (region.high - region.low) - region.equilibrium
    rays = rays[rays.any(axis=1)]
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    reach, least = region.reach(rays), ball.low / np.linalg.norm(rays / region.scale, axis=1)
    estimate, low, high = np.ones((3, len(rays)))
    if (beyond := least < reach).any():
        radius = results.radius_along(rays[beyond], sharpen=results.needs_rays)
        top = np.where(radius.resolved, radius.high, np.inf)
        middle = np.where(radius.resolved, radius.estimate, radius.low)
        for shares, length in ((estimate, middle), (low, radius.low), (high, top)):
            shares[beyond] = np.minimum(np.fmax(length, least[beyond]) / reach[beyond], 1) ** n
    margin = 2 * estimate.std() / np.sqrt(len(rays))
    return Coverage(estimate.mean(), max(low.mean() - margin, 0), min(high.mean() + margin, 1), len(rays))
