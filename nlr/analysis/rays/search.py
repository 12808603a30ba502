"""The inradius to a tolerance: find the peaks with few terms, and follow those that could be the tightest."""

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np
from scipy.linalg import null_space

from nlr.analysis.ascent import Landscape, Survey, climb, distinct
from nlr.analysis.directions import normalised, scattered
from nlr.analysis.inradius import Inradius, near_axes, solved_landscape, solved_peaks
from nlr.analysis.radii import Radius
from nlr.analysis.rays.follow import Follower
from nlr.series.kernel import Array

_SCOUTING_ORDER, _FEWEST_STARTS, _MOST_ROUNDS = 24, 24, 5
_NOTABLE = 0.25  # how far under the highest peak a new one still shows that the search is not done
_ROUGH = 0.1  # the tolerance with which peaks are first compared
_MISPLACED = (
    5.0  # a peak placed with k terms has a radius up to this over k^2 too large, as measured on plants
)
_SHARE_FOR_PLACING, _SHARE_FOR_FOLLOWING = 0.14, 0.6  # of the tolerance
_HIGHEST_ORDER, _FEW_STATES, _AGAIN = 400, 12, 3
_STEPS_TO_LIMIT, _MOST_STEPS = 4, 8
_SHARE_WORTH_A_STEP = 0.2  # of the tolerance


class Search:
    def __init__(self, follower: Follower, scale: Array, tolerance: float) -> None:
        self.follower, self.scale, self.tolerance, self.n = follower, scale, tolerance, len(scale)
        self._generic = scattered(self.n, 1)

    def run(self) -> Inradius:
        z, drift, misplaced = self._generic, np.zeros((1, self.n)), 0.0
        if self.n > 1 and not self.follower.is_linear:
            scouted, first = self._peaks()
            needed = ceil(min(np.sqrt(_MISPLACED / (_SHARE_FOR_PLACING * self.tolerance)), _HIGHEST_ORDER))
            z, order = self._placed(self._contenders(scouted), first, needed)
            misplaced = _MISPLACED / order**2
            if (
                self.n <= _FEW_STATES
            ):  # a weak singularity can still move a peak, and here more terms are cheap
                z, order = self._placed(z, order, min(_AGAIN * needed, max(needed, _HIGHEST_ORDER // 2)))
            drift = _drift(scouted, z, order / first)
        found, gain = self._least(z, drift)
        misplaced += gain / (2 * _STEPS_TO_LIMIT) ** 2  # the last step may end half a step from the least
        low = found.low * float(np.exp(-misplaced))
        is_met = max(found.estimate, found.high / (1 + self.tolerance)) <= low * (1 + self.tolerance)
        return replace(found, low=low, resolved=is_met and low > 0)

    def _radius(self, z: Array) -> Radius:
        return self.follower.radius(z * self.scale, self.tolerance * _SHARE_FOR_FOLLOWING)

    def _least(self, z: Array, drift: Array) -> tuple[Inradius, float]:
        """Step on from each peak the way it drifts, until its radius rises. With the logarithm of what it fell."""
        peaks, z, radius = z, z.copy(), self._radius(z)
        at_peaks = radius.estimate.min()
        for i in np.argsort(radius.estimate, kind="stable"):
            hope = radius.estimate[i] * np.exp(_SHARE_WORTH_A_STEP * self.tolerance - drift[i] @ drift[i])
            for step in range(1, _MOST_STEPS + 1 if hope < radius.estimate.min() else 0):
                onward = normalised(peaks[i : i + 1] + drift[i] * step / _STEPS_TO_LIMIT)
                there = self._radius(onward)
                if there.estimate[0] < radius.estimate[i] and there.resolved[0] >= radius.resolved[i]:
                    z[i] = onward[0]
                    for held, new in zip(vars(radius).values(), vars(there).values(), strict=True):
                        held[i] = new[0]
                elif step >= _STEPS_TO_LIMIT or there.estimate[0] > radius.high[i]:
                    break
        least = radius.estimate.min()
        return Inradius.least(radius, z, self.scale), np.log(at_peaks / least) if 0 < least < at_peaks else 0

    def _traced(self, z: Array, order: int) -> Landscape | None:
        """On the coarsest grid that gives this direction's terms, if a cheap one does."""
        follower = self.follower
        for level, verdict in enumerate(follower.trace(z * self.scale, [order], follower.most_work / 20)):
            if not verdict.is_blurred:
                parts_along = partial(follower.tracer.parts_along, order=order, level=level)
                return Landscape(parts_along, self.scale, follower.tracer.system.value)
        return None

    def _landscapes(self, z: Array, highest: int, lowest: int, both: bool) -> tuple[list[Landscape], int]:
        """Of the highest order that either source of terms can give, with that order."""
        order = highest
        while order >= lowest:
            found = [traced] if (traced := self._traced(z, order)) else []
            if (both or not found) and (radii := self.follower.solve(order)):
                found.append(solved_landscape(radii, self.scale, order))
            if found:
                return found, order
            order = order * 3 // 4
        return [], 0

    def _peaks(self) -> tuple[Array, int]:
        """With the order that placed them. Few states get a second opinion, from a full solve."""
        solved, fewest = self.follower.solved, self.follower.fewest_terms
        orders = max(_SCOUTING_ORDER, fewest), max(_SCOUTING_ORDER // 2, fewest)
        landscapes, order = self._landscapes(self._generic[0], *orders, both=self.n <= 3)
        if not landscapes:
            return solved_peaks(solved, self.scale, solved.table.order), solved.table.order
        peaks = _joined([self._scout(landscape) for landscape in landscapes])
        return peaks.z[distinct(peaks)], order

    def _scout(self, landscape: Landscape) -> Survey:
        """Climb from new starts until they lead to no new peak of note.

        Each round starts at right angles to the peaks so far, where none of those has any pull.
        """
        random, peaks = np.random.default_rng(1), landscape.survey(near_axes(self.n))
        free, known = np.eye(self.n), peaks.z[:0]
        for _ in range(_MOST_ROUNDS):
            z = random.normal(size=(max(free.shape[1], _FEWEST_STARTS), self.n))
            some = free.shape[1] if free.shape[1] > 1 else 0
            z[:some] = z[:some] @ free @ free.T
            peaks = climb(landscape.survey, _joined([peaks, landscape.survey(normalised(z))]), 10, 3e-4)
            notable = peaks.z[peaks.height >= peaks.height[0] - _NOTABLE]
            if (np.abs(notable @ known.T).max(axis=1, initial=0) > 0.99).all():
                break
            free, known = null_space(peaks.z, rcond=0.02), peaks.z
        return peaks

    def _contenders(self, z: Array) -> Array:
        """Tightest first. A peak that is somewhat behind may still overtake, once it is placed with more terms."""
        radius = self.follower.radius(z * self.scale, _ROUGH)
        ranked = np.argsort(radius.estimate, kind="stable")
        return z[ranked[radius.low[ranked] <= (1 + _ROUGH) * radius.high.min()]]

    def _placed(self, z: Array, order: int, wanted: int) -> tuple[Array, int]:
        """The peaks that `order` terms placed, from the wanted number of terms or as many as can be had."""
        landscapes, higher = self._landscapes(z[0], wanted, order + 1, both=False)
        if not landscapes:
            return z, order
        survey = landscapes[0].survey
        return climb(survey, survey(z), 20, self.tolerance / 100).z, higher


def _drift(before: Array, z: Array, ratio: float) -> Array:
    """How much farther each peak may move, given where it was with `ratio` times fewer terms.

    A singularity's strength can vanish in the very direction in which it is nearest, as that of x^2/(1 + y^2)
    does. With k terms, the peak then stays about 1/sqrt(k) to one side.
    """
    if ratio <= 1:
        return np.zeros_like(z)
    nearest = before[np.abs(z @ before.T).argmax(axis=1)]
    cosines = (z * nearest).sum(axis=1, keepdims=True)
    return np.asarray(np.sign(cosines) * (cosines * z - nearest) / (np.sqrt(ratio) - 1))


def _joined(surveys: list[Survey]) -> Survey:
    return Survey(*map(np.concatenate, zip(*surveys, strict=True)))
