"""Lowering the closed loop's own cost, where no polynomial of this order can follow the optimal input.

Across a kink of V the optimal input jumps. Least squares splits the difference, and the loop then hesitates
between two good paths. The gradient of the law's true cost says where to put the divide instead. For a start, it
is the integral of H_u du along the law's own path, with the costate of the law's own cost. Scaled by H_uu, a step
along it is one more least-squares fit. Starts that already do well keep their optimal paths as targets.
"""

from collections.abc import Callable, Sequence

import numpy as np

from nlr.analysis.fit.atlas import Example
from nlr.analysis.fit.basis import Basis, Targets
from nlr.analysis.fit.goals import AIM, regret, suffices, urgency
from nlr.analysis.fit.regression import Nodes
from nlr.analysis.fit.trials import Trials, gap
from nlr.analysis.optimum.search import Search
from nlr.analysis.simulation import Simulation
from nlr.series.kernel import Array

_ROUNDS, _STEPS, _MOST_WORK = 3, 6, 1e12  # the last in multiplications
_FOLLOWED, _MOST_POINTS = (
    40,
    400,
)  # starts that are simulated at every step, and points on each of their paths


class Descent:
    def __init__(self, search: Search, basis: Basis, examples: Sequence[Example]) -> None:
        self._search, self._solver, self._basis, self._examples = search, search.solver, basis, examples
        self._nodes = Nodes(search.solver, examples)

    def _all_gaps(self, higher: Array) -> Array:
        return Trials(self._search, self._basis.law(higher)).gaps(self._examples, len(self._examples) // 8)

    def improved(self, higher: Array, tell: Callable[[str], None]) -> tuple[Array, Array]:
        """Coefficients and their gaps: never worse over all the starts, though a round follows only the worst."""
        steps = min(_STEPS, int(_MOST_WORK / (_ROUNDS * self._basis.size**2 * self._nodes.w.size + 1)))
        gaps = self._all_gaps(higher)
        best = higher, gaps
        for done in range(_ROUNDS if steps else 0):
            if suffices(gaps):
                break
            tell(f"order {self._basis.order}: lowering the closed loop's cost, round {done + 1} of {_ROUNDS}")
            worst = np.argsort(-gaps, kind="stable")[:_FOLLOWED]
            higher = self._descend(higher, worst[gaps[worst] >= min(AIM / 2, np.median(gaps[worst]))], steps)
            if regret(gaps := self._all_gaps(higher)) < regret(best[1]):
                best = higher, gaps
        return best

    def _descend(self, higher: Array, followed: Array, steps: int) -> Array:
        basis, nodes, examples = self._basis, self._nodes, [self._examples[i] for i in followed]

        def tried(higher: Array) -> tuple[list[Simulation], Array]:
            runs = Trials(self._search, basis.law(higher)).runs(examples)
            gaps = nodes.gaps(basis.w(higher, nodes.x))
            gaps[followed] = list(map(gap, runs, examples))
            return runs, gaps

        (runs, gaps), share = tried(higher), 0.5
        for _ in range(steps):
            weights, parts = urgency(gaps), []
            for i, run in zip(followed, runs, strict=True):
                own = self._own_targets(higher, run) if np.isfinite(gaps[i]) else None
                if own:
                    parts.append(own._replace(stakes=own.stakes * weights[i] / self._examples[i].size))
                    weights[i] = 0
            parts.append(nodes.targets(nodes.secants(basis.w(higher, nodes.x)), weights))
            change = basis.closest(Targets(*map(np.concatenate, zip(*parts, strict=True)))) - higher
            while not regret((trial := tried(higher + share * change))[1]) < regret(gaps):
                if (share := share / 3) < 0.02:
                    return higher
            higher, (runs, gaps), share = higher + share * change, trial, min(1.0, 1.4 * share)
        return higher

    def _own_targets(self, higher: Array, run: Simulation) -> Targets | None:
        """Along this run, the w that minimises H for the costate of the law's own cost."""
        solver, n = self._solver, self._solver.n
        x = (run.x - solver.point.state) / solver.unit
        away = solver.length(x)
        end = np.flatnonzero(away > 0.01 * away.max())[-1] + 2
        t, x = (values[: end : 1 + end // _MOST_POINTS] for values in (run.t, x))
        w = self._basis.w(higher, x)
        terms = solver.equations.at(x, w, 0 * x)
        if terms is None:
            return None
        feedback = terms.slope[..., None] * self._basis.slopes(higher, x)
        by_input = terms.jacobian[..., n:]
        closed = terms.jacobian[..., :n] + by_input @ feedback
        forcing = terms.gradient[:, :n] + (terms.gradient[:, None, n:] @ feedback)[:, 0]
        costate = _backward(np.diff(t), closed.swapaxes(1, 2), forcing, solver.newton.value @ x[-1])
        pull = terms.gradient[:, n:] + (costate[:, None] @ by_input)[:, 0]  # H_u
        curvature = np.abs(np.diagonal(terms.curvature, axis1=1, axis2=2)) * np.maximum(terms.slope, 0.01)
        own = Targets(x, w - terms.slope * pull / curvature, np.gradient(t)[:, None] * curvature)
        return own if np.isfinite(own.w).all() else None


def _backward(widths: Array, matrices: Array, forcing: Array, last: Array) -> Array:
    """Solve -y' = matrix y + forcing by the trapezoidal rule."""
    half, identity = widths[:, None, None] / 2, np.eye(len(last))
    right = np.concatenate(
        [identity + half * matrices[1:], half * (forcing[1:] + forcing[:-1])[..., None]], axis=2
    )
    steps, y = np.linalg.solve(identity - half * matrices[:-1], right), np.ones((len(forcing), len(last) + 1))
    y[-1, :-1] = last
    for k in range(len(widths) - 1, -1, -1):
        y[k, :-1] = steps[k] @ y[k + 1]
    return y[:, :-1]
