"""The inradius to a tolerance: find the peaks with few terms, and follow those that could be the tightest."""

from dataclasses import replace
from functools import partial

import numpy as np

from nlr.analysis.ascent import Landscape, Survey, climb, distinct
from nlr.analysis.directions import scattered
from nlr.analysis.inradius import Inradius, near_axes, solved_landscape, solved_peaks
from nlr.analysis.radii import Radius
from nlr.analysis.rays.follow import Follower
from nlr.series.kernel import Array

_SCOUTING_ORDER, _FEWEST_STARTS = 24, 16
_ROUGH = 0.1  # the tolerance with which peaks are first compared
_WITHIN_REACH = 1.1  # a peak this far behind may still overtake, once it is placed with more terms


class Search:
    def __init__(self, follower: Follower, scale: Array, tolerance: float) -> None:
        self.follower, self.scale, self.tolerance, self.n = follower, scale, tolerance, len(scale)

    def run(self) -> Inradius:
        z = scattered(self.n, 1)
        if self.n > 1 and self.follower.tracer.system.onset:
            z = self._peaks()
            z = z[_contenders(self.follower.radius(z * self.scale, _ROUGH), _WITHIN_REACH)]
            z = self._placed(z)
        radius = self.follower.radius(z * self.scale, self.tolerance)
        found = Inradius.least(radius, z, self.scale)
        return replace(found, resolved=found.resolved and found.estimate <= found.low * (1 + self.tolerance))

    def _traced(self, z: Array, order: int) -> Landscape | None:
        """On the coarsest grid that gives this direction's terms, if any does."""
        follower = self.follower
        for level, verdict in enumerate(follower.trace(z * self.scale, [order], follower.most_work / 100)):
            if not verdict.is_blurred:
                parts_along = partial(follower.tracer.parts_along, order=order, level=level)
                return Landscape(parts_along, self.scale, follower.tracer.system.value)
        return None

    def _peaks(self) -> Array:
        follower, order = self.follower, max(_SCOUTING_ORDER, self.follower.fewest_terms)
        found = []
        if landscape := self._traced(scattered(self.n, 1)[0], order):
            found.append(self._scout(landscape))
        radii = (follower.solve(order) if self.n <= 3 or not found else None) or follower.solved
        if radii.table.order > 1 and (radii is not follower.solved or not found):
            found.append(solved_peaks(radii, self.scale, radii.table.order))
        if not found:
            return scattered(self.n, 1)
        peaks = _joined(found)
        return peaks.z[distinct(peaks)]

    def _scout(self, landscape: Landscape) -> Survey:
        z = np.vstack([near_axes(self.n), scattered(self.n, _FEWEST_STARTS)])
        return climb(landscape.survey, landscape.survey(z), 8, 1e-3)

    def _placed(self, z: Array) -> Array:
        order = max(60, self.follower.fewest_terms)
        landscape = self._traced(z[0], order)
        if landscape is None and (radii := self.follower.solve(order)):
            landscape = solved_landscape(radii, self.scale, order)
        if landscape is None:
            return z
        return climb(landscape.survey, landscape.survey(z), 20, self.tolerance / 100).z


def _contenders(radius: Radius, allowance: float) -> Array:
    return np.flatnonzero(radius.low <= allowance * radius.high.min())


def _joined(surveys: list[Survey]) -> Survey:
    return Survey(*map(np.concatenate, zip(*surveys, strict=True)))
