"""Optimal paths from many starts, each found from those of its neighbours."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nlr.analysis.optimum.newton import Iterate
from nlr.analysis.optimum.path import Path
from nlr.analysis.optimum.search import ALIKE, SHORT, Search
from nlr.analysis.optimum.solver import ROUGH
from nlr.model.region import Region
from nlr.series.kernel import Array

APART = 0.01  # the disagreement above which a kink may lie between two starts
_NEIGHBOURS = 8
_PATIENCE = 4  # fruitless long searches, after which a start that its neighbours cannot reach is given up


class Example(NamedTuple):
    """An optimal path, in the solver's units."""

    path: Path
    cost: float
    size: float  # of the cost's terms
    stakes: Array  # (nodes, m): an error in w adds stake * dw * du / 2 to the cost's relative gap
    value_hessian: Array

    def foretold(self, start: Array) -> float:
        """The cost from another start, to second order."""
        shift = start - self.path.start
        return float(self.cost + shift @ (self.path.first_costate + self.value_hessian @ shift / 2))


class Atlas:
    def __init__(self, search: Search, tell: Callable[[str], None]) -> None:
        self.search, self._solver, self._tell = search, search.solver, tell
        self._count = 0

    def starts(self, region: Region, count: int, seed: int) -> Array:
        """A quarter of them at most are corners. One that is the equilibrium itself is moved off it."""
        deviations = region.sample(count, seed, corner_every=4) - region.equilibrium
        deviations[~deviations.any(axis=1)] = ((region.low + region.high) / 2 - region.equilibrium) / 50
        return deviations / self._solver.unit

    def example(self, found: Iterate) -> Example:
        curvature = np.abs(np.diagonal(found.terms.curvature, axis1=-2, axis2=-1))
        stakes = (found.path.weights[..., None] * curvature).reshape(-1, self._solver.m) / (found.size or 1)
        step = self._solver.newton.step(found, 0 * found.path.start)
        hessian = step.value_hessian.copy() if step else self._solver.newton.value
        return Example(found.path, found.cost, found.size, stakes, hessian)

    def paths(self, starts: Array, known: Sequence[Example], scouts: int = 0) -> list[Example | None]:
        """For each start, or None. The first `scouts` are searched widely, for other families of paths."""
        found: list[Example | None] = [None] * len(starts)
        pool, patience = list(known), _PATIENCE
        # Outward, so that each has a solved neighbour.
        for i in np.argsort(self._solver.length(starts), kind="stable"):
            self._count += 1
            self._tell(f"{self._count} optimal paths")
            best = next(filter(None, self._quickly(starts[i], pool, patience > 0)), None)
            if i < scouts or (best is None and patience > 0):
                widely = self.search.minima(starts[i])
                patience += 0 if best else 1 if widely else -1
                best = min(filter(None, [best, *widely]), key=lambda it: it.cost, default=None)
            if best:
                pool.append(example := self.example(best))
                found[i] = example
        self._retry(starts, found, pool)
        self._spread_cheaper_families(found, known)
        return found

    def _retry(self, starts: Array, found: list[Example | None], pool: list[Example]) -> None:
        """From the dearest neighbour, since a start that no cheap path reaches may lie on a longer way round."""
        patience = _PATIENCE
        for i in [i for i, example in enumerate(found) if example is None and pool]:
            dearest = max(self.nearest(starts[i], pool)[0], key=lambda it: it.cost)
            here = self._solver.newton.evaluate(dearest.path)
            if there := self._solver.continued(here, starts[i], 3 * SHORT):
                pool.append(example := self.example(there))
                found[i] = example
            if not (patience := patience + (1 if there else -1)):
                return

    def nearest(self, start: Array, pool: Sequence[Example]) -> tuple[list[Example], Array]:
        starts = np.reshape([it.path.start for it in pool], (-1, len(start)))
        distances = self._solver.length(starts - start)
        nearest = np.argsort(distances, kind="stable")[:_NEIGHBOURS]
        return [pool[i] for i in nearest], distances[nearest]

    def moved(self, other: Example, start: Array) -> Iterate | None:
        solver = self._solver
        return solver.solve(solver.carried(solver.newton.evaluate(other.path), start), ROUGH, SHORT)

    def _quickly(self, start: Array, pool: Sequence[Example], is_hopeful: bool) -> Iterator[Iterate | None]:
        solver, (nearest, distances) = self._solver, self.nearest(start, pool)
        is_near = len(nearest) and (distances[0] < solver.length(start) / 2 or not is_hopeful)
        if is_near:
            yield self.moved(nearest[0], start)
        if is_hopeful:
            yield from self.search.first(start)
        else:
            yield solver.solve(self.search.under_lqr(start), ROUGH, SHORT)
        if nearest and not is_near:
            yield self.moved(nearest[0], start)

    def _spread_cheaper_families(self, found: list[Example | None], known: Sequence[Example]) -> None:
        """Try a neighbour's path wherever it lies across a kink of V and promises a lower cost."""
        tried: set[tuple[int, bytes]] = set()
        for _ in range(4):
            pool, improved = [*known, *filter(None, found)], False
            for i, own in enumerate(found):
                if own is None:
                    continue
                start = own.path.start
                rivals = [it for it in self.nearest(start, pool)[0] if _may_undercut(it, own)]
                rival = min(rivals, key=lambda it: it.foretold(start), default=None)
                if rival and (pair := (i, rival.path.start.tobytes())) not in tried:
                    tried.add(pair)
                    other = self.moved(rival, start)
                    if other and other.cost < own.cost - ALIKE * own.size:
                        found[i], improved = self.example(other), True
            if not improved:
                return


def disagreement(one: Example, other: Example) -> float:
    """Relative to the costs. Along one family of paths, Hermite's rule gives V's change from its derivatives."""
    shift = other.path.start - one.path.start
    slopes = one.path.first_costate + other.path.first_costate
    change = shift @ (slopes / 2 + (one.value_hessian - other.value_hessian) @ shift / 12)
    return float(abs(other.cost - one.cost - change) / (max(one.size, other.size) or 1))


def _may_undercut(other: Example, own: Example) -> bool:
    return other.foretold(own.path.start) < own.cost and disagreement(other, own) > APART
