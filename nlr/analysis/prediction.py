"""A narrower interval for one radius, from long recurrences with constant coefficients (linear prediction).

With half as many lags as terms, they follow the slow beat of two nearby singularities, which defeats a short
recurrence. They need an orthogonal factorisation, so they are too dear for every direction.
"""

import numpy as np

from nlr.analysis.growth import WIDEST_RESOLVED, Growth, Terms, flattened
from nlr.series.kernel import Array

_FEWEST_TERMS, _FEWEST_DEGREES, _LAGS_PER_TERM = 9, 19, 0.45
_MOST_LAGS, _MOST_COMPONENTS, _MOST_ROUNDOFF, _LEAST_RIDGE = 24, 6, 1e-9, 1e-9
_FAINTEST, _LEVELLING = 1e-4, 0.7


def narrowed(terms: Terms, growth: Growth, chosen: Array) -> Growth:
    """The weights are calibrated on the inradii of plants."""
    estimate, low, high, resolved = (field.copy() for field in growth[:4])
    enough = (growth.count >= _FEWEST_TERMS) & (growth.reach >= _FEWEST_DEGREES) & ~growth.may_end
    for s in np.flatnonzero(chosen & enough & (estimate > 0) & (estimate < np.inf)):
        count, reach, step = growth.count[s], growth.reach[s], growth.step[s]
        degrees = np.arange(reach, 1, -step)[::-1]
        flat, roundoff = flattened(terms, np.array([s]), degrees, -np.log(growth.estimate[[s]]))
        if not roundoff[0] < _MOST_ROUNDOFF:
            continue
        plain, levelled = np.log(_ratios(_two_views(flat[:, :, 0]), degrees, roundoff[0])) / step
        least, middle, most = sorted([0.0, plain, levelled])
        margin = (0.3 + 50 / count**2) / reach + 2 * abs(plain - levelled) + (most - least) / 2
        margin += 0.1 * growth.dissent[s]
        if margin < min(WIDEST_RESOLVED, np.log(high[s] / estimate[s])):
            estimate[s], low[s], high[s] = estimate[s] * np.exp([-middle, -middle - margin, margin - middle])
            resolved[s] = True
    return growth._replace(estimate=estimate, low=low, high=high, resolved=resolved)


def _two_views(flat: Array) -> Array:
    """(2, degree, component): the terms' principal components as they are, and with the faint ones raised."""
    _, sizes, axes = np.linalg.svd(flat[len(flat) // 3 :], full_matrices=False)
    components = flat @ axes[:_MOST_COMPONENTS].T
    return np.array([components, components / np.maximum(sizes[:_MOST_COMPONENTS] / sizes[0], _FAINTEST) ** _LEVELLING])


def _ratios(views: Array, degrees: Array, roundoff: float) -> Array:
    """For each view, the largest root of the recurrence that ridge regression fits. The ridge is the misfit."""
    lags = min(int(_LAGS_PER_TERM * len(degrees)), _MOST_LAGS)
    newest = np.arange(max(lags, len(degrees) // 3), len(degrees))
    windows = views[:, newest[:, None] - np.arange(lags + 1)]
    weights = (degrees[newest] / degrees[-1]) ** 2 / np.sqrt(np.square(windows).sum(axis=(2, 3)) + 1e-100)
    rows = (windows * weights[:, :, None, None]).swapaxes(2, 3).reshape(len(views), -1, lags + 1)
    left, sizes, right = np.linalg.svd(rows[:, :, 1:], full_matrices=False)
    along = np.einsum("vel,ve->vl", left, rows[:, :, 0])
    misfit = np.square(rows[:, :, 0] - np.einsum("vel,vl->ve", left, along)).sum(axis=1, keepdims=True)
    ridge = misfit + max(_LEAST_RIDGE, roundoff / _FAINTEST) ** 2
    companion = np.tile(np.eye(lags, k=-1), (len(views), 1, 1))
    companion[:, 0] = np.einsum("vl,vlj->vj", along * sizes / (sizes**2 + ridge), right)
    return np.asarray(np.abs(np.linalg.eigvals(companion)).max(axis=1))
