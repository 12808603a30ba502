"""A radius of convergence and its interval, from the terms of a series in one variable."""

import math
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
    lift = EXPONENT * np.log(np.arange(1, order + 1))
    reach, step, gap, slope = _outline(terms, lift)
    count = np.maximum(reach - 2, -1) // step + 1
    rate, dissent = slope.copy(), np.full(len(reach), np.inf)
    kinds = np.where(np.isfinite(slope), reach * (order + 1) + step, 0)
    for kind in sorted(set(kinds[kinds > 0].tolist())):
        last, stride = divmod(kind, order + 1)
        degrees, alike = np.arange(last, 1, -stride)[::-1].copy(), np.flatnonzero(kinds == kind)
        for start in range(0, len(alike), _LANES):
            some = alike[start : start + _LANES]
            correction, dissent[some] = _refine(
                *flattened(terms, some, degrees, slope[some]), degrees, bisections
            )
            rate[some] += correction
    margin = dissent + (0.4 + 50 / np.maximum(count, 1) ** 2) / np.maximum(reach, 1)
    whole = reach + gap > order
    resolved = (count >= FEWEST_TO_RESOLVE) & (margin < WIDEST_RESOLVED)
    resolved &= whole | (reach >= _ENOUGH_DEGREES)
    with np.errstate(over="ignore", invalid="ignore"):
        estimate, low, high = np.exp(-rate), np.exp(-rate - margin), np.exp(margin - rate)
    if (blind := ~np.isfinite(slope)).any():
        estimate[blind] = low[blind] = _beneath_noise(terms.logs[blind, 0], terms.noise[blind, :order])
    high[~resolved] = np.inf
    may_end = ~whole | ((count < FEWEST_TO_RESOLVE) & (reach < max(order, 2)))
    due, each = order - (order - reach) % step, np.arange(len(reach))
    with np.errstate(invalid="ignore"):
        hidden = terms.noise[each, due - 1] > terms.logs[each, reach - 1] + slope * (due - reach) + _VANISHED
    due = np.where(hidden, due, reach)
    return Growth(estimate, low, high, resolved, reach, due, may_end, count, step, dissent)


def sparser(terms: Terms, order: int) -> Terms | None:
    """One series without its faint terms, if they are dying away and the rest have a longer period.

    A decoupled state's terms are exact however small, so they fill the gaps in another's sparse series.
    """
    degrees = np.arange(1, order + 1)
    lift = EXPONENT * np.log(degrees)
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


def _refine(flat: Array, roundoff: Array, degrees: Array, bisections: int) -> tuple[Array, Array]:
    """What to add to the envelope's slope, and how far four recurrences and the envelope disagree on it.

    The weights are calibrated on the family in benchmarks/radius_family.py.
    """
    count = len(degrees)
    if count < _FEWEST_TO_FIT:
        return np.zeros(flat.shape[2]), np.full(flat.shape[2], 2 / degrees[-1])
    lags = min(_MOST_LAGS, (count + 1) // 2 - (count > 8))
    models = [
        (lags, 0, 1.0),
        (lags, 1, 1.0),
        (max(2, min(6, lags - 1)), 1, 0.5),
        (max(2, min(4, lags - 2)), 2, 0.3),
    ]
    products = lag_products(flat, lags)
    rates = np.log([fitted_ratio(products, degrees, roundoff, *model, bisections) for model in models])
    rates /= degrees[1] - degrees[0]
    ranked, (fixed, _, b, c) = np.sort(rates, axis=0), rates
    middle = (ranked[1] + ranked[2]) / 2
    # The envelope and the first recurrence hold the exponent fixed. Where the last two agree on another
    # exponent, as at a pole, those count for less.
    dissent = np.maximum(np.abs(middle), np.abs(fixed - middle))
    doubt = 0.2 * dissent + np.minimum(0.7 * dissent, 6 * np.abs(b - c))
    return middle, 0.7 * (rates[1:].max(axis=0) - rates[1:].min(axis=0)) + doubt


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
    (reach, step, gap), slope = np.ones((3, len(terms.logs)), np.int64), np.full(len(terms.logs), np.nan)
    work = np.empty(len(lift), np.int64), np.empty(len(lift))
    _fill_outline(terms.logs, terms.noise, lift, *work, reach, step, gap, slope)
    return reach, step, gap, slope


@in_place_kernel
def _fill_outline(
    logs: Array, noise: Array, lift: Array, clear: Array, height: Array,
    reach: Array, step: Array, gap: Array, slope: Array,
) -> None:  # fmt: skip
    for s in range(len(logs)):
        count, widest, reach[s] = 0, 1, 0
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
    _flatten(
        terms.logs,
        terms.units,
        terms.noise,
        series,
        degrees,
        EXPONENT * np.log(degrees),
        slope,
        flat,
        roundoff,
    )
    return flat, roundoff


@in_place_kernel
def _flatten(
    logs: Array, units: Array, noise: Array, series: Array, degrees: Array, lift: Array, slope: Array,
    flat: Array, roundoff: Array,
) -> None:  # fmt: skip
    for lane in range(len(series)):
        s, top, worst = series[lane], -math.inf, -math.inf
        for i in range(len(degrees) // 2, len(degrees)):
            k, tilt = degrees[i], lift[i] - slope[lane] * degrees[i]
            top, worst = max(top, logs[s, k - 1] + tilt), max(worst, noise[s, k - 1] + tilt)
        roundoff[lane] = math.exp(worst - top)
        for i in range(len(degrees)):
            k = degrees[i]
            size = math.exp(min(logs[s, k - 1] + lift[i] - slope[lane] * k - top, 200.0))
            for c in range(units.shape[2]):
                flat[i, c, lane] = size * units[s, k - 1, c]
