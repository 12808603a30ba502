"""The points in order of their inradius, as far as the intervals tell them apart."""

import numpy as np

from nlr.expressions.tokens import plain_name
from nlr.report import wording
from nlr.report.points import Points
from nlr.report.reading import Array

INRADIUS = ("inradius", "inradius_low", "inradius_high", "inradius_resolved")


class Ranking:
    """Arrays are flat over the points. A store of format 1 has no inradius, and ranks nothing."""

    def __init__(self, points: Points) -> None:
        self.points, size = points, points.design.size
        estimate, self.low, self.high = np.full((3, size), np.nan)
        self.resolved = np.zeros(size, bool)
        for some, rows in points.chunks(INRADIUS) if points.has("inradius") else ():
            for kept, name in zip((estimate, self.low, self.high, self.resolved), INRADIUS, strict=True):
                kept[some] = rows[name]
        self.radius = np.where(self.resolved, estimate, np.nan)  # nothing else is ever compared
        in_region = points.study.names.get("inradius", {})
        self.rescaling = [name for name in points.varied if plain_name(name) in in_region]
        self.parameters = [
            name
            for name in points.varied
            if points.study.roles[name] not in ("loop", "error") or name in self.rescaling
        ]
        # Points that differ only in the simulated loop have the same series, and count once.
        idle = [name for name in points.grid_parameters if name not in self.parameters]
        self.distinct = points.solved & points.alike(points.reference, idle)
        self.ranked = self.distinct & self.resolved

    @property
    def widest(self) -> int:
        largest = self.radius >= self.radius[self.ranked].max() * (1 - 1e-9)
        return self.points.nearest(self.ranked & largest, self.parameters)

    @property
    def is_all_tied(self) -> bool:
        return bool(self.low[self.ranked].max(initial=0) <= self.high[self.ranked].min(initial=np.inf))

    def describe(self, index: int) -> str:
        if self.points.design.case_parameters:
            return self.points.describe(index)
        return wording.point(self.points.parameters(index, self.parameters), self.points.digits)

    def ties(self, index: int) -> Array:
        """The points whose intervals overlap that of one, which is among them."""
        return np.asarray(self.ranked & (self.high >= self.low[index]) & (self.low <= self.high[index]))

    def places(self, index: int) -> tuple[int, int]:
        """The best and the worst rank that a point's interval allows."""
        wider = int((self.ranked & (self.low > self.high[index])).sum())
        return wider + 1, wider + int(self.ties(index).sum())

    def in_order(self, among: Array) -> Array:
        indices = np.flatnonzero(among)
        return indices[np.argsort(-self.radius[indices], kind="stable")]  # the unresolved come last
