"""The simulations of every law, side by side: LQR, each order of the series, and any fitted law."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlr.analysis.outcome import Outcome
from nlr.report.points import Points
from nlr.report.reading import Array, Store

_PREFIXES = {"lqr": "lqr_", "minimiser": "", "fitted": "fit_"}


class Candidate(NamedTuple):
    law: str
    order: int | None = None  # of the series. A fitted law's differs from point to point

    @property
    def name(self) -> str:
        return {"lqr": "LQR", "fitted": "the fitted law"}.get(self.law, f"order\xa0{self.order}")

    def variable(self, measure: str) -> str:
        name = _PREFIXES[self.law] + measure
        return f"closed_loop_{name}" if name in ("cost", "outcome") else name

    @property
    def legend(self) -> str:
        return self.name.removeprefix("the ")

    @property
    def label(self) -> str:
        """For an axis."""
        return {"lqr": "LQR", "fitted": "fit"}.get(self.law, str(self.order))


class Limit(NamedTuple):
    """One entry of `require`."""

    name: str
    measure: str
    entry: int | None  # which state or input
    value: float

    def worst(self, values: Array) -> Array:
        """Over the starts."""
        return np.asarray((values if self.entry is None else np.abs(values[..., self.entry])).max(axis=-1))


def is_simulated(points: Points) -> bool:
    """The runs of format 1 lack LQR and the measures, so no design can be judged by them."""
    return points.has("lqr_cost") and bool(points.solved.any())


def candidates(store: Store) -> list[Candidate]:
    fitted = [Candidate("fitted")] * store.has("fit_order")
    return [Candidate("lqr"), *(Candidate("minimiser", order) for order in store.orders), *fitted]


def variables_of(store: Store, measure: str) -> list[str]:
    """Those that hold a measure: LQR's, the series', and any fitted law's."""
    return list(dict.fromkeys(law.variable(measure) for law in candidates(store)))


def _limits(store: Store) -> Iterator[Limit]:
    require = store.study.analyses["simulation"].require
    states, inputs = store.problem.states, store.problem.inputs
    for measure in ("settling_time", "saturated_time"):
        if (value := getattr(require, measure)) is not None:
            yield Limit(measure, measure, None, value)
    for name, value in require.peak.items():
        measure, names = ("peak_state", states) if name in states else ("peak_input", inputs)
        yield Limit(f"peak of {name}", measure, names.index(name), value)
    for name, value in require.offset.items():
        yield Limit(f"offset of {name}", "offset", states.index(name), value)


class Runs:
    """A design is a point and a law. Arrays are (point, law), and each sums up a design's runs from all starts."""

    def __init__(self, points: Points) -> None:
        self.points, self.laws, self.limits = points, candidates(points), list(_limits(points))
        self.loop, self.starts = points.study.analyses["simulation"].loop, points.study.analyses["starts"]
        self.has_objective = self.loop.objective is not None
        # The saturation's penalty is a device of the method, which LQR was never asked to mind.
        self.judged_by = "objective_cost" if self.has_objective else "stated_cost"
        shape = points.design.size, len(self.laws)
        self.stabilised = np.zeros(shape, np.int32)  # how many starts
        self.fails = np.zeros(shape, bool)  # whether a run was seen to fail
        self.waiting = np.zeros(shape, bool)  # whether none was, but some had not settled by the horizon
        self.score = np.empty(shape)  # the mean of `judged_by`; infinite unless every start is stabilised
        self.excess = np.zeros(shape, np.float32)  # the largest share by which a limit is passed
        self.least = np.full(len(self.limits), np.inf)  # for each limit, the best of any stabilising design
        self.outcomes = np.zeros((len(self.laws), max(Outcome) + 1), int)  # counts of runs
        self._read: dict[tuple[str, int], Array] = {}
        measures = {"stabilised", "outcome", self.judged_by, *(limit.measure for limit in self.limits)}
        names = {measure: variables_of(points, measure) for measure in measures}
        for some, rows in points.chunks(name for group in names.values() for name in group):
            self._add(some, {it: side_by_side([rows[name] for name in names[it]]) for it in measures})
        self.qualifies = np.isfinite(self.score) & (self.excess == 0)

    def _add(self, some: slice, runs: Mapping[str, Array]) -> None:
        self.stabilised[some] = (runs["stabilised"] == 1).sum(axis=2)
        self.fails[some] = (runs["stabilised"] == 0).any(axis=2)
        self.waiting[some] = ~self.fails[some] & (runs["outcome"] == Outcome.UNDECIDED).any(axis=2)
        holds, mean = self.stabilised[some] == self.starts.count, runs[self.judged_by].mean(axis=2)
        self.score[some] = np.where(holds & np.isfinite(mean), mean, np.inf)
        for i, limit in enumerate(self.limits):
            worst = np.where(holds, limit.worst(runs[limit.measure]), np.inf)
            self.least[i] = np.fmin.reduce(worst, axis=None, initial=self.least[i])
            share = np.clip((worst - limit.value) / (limit.value or self.loop.horizon), 1e-30, 1e30)
            self.excess[some] = np.maximum(self.excess[some], np.where(worst <= limit.value, 0, share))
        for outcome in Outcome:
            self.outcomes[:, outcome] += (runs["outcome"] == outcome).sum(axis=(0, 2))

    @cached_property
    def complexity(self) -> Array:
        """LQR, and then by the polynomial's degree. Of equal degree the series is simpler, since it needs no fit."""
        complexity = np.tile(np.array([it.order or 0 for it in self.laws], np.float32), (len(self.score), 1))
        if self.laws[-1].law == "fitted":
            for some, rows in self.points.chunks(["fit_order"]):
                complexity[some, -1] = rows["fit_order"] + 0.5
        return complexity

    def at(self, measure: str, index: int) -> Array:
        """(law, start, ...) at one point."""
        if (measure, index) not in self._read:
            parts = [self.points.at(name, index)[None] for name in variables_of(self.points, measure)]
            self._read[measure, index] = side_by_side(parts)[0]
        return self._read[measure, index]

    def broken(self, index: int, law: int) -> list[tuple[Limit, float]]:
        """The limits that a design passes, each with the value that it reaches."""
        reached = ((limit, float(limit.worst(self.at(limit.measure, index)[law]))) for limit in self.limits)
        return [(limit, value) for limit, value in reached if not value <= limit.value]

    def order(self, index: int, law: int) -> int:
        if self.laws[law].law == "fitted":
            return int(self.points.at("fit_order", index))
        return self.laws[law].order or 1


def side_by_side(parts: list[Array]) -> Array:
    """(point, law, ...). Only the series' part has a dimension for the order."""
    lqr, series, *fitted = parts
    return np.concatenate([lqr[:, None], series, *(part[:, None] for part in fitted)], axis=1)
