"""The least radius over all directions, as far as the solved orders show it."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from nlr.analysis.ascent import Landscape, climb, distinct
from nlr.analysis.directions import normalised, scattered, spread, unit
from nlr.analysis.ending import series_ends
from nlr.analysis.growth import WIDEST_RESOLVED, estimate_growth
from nlr.analysis.prediction import narrowed
from nlr.analysis.radii import Radii, Radius, as_radius
from nlr.series.kernel import Array
from nlr.series.monomials import monomials
from nlr.series.taylor import Series, parts_along

_CLIMBERS, _STEPS, _LEAST_GAIN, _APART = 8, 3, 1e-3, 0.97
_OFF_AXIS, _MOST_AXES = 0.1, 32


@dataclass(frozen=True)
class Inradius:
    """The series converges where norm((x - equilibrium) / scale) is under it. An estimate, not a certificate."""

    estimate: float
    low: float
    high: float
    resolved: bool
    direction: (
        Array  # the tightest unit vector, in the states' own units; any one if `estimate` is 0 or infinite
    )

    @classmethod
    def least(cls, radius: Radius, z: Array, scale: Array) -> "Inradius":
        """From the radii along the vectors `z * scale`, in their own lengths."""
        low, high = float(radius.low.min()), float(radius.high.min())
        is_narrow = low > 0 and high <= low * math.exp(2 * WIDEST_RESOLVED)
        bounded = np.isfinite(radius.high)
        # An estimate with no upper end is no more than a hint, so it decides only where it leaves the answer open.
        i = np.argmin(np.where(bounded | (not (is_narrow and bounded.any())), radius.estimate, np.inf))
        direction = unit(z[i] * scale * np.sign(z[i, np.argmax(np.abs(z[i]))]), len(scale))
        return cls(float(radius.estimate[i]), low, high, is_narrow and bool(radius.resolved[i]), direction)


@lru_cache(maxsize=8)
def starts(n: int) -> Array:
    """Symmetry can hold a search on an axis, so the starts are only near them."""
    if n <= 3:
        return spread(n, 16 * (n - 1))
    return np.vstack([scattered(n, 24), near_axes(n)[: n if n <= _MOST_AXES else 0]])


def near_axes(n: int) -> Array:
    return normalised(np.eye(n) + _OFF_AXIS * scattered(n, n))


def solved_landscape(radii: Radii, scale: Array, order: int) -> Landscape:
    series, n = radii.expansion.gradient, radii.table.n
    if order < radii.table.order:
        table = monomials(n, order)
        series = Series(table, series.coefficients[:, : table.starts[-1]], series.shift)
    return Landscape(partial(parts_along, series), scale, series.unscaled(slice(n)))


def solved_peaks(radii: Radii, scale: Array, order: int) -> Array:
    if len(scale) == 1 or order == 1:
        return scattered(len(scale), 1)
    survey = solved_landscape(radii, scale, order).survey
    found = survey(starts(len(scale)))
    found = climb(survey, found.take(distinct(found, _APART)[:_CLIMBERS]), _STEPS, _LEAST_GAIN)
    return np.asarray(found.z[distinct(found, _APART)])


def solved_inradius(radii: Radii, scale: Array, order: int) -> Inradius:
    z = solved_peaks(radii, scale, order)
    rays = z * scale
    terms = radii.terms(rays)
    growth = estimate_growth(terms, order)
    if len(scale) > 1:  # with one state, it is that state's radius
        growth = narrowed(terms, growth)
    return Inradius.least(
        as_radius(growth, series_ends(radii.loop, rays, terms, growth, order), terms), z, scale
    )
