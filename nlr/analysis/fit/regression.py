"""The polynomial that loses least along optimal paths.

A law's cost exceeds the optimum by the integral, along its path, of how far H is above its minimum: about
H_uu du^2 / 2. Weighted so, least squares minimises the mean relative gap itself. Repeating it, with more weight
on the paths that fare worst, trades a little of the mean for the worst.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from nlr.analysis.fit.atlas import Example
from nlr.analysis.fit.basis import NO_SWITCH, Basis, Coefficients, Targets
from nlr.analysis.fit.goals import AIM, regret, urgency
from nlr.analysis.optimum.solver import PathSolver
from nlr.series.kernel import Array

_NEGLIGIBLE = 0.02  # of a path's extent: nearer than this, the linear terms are all that count
_PASSES, _MOST_WORK = 5, 2e11  # the latter in multiplications


class Nodes:
    """The nodes of many optimal paths, side by side."""

    def __init__(self, solver: PathSolver, examples: Sequence[Example]) -> None:
        self._inputs, self.paths = solver.equations.inputs, len(examples)
        self._is_limited = np.isfinite(solver.point.limits).any()
        x = [it.path.x.reshape(-1, solver.n) for it in examples]
        kept = np.concatenate([away >= _NEGLIGIBLE * away.max() for away in map(solver.length, x)])
        self.path = np.repeat(np.arange(len(x)), list(map(len, x)))[kept]
        self.x, self._stakes = np.concatenate(x)[kept], np.concatenate([it.stakes for it in examples])[kept]
        self.w = np.concatenate([it.path.w.reshape(-1, solver.m) for it in examples])[kept]
        self._u = self._inputs(self.w)
        # Deep in a limit, w hardly matters so long as it stays there.
        self._floor = 0.03 * self.secants(0 * self.w) ** 2

    @property
    def extent(self) -> Array:
        return np.abs(self.x).max(axis=0)

    def secants(self, w: Array) -> Array:
        """du / dw between these w and the optimal ones."""
        if not self._is_limited:
            return np.ones_like(w)
        least = 1e-6 * np.abs(self.w).max(axis=0) + 1e-300
        change = np.where(np.abs(w - self.w) > least, w - self.w, least)
        return np.nan_to_num((self._inputs(self.w + change) - self._u) / change).clip(1e-6, 1e3)

    def gaps(self, w: Array) -> Array:
        """For each path, the relative gap that a law giving these w would have if it stayed on that path."""
        losses = (self._stakes * self.secants(w) * (w - self.w) ** 2 / 2).sum(axis=1)
        return np.bincount(self.path, losses, self.paths)

    def targets(self, secants: Array, weights: Array) -> Targets:
        """With a weight for each path."""
        return Targets(
            self.x, self.w, self._stakes * np.maximum(secants, self._floor) * weights[self.path, None]
        )


def regressions(basis: Basis, nodes: Nodes, side: Array = NO_SWITCH) -> Iterator[tuple[Coefficients, Array]]:
    """Coefficients, each better than the last, and their gaps along the paths."""
    secants, weights, least = nodes.secants(nodes.w / 2), np.ones(nodes.paths), np.inf
    work = basis.size**2 * nodes.w.size
    for _ in range(int(np.clip(_MOST_WORK / work, 2, _PASSES)) if work else 1):
        coefficients = basis.closest(nodes.targets(secants, weights), side)
        gaps = nodes.gaps(w := basis.w(coefficients, nodes.x))
        if not regret(gaps) >= least:
            least = regret(gaps)
            yield coefficients, gaps
        if gaps.max() < AIM / 4:
            return
        secants, weights = (secants + nodes.secants(w)) / 2, np.sqrt(weights) * urgency(gaps) ** 0.75
