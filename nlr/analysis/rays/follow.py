"""Radii to a tolerance: more and more terms along each ray, until its interval is narrow enough.

There are two sources of terms. Pontryagin's equations serve any number of states, but need many panels where
poles are lightly damped, and lose digits where a path passes near a singularity that V does not share. A full
solve has neither fault, but goes far only with few states.
"""

from collections.abc import Iterator
from math import comb

import numpy as np

from nlr.analysis.ending import could_end, series_ends
from nlr.analysis.growth import Terms
from nlr.analysis.radii import Radii, Radius, as_radius, uniform
from nlr.analysis.rays.tracer import Ray, Tracer
from nlr.analysis.rays.verdict import Verdict, judge
from nlr.errors import ProblemError
from nlr.expressions.graph import Op
from nlr.model.arguments import MAX_ORDER
from nlr.series.kernel import Array
from nlr.solver.expansion import expand

_ORDERS = (29, 42, 60, 86, 124, 178, 256, 369, 531, 765, 1000, 1500, 2200)
_FIRST_ROUGH_ORDER, _FIRST_CLOSE_ORDER, _TERMS_PER_TOLERANCE, _ONSETS = 42, 86, 0.8, 3
# Limits on work, which unlike limits on time give the same answer on every machine. Each is a second or two:
# the pairs of monomials in a full solve's products, and `Tracer.work` for each state.
_MOST_PAIRS, _MOST_WORK = 5e9, 1e8
_WORK_BEFORE_SOLVING = 2e7


class _Pursuit:
    """The best verdict so far on one ray: that which met the goal, or else reached the highest degree."""

    def __init__(self, ray: Array, goal: float) -> None:
        self.ray, self._goal, self.reach, self.is_met = ray, goal, -1, False
        self.best: Verdict | None = None

    def wants(self, order: int) -> bool:
        return not self.is_met and self.reach < order - 2  # an odd series stops a degree short

    def offer(self, verdict: Verdict) -> None:
        self.is_met = verdict.margin <= self._goal
        if self.is_met or verdict.reach >= self.reach:
            self.best, self.reach = verdict, verdict.reach


class Follower:
    """One request's work. It keeps the full solves that it makes, so it should not be kept itself."""

    def __init__(self, solved: Radii, tracer: Tracer) -> None:
        self.solved, self.tracer, self.n = solved, tracer, solved.table.n
        self.most_work = _MOST_WORK * max(self.n, 2)
        self._solves: dict[int, Radii | None] = {}

    def _can_solve(self, order: int) -> bool:
        products = max(len(self.tracer.system.equations.products.left), 5)
        return order <= MAX_ORDER and products * comb(order + 2 * self.n, order) <= _MOST_PAIRS

    def solve(self, order: int) -> Radii | None:
        """A full solve to exactly this order, if it is cheap."""
        if order not in self._solves:
            point, self._solves[order] = self.solved.point, None
            if self._can_solve(order):
                try:
                    expansion = expand(point.hamiltonian.equations, point, order, "auto", warn=False)
                    self._solves[order] = Radii(point, expansion)
                except ProblemError:  # out of range, or of memory
                    pass
        return self._solves[order]

    @property
    def fewest_terms(self) -> int:
        """With fewer, some term of the model has not yet had its say."""
        return _ONSETS * self.tracer.system.onset

    @property
    def is_linear(self) -> bool:
        return self.tracer.system.onset == 0

    def verdicts(self, rays: Array, tolerance: float) -> list[Verdict]:
        each = [_Pursuit(ray, np.log1p(tolerance)) for ray in rays]
        # A nearer but weaker singularity shows only late, so few terms serve only where more cannot be had.
        first = min(_TERMS_PER_TOLERANCE / tolerance, _FIRST_CLOSE_ORDER)
        orders = [order for order in _ORDERS if order >= self.fewest_terms]
        self._pursue(each, [order for order in orders if order >= max(first, _FIRST_ROUGH_ORDER)])
        for order in reversed([order for order in orders if order < max(first, _FIRST_ROUGH_ORDER)]):
            self._pursue([one for one in each if one.wants(order)], [order])
        order = self.solved.table.order
        for one in each:
            if one.best is None or one.wants(order):
                one.offer(judge(self.solved.terms(one.ray[None]), order))
        return [one.best for one in each if one.best is not None]

    def _pursue(self, each: list[_Pursuit], orders: list[int]) -> None:
        if orders and self._can_solve(orders[0]):
            self._by_tracing(each, orders, _WORK_BEFORE_SOLVING)
            self._by_solving(each, orders)
        self._by_tracing(each, orders, self.most_work)

    def _by_tracing(self, each: list[_Pursuit], orders: list[int], most_work: float) -> None:
        for one in each:
            verdicts = self.trace(one.ray, orders, most_work)
            while not one.is_met and (verdict := next(verdicts, None)):
                one.offer(self._ended(one.ray, verdict))

    def _by_solving(self, each: list[_Pursuit], orders: list[int]) -> None:
        """Round-off that stops one solve's terms stops those of a higher solve too."""
        hopeful = list(each)
        for order in orders:
            for one in [one for one in hopeful if one.wants(order)]:
                if (radii := self.solve(order)) is None:
                    return
                one.offer(verdict := self._ended(one.ray, judge(radii.terms(one.ray[None]), order)))
                if verdict.fades or _ONSETS * verdict.reach < order:
                    hopeful.remove(one)

    def trace(self, direction: Array, orders: list[int], most_work: float) -> Iterator[Verdict]:
        """Ever more terms, on grids as fine as they need, until round-off or the limit on work stops them."""
        ray, pending, blurred = Ray(self.tracer, direction), list(orders), None
        while pending and self.tracer.work(ray.level, order := pending[0]) <= most_work:
            yield (verdict := judge(self.solved.measure(*ray.parts(order)), order))
            if not verdict.is_blurred:
                if _ONSETS * verdict.reach < order:
                    return
                blurred, pending = None, pending[1:]
                continue
            if blurred is not None and not _is_clearer(verdict.terms, blurred):
                return
            ray.level, blurred = ray.level + 1, verdict
            if not verdict.growth.may_end[0] and len(pending) > 1:  # no term is lost yet
                blurred, pending = None, pending[1:]

    def _ended(self, direction: Array, verdict: Verdict) -> Verdict:
        """With an infinite radius, if the series is a polynomial along this ray."""
        terms, growth, order = verdict.terms, verdict.growth, verdict.terms.logs.shape[1]
        if 2 * verdict.reach > order or not could_end(terms, growth)[0]:
            return verdict
        radii = self.solved if verdict.reach <= self.solved.table.order else self.solve(verdict.reach)
        if radii is None or not series_ends(radii.loop, direction[None], terms, growth, order)[0]:
            return verdict
        endless = np.array([np.inf])
        return Verdict(terms, growth._replace(estimate=endless, low=endless, high=endless), 0.0)

    def radius(self, rays: Array, tolerance: float) -> Radius:
        if not self.is_linear:
            return _radius_of(self.verdicts(rays, tolerance), tolerance)
        return self.solved.along(rays, 1) if self._has_corners() else uniform(len(rays), np.inf)

    def _has_corners(self) -> bool:
        """As abs(x + 1) has. Such a model is linear only as far as the corner."""
        equations = self.solved.point.hamiltonian.equations
        g = equations.graph
        return any(g.varies(i) and g.nodes[i][0] in (Op.ABS, Op.SIGN) for i in g.reachable(equations.plant))


def _is_clearer(terms: Terms, before: Verdict) -> bool:
    """Whether a finer grid lowered the error where the terms were lost. It cannot lower round-off."""
    edge = slice(min(before.reach, terms.noise.shape[1] - 8), before.reach + 8)
    tilt = np.log(before.growth.estimate[0] or 1.0) * np.arange(terms.noise.shape[1])
    return bool((terms.noise[0] + tilt)[edge].max() < (before.terms.noise[0] + tilt)[edge].max() - np.log(4))


def _radius_of(verdicts: list[Verdict], tolerance: float) -> Radius:
    fields = np.empty((4, len(verdicts)))
    for i, (terms, growth, margin) in enumerate(verdicts):
        one = as_radius(growth, margin == 0, terms)
        fields[:, i] = one.estimate[0], one.low[0], one.high[0], one.root_test[0]
    estimate, low, high, root_test = fields
    resolved = np.array([verdict.margin for verdict in verdicts]) <= np.log1p(tolerance)
    return Radius(estimate, low, high, resolved, root_test)
