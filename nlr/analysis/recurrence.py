"""How fast a sequence of vectors grows, from a linear recurrence fitted to it.

The recurrence is b_i = sum_j c_j(k) b_(i-j), with each c_j a polynomial in 1/k: a differential approximant.
Its constant parts have the series' nearest singularities as roots, and the rest absorbs their exponents.

The last axis of every array here runs over sequences, so that the loops use vector instructions. They
index whole arrays, since a view costs more than such a loop.
"""

import math

import numpy as np

from nlr.series.kernel import Array, in_place_kernel
from nlr.series.vectors import fma

_FIRST_NOISE, _LEAST_RIDGE, _PASSES = 1e-4, 1e-13, 2
_WIDEST_RATIO, BISECTIONS = 4.0, 14  # they place a root to within 1e-4


def lag_products(terms: Array, lags: int) -> Array:
    """[i, d]: the dot product of terms i and i - d. Only these enter a fit, so the basis does not matter."""
    products = np.zeros((len(terms), lags + 1, terms.shape[2]))
    _add_lag_products(terms, products)
    return products


@in_place_kernel
def _add_lag_products(terms: Array, products: Array) -> None:
    for i in range(len(terms)):
        for d in range(min(products.shape[1], i + 1)):
            for c in range(terms.shape[1]):
                for s in range(terms.shape[2]):
                    products[i, d, s] = fma(terms[i, c, s], terms[i - d, c, s], products[i, d, s])


def fitted_ratio(
    products: Array,
    degrees: Array,
    roundoff: Array,
    lags: int,
    powers: int,
    stiffness: float,
    bisections: int = BISECTIONS,
) -> Array:
    """The limit of |b_i / b_(i-1)|. `stiffness` holds the parts in 1/k to zero where the fit is poor.

    Round-off grows like a series of its own. A ridge above its level keeps the fit from taking it for a root.
    """
    size, lanes = lags * (powers + 1), products.shape[2]
    weights = np.zeros((2 * powers + 1, len(degrees) + 2, lanes))
    moments = np.zeros((len(weights), lags + 1, lags + 1, lanes))
    work, c, scratch = np.empty((size + 1, size + 1, lanes)), np.empty((size, lanes)), np.empty((4, lanes))
    _fit(
        products,
        degrees,
        roundoff,
        stiffness,
        bisections,
        weights,
        moments,
        np.empty(powers + 1),
        work,
        c,
        scratch,
    )
    return np.asarray(scratch[3])


@in_place_kernel
def _fit(
    products: Array, degrees: Array, roundoff: Array, stiffness: float, bisections: int,
    weights: Array, moments: Array, prior: Array, work: Array, c: Array, scratch: Array,
) -> None:  # fmt: skip
    count, lags = len(degrees), moments.shape[1] - 1
    first, steps = max(lags, int(0.3 * count)), degrees[-1] / (degrees[1] - degrees[0])
    prior[0], firmness = 1.0, stiffness * steps
    for m in range(1, len(prior)):
        prior[m], firmness = firmness * firmness, firmness * (steps / 3)
    _weigh(products, degrees, first, lags, weights)
    _add_moments(products, weights, first, moments)
    _regress(moments, prior, roundoff, max((count - first) / 3, 1.0), work, c, scratch)
    _invert_largest_root(c, lags, bisections, work[0], work[1], scratch)
    for s in range(len(roundoff)):
        scratch[3, s] = 1 / scratch[0, s]


@in_place_kernel
def _weigh(products: Array, degrees: Array, first: int, lags: int, weights: Array) -> None:
    """[m, i]: the weight of equation i times the m-th power of its 1/k, then zeros. Later terms weigh more."""
    for i in range(first, len(degrees)):
        share, inverse = degrees[i] / degrees[-1], 2 * degrees[-1] / (degrees[i] + degrees[i - lags])
        for j in range(lags + 1):
            for s in range(products.shape[2]):
                weights[0, i, s] += products[i - j, 0, s]
        for s in range(products.shape[2]):
            weights[0, i, s] = (share * share) * (share * share) / (weights[0, i, s] + 1e-100)
        for m in range(1, len(weights)):
            for s in range(products.shape[2]):
                weights[m, i, s] = weights[m - 1, i, s] * inverse


@in_place_kernel
def _add_moments(products: Array, weights: Array, first: int, moments: Array) -> None:
    """[m, j, d]: the sum over equations of weight m times the product of lags j and j + d."""
    lags, last = moments.shape[1] - 1, len(products) - 1
    for m in range(len(weights)):
        for i in range(first, last + 1, 3):  # three equations share one pass over the sums
            for j in range(0 if 2 * m < len(weights) else 1, lags + 1):
                p, q, r = i - j, min(i + 1, last) - j, min(i + 2, last) - j
                for d in range(lags + 1 - j):
                    for s in range(products.shape[2]):
                        total = fma(weights[m, i, s], products[p, d, s], moments[m, j, d, s])
                        total = fma(weights[m, i + 1, s], products[q, d, s], total)
                        moments[m, j, d, s] = fma(weights[m, i + 2, s], products[r, d, s], total)


@in_place_kernel
def _regress(
    moments: Array, prior: Array, roundoff: Array, freedom: float, work: Array, c: Array, scratch: Array
) -> None:
    """Ridge regression into c. Each pass takes its level of noise from the misfit of the one before."""
    size, lanes, lags = len(c), c.shape[1], moments.shape[1] - 1
    noise, ridge = scratch[0], scratch[1]
    for s in range(lanes):
        noise[s], ridge[s] = _FIRST_NOISE, _LEAST_RIDGE + 100 * roundoff[s] * roundoff[s]
    for _ in range(_PASSES):
        for a in range(size + 1):  # the normal equations' upper triangle, with their right-hand side last
            for b in range(a, size + 1):
                j, other = a % lags + 1 if a < size else 0, b % lags + 1 if b < size else 0
                m, j, d = a % size // lags + b % size // lags, min(j, other), abs(j - other)
                for s in range(lanes):
                    work[a, b, s] = moments[m, j, d, s]
            for s in range(lanes if a < size else 0):
                work[a, a, s] += prior[a // lags] * noise[s] + ridge[s]
        _solve(work, c, scratch[2])
        for s in range(lanes):
            misfit = work[size, size, s]
            for a in range(size):
                misfit -= (prior[a // lags] * noise[s] + ridge[s]) * (c[a, s] * c[a, s])
            noise[s] = max(misfit, 0.0) / freedom


@in_place_kernel
def _solve(work: Array, c: Array, ratio: Array) -> None:
    """By elimination. The last pivot of `work` is left as the least value of the objective."""
    size, lanes = c.shape
    for a in range(size + 1):
        for k in range(a):
            for s in range(lanes):
                ratio[s] = work[k, a, s] * work[k, k, s]
            for b in range(a, size + 1):
                for s in range(lanes):
                    work[a, b, s] = fma(-ratio[s], work[k, b, s], work[a, b, s])
        for s in range(lanes if a < size else 0):
            work[a, a, s] = 1 / work[a, a, s]
    for a in range(size - 1, -1, -1):
        for s in range(lanes):
            ratio[s] = work[a, size, s]
        for b in range(a + 1, size):
            for s in range(lanes):
                ratio[s] -= work[a, b, s] * c[b, s]
        for s in range(lanes):
            c[a, s] = ratio[s] * work[a, a, s]


@in_place_kernel
def _invert_largest_root(
    c: Array, lags: int, bisections: int, a: Array, lower: Array, scratch: Array
) -> None:
    """Into scratch[0], one over the largest root of z^p - c_1 z^(p-1) - ...: bisection on the Schur-Cohn test."""
    lanes = c.shape[1]
    inverse, factor, outside, stride = scratch[0], scratch[1], scratch[2], _WIDEST_RATIO
    for s in range(lanes):
        inverse[s] = 1.0
    for _ in range(bisections):
        stride = math.sqrt(stride)
        for s in range(lanes):
            factor[s], outside[s] = 1.0, 0.0
        for j in range(lags):
            for s in range(lanes):
                factor[s] *= inverse[s]
                a[j, s] = -c[j, s] * factor[s]
        for top in range(lags - 1, -1, -1):
            for s in range(lanes):
                outside[s] += 0.0 if abs(a[top, s]) < 1 else 1.0
            for s in range(lanes if top else 0):
                factor[s] = 1 / (1 - a[top, s] ** 2)
            for j in range(top):
                for s in range(lanes):
                    lower[j, s] = fma(-a[top, s], a[top - 1 - j, s], a[j, s]) * factor[s]
            a, lower = lower, a
        for s in range(lanes):
            inverse[s] *= 1 / stride if outside[s] else stride
