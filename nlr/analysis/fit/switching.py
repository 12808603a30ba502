"""The surface on which a law switches between two polynomials: w = smooth(x) + jump(x) tanh(side(x)).

Across a kink of V the optimal input jumps. One polynomial splits the difference over a wide band, in which the
loop hesitates between two good paths. A switch makes that band thin. `side` is fitted to the relative difference
of the two paths' costs, so the band is where the choice between them hardly matters.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from nlr.analysis.fit.basis import Basis
from nlr.analysis.fit.kinks import Kink
from nlr.analysis.fit.sizes import terms
from nlr.series.kernel import Array

_WIDTH = 0.007  # the relative difference of the costs at which `side` is 1
_REACH = 0.02  # of the extent: as far as this from a kink, its slope counts as much as its place
_HIGHEST, _RIDGE = 5, 1e-7


def sides(basis: Basis, kinks: Sequence[Kink]) -> Iterator[Array]:
    """Which path of a kink lies on the positive side is a free choice, that must suit the other kinks. Two serve
    most plants: the path with the greater input, or the path with the input of greater size.
    """
    starts, n = np.array([kink.one.path.start for kink in kinks]), len(basis.extent)
    steps = np.diag(_REACH * basis.extent)
    heights = np.array([np.append(kink.excess, steps @ kink.normal) for kink in kinks]).T / _WIDTH
    changes = [(basis.monomials(starts + step) - basis.monomials(starts - step)) / 2 for step in steps]
    design = np.hstack([basis.monomials(starts), *changes])
    first, second = np.array([[example.path.w[0, 0] for example in kink] for kink in kinks]).swapaxes(0, 1)
    most = np.argmax(((first - second) ** 2 * kinks[0].one.stakes[0]).sum(axis=0))
    for greater in ((first - second)[:, most], (np.abs(first) - np.abs(second))[:, most]):
        best, least = np.empty(0), np.inf
        for degree in range(1, min(basis.order, _HIGHEST) + 1):
            side, misfit = _oriented(
                design[: terms(n, degree) + 1], heights, np.where(greater > 0, 1.0, -1.0)
            )
            if misfit < 0.7 * least and least > 0.3:
                best, least = side, misfit
        yield best


def _oriented(design: Array, heights: Array, signs: Array) -> tuple[Array, float]:
    """Least squares, turning round any kink that opposes the rest, and giving way on those that lie far off."""
    weights = np.ones(len(signs))
    for _ in range(4):
        weighted = design * np.tile(weights, len(heights))
        gram = weighted @ design.T + _RIDGE * weights.sum() * np.eye(len(design))
        side = np.linalg.solve(gram, weighted @ (heights * signs).ravel())
        fitted = (side @ design).reshape(heights.shape)
        signs = np.where((fitted * heights)[1:].sum(axis=0) > 0, 1.0, -1.0)
        misfits = (
            np.linalg.norm(fitted - heights * signs, axis=0) / np.linalg.norm(heights[1:], axis=0).mean()
        )
        weights = 1 / (1 + (misfits / (2 * np.median(misfits) + 1e-9)) ** 2)
    return side, float(misfits.mean())
