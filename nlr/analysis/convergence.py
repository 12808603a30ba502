"""Where a solution's series converges: from its own orders, or to a tolerance."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from nlr.analysis.growth import FEWEST_TO_RESOLVE
from nlr.analysis.inradius import Inradius, solved_inradius
from nlr.analysis.radii import Radii, Radius, uniform
from nlr.errors import ProblemError
from nlr.series.kernel import Array

if TYPE_CHECKING:
    from nlr.analysis.rays.follow import Follower
    from nlr.analysis.rays.tracer import Tracer


class Convergence:
    def __init__(self, radii: Radii) -> None:
        self.radii, self._n = radii, radii.table.n
        self._has_series = radii.point.kink is None

    @cached_property
    def _tracer(self) -> "Tracer":
        from nlr.analysis.rays.tracer import Tracer  # kept out of a plain solve's start-up

        return Tracer(self.radii.point)

    @contextmanager
    def _follower(self) -> Iterator["Follower"]:
        from nlr.analysis.rays.follow import Follower

        try:
            yield Follower(self.radii, self._tracer)
        finally:
            self._tracer.release()

    def radius(self, directions: Array, order: int, tolerance: Any) -> Radius:
        rays, shape = directions.reshape(-1, self._n), directions.shape[:-1]
        asked = _as_tolerance(tolerance)
        if not self._has_series:
            return uniform(len(rays), 0.0).reshape(shape)
        if asked is None:
            return self.radii.along(rays, order).reshape(shape)
        with self._follower() as follower:
            return follower.radius(rays, asked).reshape(shape)

    def inradius(self, scale: Array | None, tolerance: Any) -> Inradius:
        asked, scale = _as_tolerance(tolerance), np.ones(self._n) if scale is None else scale
        if not self._has_series:
            return Inradius(0.0, 0.0, np.inf, False, np.eye(self._n)[0])
        if asked is None:
            return solved_inradius(self.radii, scale, self.radii.table.order)
        from nlr.analysis.rays.search import Search

        with self._follower() as follower:
            return Search(follower, scale, asked).run()

    def spectral(self, order: int) -> Radius:
        """r* from the norms alone. A caller that has directional radii at hand corrects it by `under`."""
        return self.radii.spectral(order) if self._has_series else uniform(1, 0.0).reshape(())

    def r_star(self, order: int) -> Radius:
        star = self.spectral(order)
        if self._n == 1 or order <= FEWEST_TO_RESOLVE or np.isinf(star.low):
            return star
        least = solved_inradius(self.radii, np.ones(self._n), order)
        return under(star, least.estimate, least.low, least.high)


def under(star: Radius, estimate: Any, low: Any, high: Any) -> Radius:
    """r*, corrected if its estimate exceeds any of these radii along unit vectors, in the states' own units."""
    if not star.estimate > np.min(high, initial=np.inf):
        return star
    estimate, low, high = (np.ravel(field)[np.argmin(high)] for field in (estimate, low, high))
    # r* may lie well under every real direction's radius, so the interval keeps its share of room below.
    room = star.low / star.estimate if star.estimate < np.inf else 0.0
    high = high if star.resolved else star.high
    return replace(star, estimate=estimate, low=np.minimum(low, estimate * room), high=high)


def _as_tolerance(tolerance: Any) -> float | None:
    if tolerance is None:
        return None
    if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not 0 < float(tolerance) < 1:
        raise ProblemError(
            f"it is {tolerance!r:.40}. Give a relative error between 0 and 1, such as 0.01 for 1%, "
            "or None to keep to the solved orders.",
            ("tolerance",),
        )
    return float(tolerance)
