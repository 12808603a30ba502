"""Where a solution's series converges: from its own orders, or to a tolerance."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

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
        self._in_unit_scales: dict[int, Inradius] = {}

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
        asked, order = _as_tolerance(tolerance), self.radii.table.order
        if not self._has_series:
            return Inradius(0.0, 0.0, np.inf, False, np.eye(self._n)[0])
        if asked is None and scale is None:
            found = self._unscaled_inradius(order)
            return replace(found, direction=found.direction.copy())
        scale = np.ones(self._n) if scale is None else scale
        if asked is None:
            return solved_inradius(self.radii, scale, order)
        from nlr.analysis.rays.search import Search

        with self._follower() as follower:
            return Search(follower, scale, asked).run()

    def _unscaled_inradius(self, order: int) -> Inradius:
        if order not in self._in_unit_scales:
            self._in_unit_scales[order] = solved_inradius(self.radii, np.ones(self._n), order)
        return self._in_unit_scales[order]

    def r_star(self, order: int) -> Radius:
        if not self._has_series:
            return uniform(1, 0.0).reshape(())
        star = self.radii.spectral(order)
        if self._n == 1 or order < _FIRST_BOUNDED_ORDER or np.isinf(star.low):
            return star
        least = self._unscaled_inradius(order)
        return under(star, least.estimate, least.low, least.high)


_FIRST_BOUNDED_ORDER = 7  # below it, no radius has the six terms that give it an upper end


def under(star: Radius, estimate: Any, low: Any, high: Any) -> Radius:
    """r*, corrected by radii that it cannot exceed: any along unit vectors, in the states' own units.

    Each field of `star` may be an array, such as one over orders. Radii with no upper end are ignored.
    """
    estimate, low, high = (np.ravel(field)[np.isfinite(np.ravel(high))] for field in (estimate, low, high))
    if not len(high):
        return star
    tightest = np.argmin(high)
    moved = np.where(star.estimate > high[tightest], estimate[tightest], star.estimate)
    with np.errstate(invalid="ignore"):
        lowered = np.fmin(star.low, star.low * (moved / star.estimate))
    return replace(
        star,
        estimate=moved[()],
        low=np.minimum(lowered, low[tightest]),
        high=np.where(star.resolved, np.minimum(star.high, high[tightest]), star.high)[()],
    )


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
