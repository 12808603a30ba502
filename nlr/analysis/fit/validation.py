"""How a fitted law fares from starts that took no part in making it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nlr.analysis.fit.atlas import Atlas, Example
from nlr.analysis.fit.sizes import OTHER_LOST_STARTS, VALIDATION_STARTS
from nlr.analysis.fit.trials import Trials, gap
from nlr.analysis.optimum.guesses import along
from nlr.analysis.optimum.search import ALIKE, LONG
from nlr.analysis.optimum.solver import FINE, ROUGH
from nlr.analysis.simulation import Simulation
from nlr.laws.law import Gives, Law
from nlr.model.region import Region
from nlr.series.kernel import Array

_SEED = 9000
_ROOM = 1.1  # for the envelope to hold the runs from other starts too
_HANDOVERS = 3
_INSET = 0.999  # so that its corners are not those of a study's starts


@dataclass(frozen=True, eq=False)
class Validation:
    """A gap is the law's cost over the optimal cost, less 1. Every start counts, and a lost one's gap is infinite."""

    starts: Array  # (starts, n)
    gaps: Array  # NaN where the law stabilised a start whose optimum did not converge
    recoverable: Array  # whether any path to the equilibrium was found
    other_lost_starts: Array  # met while fitting, and so left out of the figures
    envelope: Array  # (2, n): the low and high ends of a box about the region and the stabilised runs
    lost_by_guard: int  # stabilised starts that are lost where LQR takes over outside the region

    @property
    def stabilised(self) -> float:
        return float((~np.isinf(self.gaps)).mean())

    @property
    def median_gap(self) -> float:
        return float(np.median(self.gaps))

    @property
    def worst_gap(self) -> float:
        return float(self.gaps.max())

    def __repr__(self) -> str:
        return (
            f"Validation(stabilised={self.stabilised:.3g}, median_gap={self.median_gap:.2g}, "
            f"worst_gap={self.worst_gap:.2g})"
        )


def validate(
    atlas: Atlas, law: Law, region: Region, guides: Sequence[Example], suspects: Array
) -> Validation:
    """`guides` serve only as first guesses. `suspects` are further starts that may be lost, in the solver's units."""
    solver, trials, rest = atlas.search.solver, Trials(atlas.search, law), region.equilibrium
    starts = _INSET * atlas.starts(region, VALIDATION_STARTS, _SEED)
    gaps, recoverable, visited, lost_by_guard = [], [], [region.low, region.high], 0
    lqr = Trials(atlas.search, replace(law, order=1, gives=Gives.INPUT, switch=None))
    for start, optimal in zip(starts, atlas.paths(starts, guides), strict=True):
        run = trials.run(start, optimal)
        recoverable.append(bool(optimal or run.stabilised))
        if run.stabilised:
            optimal = _accurate(atlas, law, optimal, run)
            visited += [run.x.min(axis=0), run.x.max(axis=0)]
            lost_by_guard += _is_lost_by_guard(run, trials, lqr, region)
        gaps.append(np.inf if not run.stabilised else max(0.0, gap(run, optimal)) if optimal else np.nan)
    inside = (rest + suspects * solver.unit).clip(region.low, region.high)[: 2 * OTHER_LOST_STARTS]
    is_lost = [not trials.run_from(x).stabilised for x in inside]
    return Validation(
        rest + starts * solver.unit,
        np.array(gaps),
        np.array(recoverable),
        inside[is_lost][:OTHER_LOST_STARTS],
        rest + _ROOM * (np.array([np.min(visited, axis=0), np.max(visited, axis=0)]) - rest),
        lost_by_guard,
    )


def _is_lost_by_guard(run: Simulation, inner: Trials, outer: Trials, region: Region) -> bool:
    """Hand the run over at each crossing of the region's boundary, as exported code does."""
    for _ in range(_HANDOVERS):
        for trials, is_inside in ((outer, False), (inner, True)):
            crossed = region.holds(run.x) == is_inside
            if not crossed.any():
                return not run.stabilised
            run = trials.run_from(run.x[np.argmax(crossed)])
    return False


def _accurate(atlas: Atlas, law: Law, rough: Example | None, run: Simulation) -> Example | None:
    """On a finer mesh. Unless the law's run is plainly a near miss of that path, it may lead to a cheaper one."""
    solver, guesses = atlas.search.solver, [rough.path] if rough else []
    if rough is None or not -ALIKE < gap(run, rough) < 10 * ALIKE:
        deviations = run.x - solver.point.state
        w = law.polynomial.parts(deviations, law.order).sum(axis=1)
        if law.switch:
            rows = law.switch.series.parts(deviations, law.order).sum(axis=1)
            w += rows[:, :-1] * np.tanh(law.switch.offset + rows[:, -1:])
        if own := solver.solve(along(solver, run.t, deviations / solver.unit, w), ROUGH, LONG):
            guesses.append(own.path)
    found = filter(None, (solver.solve(guess, FINE, LONG) for guess in guesses))
    best = min(found, key=lambda it: it.cost, default=None)
    optimal = best and atlas.example(best)
    return optimal if optimal and gap(run, optimal) > -ALIKE else None
