"""The optimum as a user gets it: confirmed on a finer mesh, or not at all."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlr.analysis.optimum.path import Path, interpolation
from nlr.analysis.optimum.search import ALIKE, LONG, SHORT, Search
from nlr.analysis.optimum.solver import ACCURACY, ROUGH, PathSolver
from nlr.errors import ProblemError
from nlr.model.arguments import as_points
from nlr.series.kernel import Array

_SAMPLES = 8  # in each interval of the mesh


@dataclass(frozen=True)
class Optimum:
    """The cheapest path found from one start. Where none was, the arrays have no rows and the cost is NaN."""

    t: Array  # up to where the state is so near the equilibrium that LQR is optimal
    x: Array  # (times, n)
    u: Array  # (times, m)
    cost: float  # over all time, with the saturation's penalty
    found: bool
    reason: str


def optimum(search: Search, given: Any) -> Optimum:
    solver, point = search.solver, search.solver.point
    x0 = as_points(given, solver.n, "x0")
    if x0.ndim != 1:
        raise ProblemError(f"x0 has shape {x0.shape}. Give one state, and call again for the next.")
    start = (x0 - point.state) / solver.unit
    if not start.any():
        return Optimum(np.zeros(1), x0[None].copy(), point.input[None].copy(), 0.0, True, "It is at rest.")
    with np.errstate(all="ignore"):
        if solver.equations.at(start, np.zeros(solver.m), np.zeros(solver.n)) is None:
            return _none(solver, "The start lies outside the model's domain.")
        rough = search.minima(start)
        # A dearer minimum is never offered in place of one that failed to be confirmed.
        rivals = [it for it in rough if it.cost <= rough[0].cost + ALIKE * it.size]
        if confirmed := [fine for it in rivals if (fine := solver.confirmed(it, LONG))]:
            best = min(confirmed, key=lambda it: it.cost)
            reason = f"The cheapest of {len(rough)} local minima." if rough[1:] else "The only minimum found."
            return _sampled(solver, best.path, x0, best.cost, reason)
        if linear := _lost_in_roundoff(solver, start):
            cost = start @ solver.newton.value @ start / 2
            return _sampled(solver, linear, x0, cost, "The start is so near that LQR is optimal.")
    if rough:
        return _none(solver, "A path was found, but its cost did not converge as the mesh was refined.")
    return _none(solver, "No path to the equilibrium was found. Perhaps no input can recover this start.")


def _lost_in_roundoff(solver: PathSolver, start: Array) -> Path | None:
    """LQR's linear path, if its cost is still nearly right from a start very much farther out."""
    for factor in (1e3, 1e6, 1e9, 1e12):
        far = solver.solve(solver.carried(None, factor * start), ROUGH, SHORT // 2)
        linear = factor**2 * start @ solver.newton.value @ start / 2
        if far and abs(far.cost - linear) <= 1e3 * ACCURACY * far.size:
            return solver.carried(None, start)
    return None


def _none(solver: PathSolver, reason: str) -> Optimum:
    return Optimum(np.empty(0), np.empty((0, solver.n)), np.empty((0, solver.m)), math.nan, False, reason)


def _sampled(solver: PathSolver, path: Path, x0: Array, cost: float, reason: str) -> Optimum:
    path = path.split(np.full(len(path.widths), _SAMPLES))
    left, right = interpolation(np.array([0.0, 1.0]))
    w = np.vstack([left @ path.w, right @ path.w[-1]])
    x = solver.point.state + path.edges * solver.unit
    x[0] = x0
    u = solver.equations.inputs(w).clip(*solver.point.limits.T)
    return Optimum(np.cumsum(np.append(0, path.widths)), x, u, float(cost), True, reason)
