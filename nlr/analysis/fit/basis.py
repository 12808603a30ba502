"""Polynomials for w, the input before its saturation, whose linear terms are LQR's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from nlr.analysis.optimum.solver import PathSolver
from nlr.laws.law import Gives, Law
from nlr.series.kernel import Array
from nlr.series.monomials import monomials
from nlr.series.taylor import Series

# Bounds the cancellation among the terms, so that single precision can sum them.
_RIDGE = 1e-12
_CHUNK = 2**18  # values of monomials at a time


class Targets(NamedTuple):
    """Each row asks for w at x. Its stakes weigh the squared errors."""

    x: Array
    w: Array
    stakes: Array


class Basis:
    """States are in the solver's units. `higher` is (m, terms), for the monomials of x / extent from degree 2."""

    def __init__(self, solver: PathSolver, order: int, extent: Array) -> None:
        self._solver, self._table, self._extent = solver, monomials(solver.n, order), extent
        self.order, self.size = order, int(self._table.starts[-1]) - solver.n

    def law(self, higher: Array) -> Law:
        solver, table, reach = self._solver, self._table, self._extent * self._solver.unit
        shift = np.log2(reach).round().astype(np.int64)
        stretch = np.prod((2.0**shift / reach) ** table.term_exponents[solver.n :], axis=1)
        plain = np.hstack([np.ldexp(solver.lqr, shift), higher * stretch])
        return Law(
            "fitted", solver.point, Series(table, plain / table.weights, shift), self.order, Gives.FREE_INPUT
        )

    def _monomials(self, x: Array) -> Iterator[tuple[slice, Array]]:
        """(terms, points) from degree 1, for some of the points at a time."""
        table = self._table
        size = max(1024, _CHUNK // table.starts[-1])
        for first in range(0, len(x), size):
            z = (x[first : first + size] / self._extent).T.copy()
            out = np.empty((table.starts[-1], z.shape[1]))
            out[: table.n], at = z, table.n
            for degree in range(1, table.order):
                end = table.starts[degree + 1]
                for factor, count in zip(z, table.trailing[:, degree], strict=False):
                    np.multiply(out[end - count : end], factor, out=out[at : at + count])
                    at += count
            yield slice(first, first + size), out

    def _sums(self, coefficients: Array, x: Array) -> Array:
        return np.concatenate([coefficients @ block for _, block in self._monomials(x)], axis=1).T

    def w(self, higher: Array, x: Array) -> Array:
        return self._sums(np.hstack([-self._solver.gain * self._extent, higher]), x)

    def slopes(self, higher: Array, x: Array) -> Array:
        """(points, m, n): the derivatives of w."""
        table, n = self._table, self._solver.n
        derivatives = np.zeros((len(higher), n, table.starts[-1]))
        for degree in range(1, table.order):
            above = table.starts[degree + 1] - n + table.raised[:, : table.sizes[degree]]
            derivatives[..., table.span(degree)] = higher[:, above] * (table.exponents(degree).T + 1)
        sums = self._sums(derivatives.reshape(len(higher) * n, -1), x)
        return sums.reshape(len(x), -1, n) / self._extent - self._solver.gain

    def closest(self, targets: Targets) -> Array:
        """By least squares. Inputs whose stakes are in proportion share their normal equations."""
        solver, shares = self._solver, targets.stakes / targets.stakes.sum(axis=0)
        beyond_lqr = targets.w + targets.x @ solver.gain.T
        higher, left = np.zeros((solver.m, self.size)), np.full(solver.m, self.size > 0)
        while left.any():
            share = shares[:, np.argmax(left)]
            alike = left & np.isclose(shares, share[:, None], rtol=1e-3, atol=0, equal_nan=True).all(axis=0)
            gram, moments, root = _RIDGE * np.eye(self.size), np.zeros_like(higher[alike]), np.sqrt(share)
            for some, block in self._monomials(targets.x):
                block = block[solver.n :]
                block *= root[some]
                gram += block @ block.T
                moments += (beyond_lqr[some, alike] * root[some, None]).T @ block.T
            gram[np.diag_indices(self.size)] *= 1 + 1e-13  # above the round-off of the sums
            higher[alike] = linalg.cho_solve(linalg.cho_factor(gram, overwrite_a=True), moments.T).T
            left &= ~alike
        return higher
