"""Truncated vector series whose coefficients may lie outside a float's range."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlr.series.kernel import Array, in_place_kernel
from nlr.series.monomials import Monomials, next_powers
from nlr.series.vectors import dot, fma

# Binary exponents. Scaling aims the largest coefficient at HEADROOM, and none is needed within SAFE.
HEADROOM, SAFE = 200, 400


@dataclass(frozen=True)
class Series:
    """`coefficients @ z^k` in the paper's basis, summed over k, where x_i = 2^shift[i] z_i."""

    table: Monomials
    coefficients: Array  # (rows, terms)
    shift: Array  # (n,) integers

    @classmethod
    def scaled(cls, table: Monomials, mantissas: Array, powers: Array, shift: Array) -> "Series":
        """The series in x with coefficients `mantissas * 2^powers`, held with this shift."""
        if shift.any():
            powers = powers + table.term_exponents @ shift
        return cls(table, times_two_to(mantissas, powers), shift)

    @property
    def powers(self) -> Array:
        """For each term, the power of two that turns its coefficients into those for x."""
        if not self.shift.any():
            return np.zeros(self.coefficients.shape[1], np.int64)
        return -(self.table.term_exponents @ self.shift)

    @cached_property
    def plain(self) -> Array:
        """The coefficients of the bare monomials of z."""
        return self.coefficients * self.table.weights

    @cached_property
    def log_sizes(self) -> Array:
        return log_sizes(self.table, self.coefficients, self.powers)

    def unscaled(self, terms: slice = slice(None)) -> Array:
        """The coefficients for x, with NaN for each that a normal float cannot hold."""
        held = self.coefficients[:, terms]
        if not self.shift.any():
            return held.copy()
        with np.errstate(over="ignore", under="ignore"):
            true = np.ldexp(held, self.powers[terms])
        true[np.isinf(true) | ((np.abs(true) < np.finfo(float).tiny) & (held != 0))] = np.nan
        return true

    def parts(self, x: Array, order: int) -> Array:
        """The homogeneous parts of degree 1..order at the points x (count, n), as (count, order, rows)."""
        z = np.ascontiguousarray(np.ldexp(x, -self.shift))
        out, work = np.empty((len(z), order, len(self.plain))), np.empty((2, self.table.sizes[order]))
        _parts(z, self.plain, self.table.starts, self.table.trailing, work, out)
        return out


def parts_along(series: Series, rays: Array) -> tuple[Array, Array]:
    """Parts (degree, row, ray) and `stretch`: the part of degree k along a ray is exp(k stretch) times that."""
    table, count = series.table, len(rays)
    chunk, pieces, stretch = min(max(2**22 // int(table.sizes[table.order]), 1), 104), [], np.empty(count)
    for start in range(0, max(count, 1), chunk):
        some = np.ascontiguousarray(rays[start : start + chunk])
        points = np.empty((table.n, len(some)))
        _to_unit_box(some, series.shift, points, stretch[start:])
        powers, lower = np.empty((2, table.sizes[table.order] + 3, len(some)))
        pieces.append(np.zeros((table.order, len(series.coefficients), len(some))))
        _parts_abreast(points, series.plain, table.starts, table.trailing, powers, lower, pieces[-1])
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=2), stretch


@in_place_kernel
def _to_unit_box(rays: Array, shift: Array, z: Array, stretch: Array) -> None:
    """Each ray becomes a column of z whose largest entry is 1. In z's units it may be outside a float's range."""
    for s in range(len(rays)):
        size, largest = -(2**30), 0.0
        for i in range(len(z)):
            size = max(size, math.frexp(rays[s, i])[1] - shift[i]) if rays[s, i] != 0 else size
        for i in range(len(z)):
            z[i, s] = math.ldexp(rays[s, i], -shift[i] - size)
            largest = max(largest, abs(z[i, s]))
        for i in range(len(z)):
            z[i, s] /= largest
        stretch[s] = math.log(largest) + size * math.log(2.0)


def log_sizes(table: Monomials, mantissas: Array, powers: Array) -> Array:
    """For each degree, log2 of the largest of the coefficients `mantissas * 2^powers`."""
    largest, starts = largest_entries(mantissas), table.starts[1:-1]
    with np.errstate(divide="ignore"):
        if powers.any():
            return np.maximum.reduceat(np.log2(largest) + powers, starts)
        return np.log2(np.maximum.reduceat(largest, starts))


def times_two_to(mantissas: Array, powers: Array) -> Array:
    """`ldexp` with one power for each column, but several times faster."""
    if np.abs(powers).max() > 1000:
        return np.ldexp(mantissas, powers)
    return mantissas * ((powers.astype(np.int64) + 1023) << 52).view(float)


def binary_sizes(coefficients: Array) -> Array:
    """For each column, the binary exponent of its largest entry; -inf where all are zero."""
    largest = largest_entries(coefficients)
    return np.where(largest > 0, np.frexp(largest)[1], -np.inf)


def largest_entries(coefficients: Array) -> Array:
    """The largest absolute value in each column, with no copy of the whole."""
    return np.maximum(coefficients.max(axis=0), -coefficients.min(axis=0))


def ceiling_above(linear_sizes: Array) -> float:
    """Where scaling aims. The linear terms carry the series' own unit, which no shift should undo."""
    return HEADROOM + max(0.0, float(linear_sizes.max()))


def fitting_shift(sizes: Array, exponents: Array, ceiling: float, each_variable: bool) -> Array:
    """The largest shift that keeps terms of these binary sizes under the ceiling."""
    n = exponents.shape[1]
    room, exponents = ceiling - sizes[sizes > -np.inf], exponents[sizes > -np.inf]
    degrees = exponents.sum(axis=1)
    shift = np.full(n, int(np.floor((room / degrees).min())))
    room = room - shift[0] * degrees
    for i in range(n if each_variable else 0):
        uses = exponents[:, i] > 0
        if uses.any():
            more = int(np.floor((room[uses] / exponents[uses, i]).min()))
            shift[i] += more
            room = room - float(more) * exponents[:, i]
    return shift


def natural_shift(table: Monomials, mantissas: Array, powers: Array) -> Array:
    """A shift that depends on the coefficients `mantissas * 2^powers` alone, and is zero where it can be."""
    sizes = binary_sizes(mantissas) + powers
    if np.abs(sizes[sizes > -np.inf]).max(initial=0) < SAFE:
        return np.zeros(table.n, np.int64)
    return fitting_shift(sizes, table.term_exponents, ceiling_above(sizes[: table.n]), each_variable=True)


@in_place_kernel
def parts_at(z: Array, plain: Array, starts: Array, trailing: Array, work: Array, out: Array) -> None:
    """Fill out (order, rows) with the homogeneous parts at one point. `work` holds two degrees' monomials."""
    work[0, 0] = 1.0
    for k in range(1, len(out) + 1):
        powers = work[k % 2]
        next_powers(work[1 - k % 2], z, trailing, k - 1, powers)
        for row in range(len(plain)):
            out[k - 1, row] = dot(plain[row, starts[k] : starts[k + 1]], powers)


@in_place_kernel
def _parts(z: Array, plain: Array, starts: Array, trailing: Array, work: Array, out: Array) -> None:
    for point in range(len(z)):
        parts_at(z[point], plain, starts, trailing, work, out[point])


@in_place_kernel
def _parts_abreast(
    z: Array, plain: Array, starts: Array, trailing: Array, powers: Array, lower: Array, out: Array
) -> None:
    """As `_parts`, with the points on the last axis, where they fill the vector registers."""
    order, lanes = len(out), z.shape[1]
    for s in range(lanes):
        powers[0, s] = 1.0
    for k in range(1, order + 1):
        powers, lower, size = lower, powers, 0
        for i in range(len(z)):
            for source in range(trailing[0, k - 1] - trailing[i, k - 1], trailing[0, k - 1]):
                for s in range(lanes):
                    powers[size, s] = z[i, s] * lower[source, s]
                size += 1
        for t in range(size, size + 3):
            for s in range(lanes):
                powers[t, s] = 0.0
        for t in range(0, size, 4):
            for row in range(len(plain)):
                at = starts[k] + t
                a = plain[row, at]
                b = plain[row, at + 1] if t + 1 < size else 0.0
                c = plain[row, at + 2] if t + 2 < size else 0.0
                d = plain[row, at + 3] if t + 3 < size else 0.0
                for s in range(lanes):
                    half = fma(b, powers[t + 1, s], fma(a, powers[t, s], out[k - 1, row, s]))
                    out[k - 1, row, s] = fma(d, powers[t + 3, s], fma(c, powers[t + 2, s], half))
