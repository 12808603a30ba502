"""Choosing the order, how many optimal paths it needs, and whether it needs a switch."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nlr.analysis.fit.basis import Basis, Coefficients
from nlr.analysis.fit.goals import regret, suffices
from nlr.analysis.fit.lessons import Lessons
from nlr.analysis.fit.regression import Nodes, regressions
from nlr.analysis.fit.sizes import highest_order, terms
from nlr.analysis.fit.switching import sides
from nlr.analysis.fit.trials import Trials
from nlr.laws.law import Law
from nlr.series.kernel import Array

_HOPELESS = 6  # times the aim: no reweighting brings a plain fit back from there
_PATIENCE, _PROGRESS = 4, 0.8  # so many more orders must bring the regret down to this share
_BATCHES = 2  # that the rivals learn from where no plain order suffices; the next one judges them
_FEWEST_KINKS, _HIGHEST_SWITCHED, _MOST_SWITCHED_TERMS = 4, 15, 800


class Candidate(NamedTuple):
    law: Law
    batch: int  # that it was judged on
    gaps: Array


class Training:
    """A law is always judged in closed loop, from a batch of starts that it was not fitted to."""

    def __init__(self, lessons: Lessons, tell: Callable[[str], None]) -> None:
        self.lessons, self._tell, self._solver = lessons, tell, lessons.search.solver
        self._needed: dict[int, int] = {}  # the batches that an order has been given

    def _judged(self, basis: Basis, coefficients: Coefficients, batch: int, share_lost: float) -> Candidate:
        law, examples = basis.law(coefficients), self.lessons.batch(batch)
        gaps = Trials(self.lessons.search, law).gaps(examples, int(share_lost * len(examples)))
        return Candidate(law, batch, gaps)

    def _regressed(self, order: int, batches: int) -> tuple[Basis, Coefficients, Array]:
        basis, nodes = self.lessons.basis(order, nodes := self.lessons.nodes(batches)), nodes
        self._tell(f"order {order}, from {nodes.paths} optimal paths")
        return basis, *list(regressions(basis, nodes))[-1]

    def _sufficient(self, order: int, is_last: bool) -> Candidate | None:
        """One polynomial of this order. It gets more paths for as long as it does much better on those it has."""
        batches = self.lessons.fewest_batches(order)
        most = 8 if is_last and self._solver.n > 4 else 4  # past 4, the next order is the cheaper remedy
        while batches <= most:
            basis, coefficients, own_gaps = self._regressed(order, batches)
            self._needed[order] = batches
            if not suffices(own_gaps):
                break
            candidate = self._judged(basis, coefficients, batches, 0)
            if suffices(candidate.gaps):
                return candidate
            others = Nodes(self._solver, self.lessons.batch(batches))
            is_starved = others.gaps(basis.w(coefficients, others.x)).max() > 1.5 * own_gaps.max()
            if not is_starved and np.isfinite(candidate.gaps).all():
                break
            batches *= 2
        return None

    def _plain(self, order: int) -> Candidate:
        batches = max(self._needed.get(order, 0), self.lessons.fewest_batches(order), _BATCHES)
        return self._judged(*self._regressed(order, batches)[:2], batches, 0.25)

    def _switched(self, orders: Sequence[int]) -> Iterator[Candidate]:
        """Nothing where V has no kink. An order that plainly falls short is passed over, unless it is the last."""
        orders = [k for k in orders if k > 1 and terms(self._solver.n, k) <= _MOST_SWITCHED_TERMS]
        if not orders:
            return
        self._tell("looking for kinks of the optimal cost")
        kinks, nodes = self.lessons.kinks(_BATCHES)
        for order in orders if len(kinks) >= _FEWEST_KINKS else ():
            self._tell(f"order {order} with a switch, from {nodes.paths} optimal paths")
            basis = self.lessons.basis(order, nodes)
            rivals = [(next(rest := regressions(basis, nodes, side)), rest) for side in sides(basis, kinks)]
            first, rest = min(rivals, key=lambda rival: regret(rival[0][1]))
            if suffices(first[1], _HOPELESS) or order == orders[-1]:
                yield self._judged(basis, [first, *rest][-1][0], _BATCHES, 0.25)

    def _or_switched(self, plain: Candidate, orders: Sequence[int]) -> Candidate:
        """A switch doubles the law's size, so it must earn its place."""
        best = plain
        for rival in () if suffices(plain.gaps) else self._switched(orders):
            if suffices(rival.gaps):
                return rival
            if regret(rival.gaps) < _PROGRESS * regret(best.gaps):
                best = rival
        return best

    def of_order(self, order: int) -> Candidate:
        return self._sufficient(order, True) or self._or_switched(self._plain(order), [order])

    def lowest_that_suffices(self) -> Candidate:
        """Or, where none does, the lowest that is nearly as good as any."""
        lessons, top, regrets = self.lessons, highest_order(self._solver.n, None), dict[int, float]()
        for order in range(1, top + 1):
            nodes = lessons.nodes(lessons.fewest_batches(order))
            self._tell(f"order {order}")
            _, gaps = next(regressions(lessons.basis(order, nodes), nodes))
            if suffices(gaps, _HOPELESS) and (found := self._sufficient(order, order == top)):
                return found
            regrets[order] = regret(gaps)
            if order > 2 * _PATIENCE and regrets[order] > _PROGRESS * regrets[order - _PATIENCE]:
                break
        elbow = min(order for order in regrets if _PROGRESS * regrets[order] <= min(regrets.values()))
        return self._or_switched(self._safest(elbow), range(min(top, _HIGHEST_SWITCHED) + 1))

    def _safest(self, elbow: int) -> Candidate:
        """A high order can lose starts that a lower one keeps, by straying where there is no optimal path."""
        tried = []
        for order in dict.fromkeys(int(np.ceil(share * elbow)) for share in (1, 0.75, 0.5, 0.3, 0.01)):
            tried.append(self._plain(order))
            if np.isfinite(tried[-1].gaps).all():
                break
        return min(tried, key=lambda it: np.isinf(it.gaps).mean())

    def suspects(self, chosen: Candidate) -> Array:
        """Starts that the law lost, or from which no path was found."""
        judged = zip(self.lessons.batch(chosen.batch), chosen.gaps, strict=True)
        lost = [example.path.start for example, gap in judged if np.isinf(gap)]
        return np.vstack([*lost, self.lessons.pathless(chosen.batch + 1)])
