"""A radius of convergence and its interval, from the terms of a series in one variable."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlr.analysis.recurrence import BISECTIONS, fitted_ratio, lag_products
from nlr.series.kernel import Array, in_place_kernel

# Terms fall like k^-1.5 r^-k at a square-root branch, the generic singularity of a value function.
EXPONENT = 1.5
# A term counts when it is this far above its round-off. One that would open a wider gap than any before it
# must be farther above, since a single sample of round-off can be small by chance.
_CLEAR, CLEAR_AFTER_A_GAP = np.log(1e3), np.log(1e6)
_VANISHED = np.log(1e-8)  # round-off this far under the envelope hides no term
_MOST_LAGS, _FEWEST_TO_FIT, _LANES = 8, 4, 104
# Resolved needs this many terms, an interval no wider than this, and no term lost below this degree.
FEWEST_TO_RESOLVE, WIDEST_RESOLVED, _ENOUGH_DEGREES = 6, 0.2, 30


class Terms(NamedTuple):
    """The term of degree k + 1 of series s is `exp(logs[s, k]) * units[s, k]`."""

    logs: Array
    units: Array  # (series, degrees, components)
    noise: Array  # the logarithm of each term's round-off
    plain: Array  # the logarithm of its size in the states' own units


class Growth(NamedTuple):
    estimate: Array
    low: Array
    high: Array
    resolved: Array
    reach: Array  # the last degree that stands clear of round-off; 0 if there is none
    due: Array  # the last degree that has a term, clear or hidden by round-off
    may_end: Array  # whether the terms leave it open that the series is a polynomial
    fitted: Array  # how many nonlinear terms were fitted
    step: Array  # from each of their degrees to the next
    dissent: Array  # the part of the interval's logarithmic half-width that comes from disagreeing fits


def estimate_growth(terms: Terms, order: int, bisections: int = BISECTIONS) -> Growth:
    reach, step, gap, slope = _outline(terms, _lift(order))
    size = len(reach)
    rate, dissent = slope.copy(), np.full(size, np.inf)
    kinds = (reach * (order + 1) + step) * np.isfinite(slope)
    for kind in sorted(present := set(kinds.tolist()))[0 in present :]:
        last, stride = divmod(kind, order + 1)
        degrees, (alike,) = np.arange(2 + (last - 2) % stride, last + 1, stride), (kinds == kind).nonzero()
        for start in range(0, len(alike), _LANES):
            some = alike[start : start + _LANES]
            _refine(*flattened(terms, some, degrees, slope[some]), degrees, bisections, some, rate, dissent)
    (estimate, low, high), (resolved, may_end) = np.empty((3, size)), np.empty((2, size), bool)
    due, fitted = np.empty((2, size), np.int64)
    growth = Growth(estimate, low, high, resolved, reach, due, may_end, fitted, step, dissent)
    _conclude(terms.logs, terms.noise, order, gap, slope, rate, *growth)
    if 0 in present:
        blind = kinds == 0
        estimate[blind] = low[blind] = _beneath_noise(terms.logs[blind, 0], terms.noise[blind, :order])
    return growth


@lru_cache(maxsize=64)
def _lift(order: int) -> Array:
    """What takes the generic exponent out of the logarithm of each degree's term."""
    return np.asarray(EXPONENT * np.log(np.arange(1, order + 1)))


@in_place_kernel
def _conclude(
    logs: Array, noise: Array, order: int, gap: Array, slope: Array, rate: Array,
    estimate: Array, low: Array, high: Array, resolved: Array, reach: Array, due: Array, may_end: Array,
    fitted: Array, step: Array, dissent: Array,
) -> None:  # fmt: skip
    for s in range(len(reach)):
        last = reach[s]
        fitted[s] = count = max(last - 2, -1) // step[s] + 1
        margin = dissent[s] + (0.4 + 50 / max(count * count, 1)) / max(last, 1)
        whole, enough = last + gap[s] > order, count >= FEWEST_TO_RESOLVE
        resolved[s] = enough & (margin < WIDEST_RESOLVED) & (whole | (last >= _ENOUGH_DEGREES))
        estimate[s], low[s] = math.exp(-rate[s]), math.exp(-rate[s] - margin)
        high[s] = math.exp(margin - rate[s]) if resolved[s] else math.inf
        may_end[s] = (not whole) | ((not enough) & (last < max(order, 2)))
        expected = order - (order - last) % step[s]
        hidden = noise[s, expected - 1] > logs[s, last - 1] + slope[s] * (expected - last) + _VANISHED
        due[s] = expected if hidden else last


def sparser(terms: Terms, order: int) -> Terms | None:
    """One series without its faint terms, if they are dying away and the rest have a longer period.

    A decoupled state's terms are exact however small, so they fill the gaps in another's sparse series.
    """
    degrees, lift = np.arange(1, order + 1), _lift(order)
    (reach,), (step,), _, (slope,) = _outline(terms, lift)
    if not np.isfinite(slope):
        return None
    flat, later = terms.logs[0, :order] + lift - slope * degrees, 3 * degrees > reach
    faint = (degrees > 1) & (flat < flat[later & (degrees <= reach)].max() + _VANISHED)
    clear = faint & later & (terms.logs[0, :order] > terms.noise[0, :order] + _CLEAR)
    last = 3 * degrees > 2 * reach
    if not flat[clear & last].max(initial=-np.inf) < flat[clear & ~last].max(initial=-np.inf):
        return None
    rest = terms._replace(logs=np.where(faint, -np.inf, terms.logs[:, :order]))
    (end,), (period,), *_ = _outline(rest, lift)
    return rest if period > step and end + period > reach else None


def _refine(
    flat: Array, roundoff: Array, degrees: Array, bisections: int, series: Array, rate: Array, dissent: Array
) -> None:
    """Correct these series' envelope slopes in `rate`, and say how far four recurrences disagree on that."""
    count = len(degrees)
    if count < _FEWEST_TO_FIT:
        dissent[series] = 2 / degrees[-1]
        return
    lags = min(_MOST_LAGS, (count + 1) // 2 - (count > 8))
    models = [
        (lags, 0, 1.0),
        (lags, 1, 1.0),
        (max(2, min(6, lags - 1)), 1, 0.5),
        (max(2, min(4, lags - 2)), 2, 0.3),
    ]
    products = lag_products(flat, lags)
    rates = np.log([fitted_ratio(products, degrees, roundoff, *model, bisections) for model in models])
    _reconcile(rates, degrees[1] - degrees[0], series, rate, dissent)


@in_place_kernel
def _reconcile(rates: Array, step: int, series: Array, rate: Array, dissent: Array) -> None:
    """The weights are calibrated on the family in benchmarks/radius_family.py."""
    for i in range(len(series)):
        fixed, a, b, c = rates[0, i] / step, rates[1, i] / step, rates[2, i] / step, rates[3, i] / step
        middle = (max(min(fixed, a), min(b, c)) + min(max(fixed, a), max(b, c))) / 2  # their median
        # The envelope and the first recurrence hold the exponent fixed. Where the last two agree on another
        # exponent, as at a pole, those count for less.
        apart = max(abs(middle), abs(fixed - middle))
        doubt = 0.2 * apart + min(0.7 * apart, 6 * abs(b - c))
        rate[series[i]] += middle
        dissent[series[i]] = 0.7 * (max(a, max(b, c)) - min(a, min(b, c))) + doubt


def _beneath_noise(linear: Array, noise: Array) -> Array:
    """A bound for a series whose every nonlinear term is lost in round-off; 0 where there is no such term."""
    degrees = np.arange(2, noise.shape[1] + 1)
    with np.errstate(invalid="ignore"):
        slopes = (noise[:, 1:] + CLEAR_AFTER_A_GAP + EXPONENT * np.log(degrees) - linear[:, None]) / (
            degrees - 1
        )
    steepest = slopes[:, len(degrees) // 2 :].max(axis=1, initial=-np.inf)
    return np.exp(-np.where(np.isfinite(steepest), steepest, np.inf)) / 2


def _outline(terms: Terms, lift: Array) -> tuple[Array, Array, Array, Array]:
    """For each series: its reach, the period and widest gap of its later terms, and their envelope's slope."""
    (reach, step, gap), slope = np.empty((3, len(terms.logs)), np.int64), np.empty(len(terms.logs))
    work = np.empty(len(lift), np.int64), np.empty(len(lift))
    _fill_outline(terms.logs, terms.noise, lift, *work, reach, step, gap, slope)
    return reach, step, gap, slope


@in_place_kernel
def _fill_outline(
    logs: Array, noise: Array, lift: Array, clear: Array, height: Array,
    reach: Array, step: Array, gap: Array, slope: Array,
) -> None:  # fmt: skip
    for s in range(len(logs)):
        count, widest, reach[s], step[s], gap[s], slope[s] = 0, 1, 0, 1, 1, math.nan
        for k in range(1, len(lift) + 1):
            usual = k - reach[s] <= widest
            if logs[s, k - 1] > noise[s, k - 1] + (_CLEAR if usual else CLEAR_AFTER_A_GAP):
                clear[count], height[k - 1] = k, logs[s, k - 1] + lift[k - 1]
                count, widest, reach[s] = count + 1, max(widest, k - reach[s]), k
        if count < 2:
            continue
        first = 0
        while first < count - 2 and 3 * clear[first] <= reach[s]:
            first += 1
        step[s] = 0
        for i in range(first + 1, count):
            apart = clear[i] - clear[i - 1]
            gap[s] = max(gap[s], apart)
            while apart:  # their greatest common divisor
                step[s], apart = apart, step[s] % apart
        slope[s] = _envelope_slope(clear[first:count], height)


@in_place_kernel
def _envelope_slope(degrees: Array, height: Array) -> float:
    """Of the line that lies lowest above the points on average. `degrees` is overwritten by their hull."""
    total = size = 0
    for i in range(len(degrees)):
        k = degrees[i]
        while size > 1:
            a, b = degrees[size - 2], degrees[size - 1]
            if (height[b - 1] - height[a - 1]) * (k - a) > (height[k - 1] - height[a - 1]) * (b - a):
                break
            size -= 1
        degrees[size], size, total = k, size + 1, total + k
    i, centre = 1, total / len(degrees)
    while degrees[i] < centre:
        i += 1
    # Both sides of a corner at the centre count, so that round-off cannot tip the choice.
    left, right = degrees[i - 1], degrees[i + 1 if degrees[i] == centre else i]
    return (height[right - 1] - height[left - 1]) / (right - left)


def flattened(terms: Terms, series: Array, degrees: Array, slope: Array) -> tuple[Array, Array]:
    """The terms over their envelope, as (degree, component, series), and the round-off on that scale."""
    flat, roundoff = np.empty((len(degrees), terms.units.shape[2], len(series))), np.empty(len(series))
    _flatten(terms.logs, terms.units, terms.noise, series, degrees, _lift(degrees[-1]), slope, flat, roundoff)
    return flat, roundoff


@in_place_kernel
def _flatten(
    logs: Array, units: Array, noise: Array, series: Array, degrees: Array, lift: Array, slope: Array,
    flat: Array, roundoff: Array,
) -> None:  # fmt: skip
    for lane in range(len(series)):
        s, top, worst = series[lane], -math.inf, -math.inf
        for i in range(len(degrees) // 2, len(degrees)):
            k = degrees[i]
            tilt = lift[k - 1] - slope[lane] * k
            top, worst = max(top, logs[s, k - 1] + tilt), max(worst, noise[s, k - 1] + tilt)
        roundoff[lane] = math.exp(worst - top)
        for i in range(len(degrees)):
            k = degrees[i]
            size = math.exp(min(logs[s, k - 1] + lift[k - 1] - slope[lane] * k - top, 200.0))
            for c in range(units.shape[2]):
                flat[i, c, lane] = size * units[s, k - 1, c]
