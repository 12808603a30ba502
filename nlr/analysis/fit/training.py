"""Choosing the order, and how many optimal paths it needs. The law of an order is the same however it is reached."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from nlr.analysis.fit.atlas import Atlas, Example
from nlr.analysis.fit.basis import Basis
from nlr.analysis.fit.descent import Descent
from nlr.analysis.fit.goals import regret, suffices
from nlr.analysis.fit.regression import Nodes, regressions
from nlr.analysis.fit.sizes import highest_order, terms
from nlr.analysis.fit.trials import Trials
from nlr.errors import ProblemError
from nlr.laws.law import Law
from nlr.model.region import Region
from nlr.series.kernel import Array

_SEED = 7000  # far from that of a study's starts
_MARGIN = (
    0.05  # how far the first starts reach past the region, since a polynomial is worst at its data's edge
)
_SCOUTS = 8
_MOST_BATCHES, _BATCHES_TO_DESCEND = 8, 4
_HOPELESS = 6  # times the aim: no reweighting brings a plain fit back from there
_PATIENCE, _PROGRESS = 4, 0.9  # so many orders in a row must bring the regret down to this share


class Attempt(NamedTuple):
    basis: Basis
    higher: Array
    batches: int  # that it was fitted to
    is_enough: bool


class Trained(NamedTuple):
    law: Law
    suspects: Array  # starts that the law lost, or from which no path was found


class Training:
    def __init__(self, atlas: Atlas, region: Region, tell: Callable[[str], None]) -> None:
        self._atlas, self._search, self._region, self._tell = atlas, atlas.search, region, tell
        self._solver, self._size = atlas.search.solver, min(256, 64 * atlas.search.solver.n)
        self._batches: list[list[Example]] = []
        self._nodes = cache(lambda count: Nodes(self._solver, self.examples(count)))
        self._pathless: list[Array] = []  # for each batch, the starts from which no path was found

    def _batch(self, index: int) -> list[Example]:
        while (done := len(self._batches)) <= index:
            # Each batch has its own stretch, so that no two share their corners.
            stretch = np.full((self._size, 1), 1 + _MARGIN / (1 + 4 * done))
            # In many states, no start of a box lies near its middle.
            stretch[3::8] *= np.linspace(0.15, 1, len(stretch[3::8]))[:, None]
            deviations = self._region.sample(self._size, _SEED + done) - self._region.equilibrium
            starts = stretch * deviations / self._solver.unit
            found = self._atlas.paths(starts, self.examples(done), 0 if done else _SCOUTS)
            self._pathless.append(starts[[it is None for it in found]])
            self._batches.append(list(filter(None, found)))
            if len(self._batches[-1]) < 4:
                raise ProblemError(
                    f"a path to the equilibrium was found from only {len(self._batches[-1])} of {self._size} starts, "
                    "so there is nothing to fit. Give a smaller region, or wider input limits.",
                    ("region",),
                    "no_solution",
                )
        return self._batches[index]

    def examples(self, batches: int) -> list[Example]:
        return [example for index in range(batches) for example in self._batch(index)]

    def _fewest_batches(self, order: int) -> int:
        return 1 << (terms(self._solver.n, order) // (3 * self._size)).bit_length()

    def _basis(self, order: int, batches: int) -> Basis:
        extent = np.maximum(self._nodes(batches).extent, self._region.scale / self._solver.unit)
        return Basis(self._solver, order, extent)

    def _regressed(self, order: int, batches: int) -> tuple[Basis, Array, Array]:
        basis = self._basis(order, batches)
        self._tell(f"order {order}, from {self._nodes(batches).paths} optimal paths")
        return basis, *list(regressions(basis, self._nodes(batches)))[-1]

    def _attempt(self, order: int) -> Attempt:
        """Judged on the next batch. While only that fails, more paths may help."""
        batches = self._fewest_batches(order)
        while True:
            basis, higher, own_gaps = self._regressed(order, batches)
            if not suffices(own_gaps):
                return Attempt(basis, higher, batches, False)
            gaps = Trials(self._search, basis.law(higher)).gaps(self._batch(batches), most_lost=0)
            if suffices(gaps) or batches >= self._most_batches():
                return Attempt(basis, higher, batches, suffices(gaps))
            batches *= 2

    def _most_batches(self) -> int:
        return _MOST_BATCHES if self._solver.n > 4 else _BATCHES_TO_DESCEND

    def _finished(self, attempt: Attempt) -> Trained:
        basis, higher, batches, is_enough = attempt
        lost = []
        if not is_enough and basis.size:
            if batches < _BATCHES_TO_DESCEND:
                basis, higher, _ = self._regressed(basis.order, batches := _BATCHES_TO_DESCEND)
            examples = self.examples(batches)
            higher, gaps = Descent(self._search, basis, examples).improved(higher, self._tell)
            lost = [examples[i].path.start for i in np.flatnonzero(np.isinf(gaps))]
        return Trained(basis.law(higher), np.vstack([*lost, *self._pathless[: batches + is_enough]]))

    def of_order(self, order: int) -> Trained:
        return self._finished(self._attempt(order))

    def lowest_that_suffices(self) -> Trained:
        """Or, where none does, the lowest that is nearly as good as any."""
        regrets: dict[int, float] = {}
        for order in range(1, highest_order(self._solver.n, None) + 1):
            batches = self._fewest_batches(order)
            self._tell(f"order {order}")
            _, gaps = next(regressions(self._basis(order, batches), self._nodes(batches)))
            if suffices(gaps, _HOPELESS) and (attempt := self._attempt(order)).is_enough:
                return self._finished(attempt)
            regrets[order] = regret(gaps)
            if regrets[order] > _PROGRESS * regrets.get(order - _PATIENCE, np.inf) and order > 2 * _PATIENCE:
                break
        elbow = min(order for order in regrets if regrets[order] <= 1.25 * min(regrets.values()))
        return self.of_order(self._safest(elbow))

    def _safest(self, elbow: int) -> int:
        """A high order can lose starts that a lower one keeps, by straying where there is no optimal path."""
        lost: dict[int, int] = {}
        for order in dict.fromkeys(int(np.ceil(share * elbow)) for share in (1, 0.75, 0.5, 0.3, 0.01)):
            batches = max(self._fewest_batches(order), 2)
            basis, higher, _ = self._regressed(order, batches)
            trial = self._batch(batches)
            most = min(lost.values(), default=len(trial) // 4)
            lost[order] = np.isinf(Trials(self._search, basis.law(higher)).gaps(trial, most)).sum()
            if not lost[order]:
                break
        return min(lost, key=lost.__getitem__)
