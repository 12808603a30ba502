"""Radii of convergence of V_x: along directions, and from the norms of P_k."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlr.analysis.directions import scattered
from nlr.analysis.ending import could_end, series_ends
from nlr.analysis.feedback import Loop, close_loop
from nlr.analysis.growth import Growth, Terms, estimate_growth
from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array, in_place_kernel
from nlr.series.taylor import Series, parts_along, times_two_to
from nlr.series.vectors import dot
from nlr.solver.expansion import Expansion


@dataclass(frozen=True)
class Radius:
    """Estimates, not certificates. Where `resolved` is false, rely on `low` alone."""

    estimate: Array
    low: Array
    high: Array
    resolved: Array
    root_test: Array  # the paper's |P_k v^k|^(-1/k), at the last term that does not vanish

    def reshape(self, shape: tuple[int, ...]) -> "Radius":
        return Radius(*(field.reshape(shape)[()] for field in vars(self).values()))


class Radii:
    """What the solved orders show."""

    def __init__(self, point: OperatingPoint, expansion: Expansion) -> None:
        self.point, self.expansion, self.table = point, expansion, expansion.table
        self._latest: tuple[bytes, Terms] | None = None

    def loop(self, order: int) -> Loop:
        _, w = self.expansion.inputs(len(self.point.input))
        return close_loop(self.point, self.expansion.gradient, w, order)

    @cached_property
    def _whitening(self) -> Array:
        """W with |W V_x|^2 = V_x' P_1^-1 V_x, a size that no change of coordinates alters."""
        value = self.expansion.gradient.unscaled(slice(self.table.n))
        diagonal = np.nan_to_num(np.abs(np.diag(value)))
        scale = np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
        sizes, axes = np.linalg.eigh(np.nan_to_num(value) / scale / scale[:, None])
        sizes = np.where(np.abs(sizes) > 1e-10, np.abs(sizes), 1.0)  # P_1 may be singular
        return np.ascontiguousarray((axes / np.sqrt(sizes)).T / scale)

    def measure(self, parts: Array, errors: Array, stretch: Array) -> Terms:
        """From the parts of V_x and their errors, as `parts_along` gives them."""
        order, n, rays = parts.shape
        terms = Terms(np.empty((rays, order)), np.empty((rays, order, n)), *np.empty((2, rays, order)))
        _measure(parts, errors, stretch, self._whitening, np.empty((3, n)), *terms)
        return terms

    def terms(self, rays: Array) -> Terms:
        key, latest = rays.tobytes(), self._latest
        if latest is None or latest[0] != key:
            parts, stretch = parts_along(self.expansion.gradient, rays)
            errors, _ = parts_along(self.expansion.roundoff, rays)
            self._latest = latest = key, self.measure(parts, errors, stretch)
        return latest[1]

    def along(self, rays: Array, order: int) -> Radius:
        terms = self.terms(rays)
        growth = estimate_growth(terms, order)
        return as_radius(growth, series_ends(self.loop, rays, terms, growth, order), terms)

    @cached_property
    def log_norms(self) -> Array:
        """Natural logarithms of the spectral norms of P_1, P_2, ..."""
        return _log_norms(self.expansion.gradient)

    @cached_property
    def _norm_terms(self) -> Terms:
        logs = self.log_norms[None]
        return Terms(logs, np.ones((*logs.shape, 1)), _log_norms(self.expansion.roundoff)[None], logs)

    def spectral(self, order: int) -> Radius:
        n = self.table.n
        if n == 1:  # the signs of the terms tell more than their sizes alone
            return self.along(np.ones((1, 1)), order).reshape(())
        terms = self._norm_terms
        growth, ends = estimate_growth(terms, order), False
        if could_end(terms, growth)[0]:
            rays, each = scattered(n, n + 8), np.zeros(n + 8, int)
            alike = Terms(*(a[each] for a in terms)), Growth(*(a[each] for a in growth))
            ends = bool(series_ends(self.loop, rays, *alike, order).all())
        return as_radius(growth, ends, terms).reshape(())


def as_radius(growth: Growth, ends: Array | bool, terms: Terms) -> Radius:
    fields = np.array([growth.estimate, growth.low, growth.high, growth.high])
    _root_test(terms.plain, growth.due, growth.reach, fields[3])
    np.copyto(fields, np.inf, where=ends)
    return Radius(fields[0], fields[1], fields[2], growth.resolved | ends, fields[3])


@in_place_kernel
def _root_test(logs: Array, due: Array, reach: Array, out: Array) -> None:
    """The paper's test cannot tell round-off from a term, but it does skip the degrees that symmetry removes."""
    for s in range(len(out)):
        last = due[s] if math.isfinite(logs[s, due[s] - 1]) else reach[s]
        out[s] = math.exp(-logs[s, last - 1] / last)


def uniform(count: int, radius: float) -> Radius:
    """An infinite radius, or 0 for one of which nothing is known."""
    estimate, low, high, root_test = np.full((4, count), [[radius], [radius], [np.inf], [np.inf]])
    return Radius(estimate, low, high, np.isinf(low), root_test)


def _log_norms(series: Series) -> Array:
    table, sizes = series.table, series.log_sizes
    levels = np.where(np.isfinite(sizes), np.floor(sizes) + 1, 0).astype(np.int64)
    blocks = times_two_to(series.coefficients, series.powers - np.repeat(levels, table.sizes[1:-1]))
    grams = np.zeros((table.order, table.n, table.n))
    _grams(blocks, table.starts, grams)
    with np.errstate(divide="ignore"):
        return np.log(np.linalg.eigvalsh(grams)[:, -1]) / 2 + levels * np.log(2)


@in_place_kernel
def _grams(blocks: Array, starts: Array, grams: Array) -> None:
    """The lower triangle of P_k P_k' for each k. BLAS would round differently with its number of threads."""
    for k in range(1, len(starts) - 1):
        for i in range(len(blocks)):
            for j in range(i + 1):
                grams[k - 1, i, j] = dot(blocks[i, starts[k] : starts[k + 1]], blocks[j, starts[k] :])


@in_place_kernel
def _length(vector: Array) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += vector[i] * vector[i]
    if 1e-280 < total < 1e280:
        return math.sqrt(total)
    total = 0.0
    for i in range(len(vector)):
        total = math.hypot(total, vector[i])
    return total


@in_place_kernel
def _measure(
    parts: Array, errors: Array, stretch: Array, whitening: Array, work: Array,
    logs: Array, units: Array, noise: Array, plain: Array,
) -> None:  # fmt: skip
    part, term, error = work[0], work[1], work[2]
    for k in range(len(parts)):
        for s in range(len(stretch)):
            for i in range(len(part)):
                part[i], term[i], error[i] = parts[k, i, s], 0.0, 0.0
                for j in range(len(part)):
                    term[i] += whitening[i, j] * parts[k, j, s]
                    error[i] += whitening[i, j] * errors[k, j, s]
            size, lift = _length(term), (k + 1) * stretch[s]
            logs[s, k], noise[s, k] = math.log(size) + lift, math.log(_length(error)) + lift
            plain[s, k] = math.log(_length(part)) + lift
            for i in range(len(part)):
                units[s, k, i] = term[i] / size if size > 0 else 0.0
