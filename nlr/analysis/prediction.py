"""A second opinion on one radius, from long recurrences with constant coefficients (linear prediction).

They follow the slow beat of two nearby singularities, and notice a weak one in front of a strong one. Both
defeat a short recurrence. They need an orthogonal factorisation, so they are too dear for every direction.
"""

import numpy as np

from nlr.analysis.growth import WIDEST_RESOLVED, Growth, Terms, flattened
from nlr.series.kernel import Array

_FEWEST_TERMS, _FEWEST_DEGREES, _LAGS_PER_TERM = 9, 19, 0.45
_MOST_LAGS, _MOST_COMPONENTS, _MOST_ROUNDOFF, _LEAST_RIDGE = 24, 6, 1e-9, 1e-9
_FAINTEST, _LEVELLING, _MOST_NARROWED = 1e-4, 0.7, 4


def narrowed(terms: Terms, growth: Growth) -> Growth:
    """With narrower intervals for the few series that decide the least radius, and its lower end."""
    growth = growth._replace(**{name: getattr(growth, name).copy() for name in growth._fields[:4]})
    pending = (growth.fitted >= _FEWEST_TERMS) & (growth.reach >= _FEWEST_DEGREES) & ~growth.may_end
    for _ in range(_MOST_NARROWED):
        deciding = [s for s in (growth.estimate.argmin(), growth.low.argmin()) if pending[s]]
        if not deciding:
            break
        s, pending[deciding[0]] = int(deciding[0]), False
        rate, margin = _correction(terms, growth, s)
        if margin < WIDEST_RESOLVED and np.exp(margin) * growth.estimate[s] < growth.high[s]:
            growth.estimate[s] *= np.exp(-rate)
            growth.low[s], growth.high[s] = growth.estimate[s] * np.exp([-margin, margin])
            growth.resolved[s] = True
    return growth


def _correction(terms: Terms, growth: Growth, s: int) -> tuple[float, float]:
    """To the rate of growth, and the half-width of its interval. The weights are calibrated on plants."""
    plain, levelled, roundoff = excess_rates(terms, growth, s)
    if not roundoff < _MOST_ROUNDOFF:
        return 0.0, np.inf
    least, middle, most = sorted([0.0, plain, levelled])
    dissent = 2 * abs(plain - levelled) + (most - least) / 2 + 0.1 * growth.dissent[s]
    return middle, (0.3 + 50 / growth.fitted[s] ** 2) / growth.reach[s] + dissent


def excess_rates(terms: Terms, growth: Growth, s: int) -> tuple[float, float, float]:
    """How much faster than its estimate series s grows, by two fits, and its terms' relative round-off."""
    reach, step = int(growth.reach[s]), int(growth.step[s])
    degrees = np.arange(reach, 1, -step)[::-1].copy()
    flat, [roundoff] = flattened(terms, np.array([s]), degrees, -np.log(growth.estimate[s : s + 1]))
    if not np.isfinite(flat.sum() + roundoff):
        return np.inf, np.inf, np.inf
    noise = 10 * roundoff * np.array([[1], [_FAINTEST**-_LEVELLING]])
    with np.errstate(divide="ignore"):
        plain, levelled = np.log(_ratios(_two_views(flat[:, :, 0]), degrees, noise)) / step
    return plain, levelled, roundoff


def _two_views(flat: Array) -> Array:
    """(2, degree, component): the terms' principal components as they are, and with the faint ones raised."""
    _, sizes, axes = np.linalg.svd(flat[len(flat) // 3 :], full_matrices=False)
    components = flat @ axes[:_MOST_COMPONENTS].T
    return np.array(
        [components, components / np.maximum(sizes[:_MOST_COMPONENTS] / sizes[0], _FAINTEST) ** _LEVELLING]
    )


def _ratios(views: Array, degrees: Array, noise: Array) -> Array:
    """For each view, the largest root of the recurrence that ridge regression fits. The ridge is the misfit."""
    lags = min(int(_LAGS_PER_TERM * len(degrees)), _MOST_LAGS)
    newest = np.arange(max(lags, len(degrees) // 3), len(degrees))
    windows = views[:, newest[:, None] - np.arange(lags + 1)]
    weights = (degrees[newest] / degrees[-1]) ** 2 / np.sqrt(np.square(windows).sum(axis=(2, 3)) + 1e-100)
    rows = (windows * weights[:, :, None, None]).swapaxes(2, 3).reshape(len(views), -1, lags + 1)
    left, sizes, right = np.linalg.svd(rows[:, :, 1:], full_matrices=False)
    along = np.einsum("vel,ve->vl", left, rows[:, :, 0])
    misfit = np.square(rows[:, :, 0] - np.einsum("vel,vl->ve", left, along)).sum(axis=1, keepdims=True)
    ridge = misfit + np.maximum(noise, _LEAST_RIDGE) ** 2
    companion = np.tile(np.eye(lags, k=-1), (len(views), 1, 1))
    companion[:, 0] = np.einsum("vl,vlj->vj", along * sizes / (sizes**2 + ridge), right)
    return np.asarray(np.abs(np.linalg.eigvals(companion)).max(axis=1))
