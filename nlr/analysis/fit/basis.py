"""Polynomials for w, the input before its saturation, whose linear terms are LQR's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from nlr.analysis.optimum.solver import PathSolver
from nlr.laws.law import Gives, Law, Switch
from nlr.series.kernel import Array
from nlr.series.monomials import monomials
from nlr.series.taylor import Series

# Bounds the cancellation among the terms, so that single precision can sum them.
_RIDGE = 5e-11
_IDLE = 1e-4  # a price on a jump's size, so that each polynomial stays tame on the other's side
NO_SWITCH = np.empty(0)
_CHUNK = 2**18  # values of monomials at a time


class Targets(NamedTuple):
    """Each row asks for w at x. Its stakes weigh the squared errors."""

    x: Array
    w: Array
    stakes: Array


class Coefficients(NamedTuple):
    """Of the monomials of x / extent. Without a switch, the last two are empty."""

    smooth: Array  # (m, terms), from degree 2
    jump: Array  # the same
    side: Array  # from degree 0, and up to any


class Basis:
    """States are in the solver's units."""

    def __init__(self, solver: PathSolver, order: int, extent: Array) -> None:
        self._solver, self._table, self.extent = solver, monomials(solver.n, order), extent
        self.order, self.size = order, int(self._table.starts[-1]) - solver.n

    def law(self, coefficients: Coefficients) -> Law:
        solver, table, (smooth, jump, side) = self._solver, self._table, coefficients
        reach = self.extent * solver.unit
        shift = np.log2(reach).round().astype(np.int64)
        stretch = np.prod((2.0**shift / reach) ** table.term_exponents, axis=1) / table.weights
        rows, switch = np.hstack([np.ldexp(solver.lqr, shift), smooth * stretch[solver.n :]]), None
        if len(side):
            more = np.zeros((solver.m + 1, len(stretch)))
            more[:-1, solver.n :], more[-1, : len(side) - 1] = jump, side[1:]
            switch = Switch(Series(table, more * stretch, shift), float(side[0]))
        return Law(
            "fitted", solver.point, Series(table, rows, shift), self.order, Gives.FREE_INPUT, switch=switch
        )

    def _blocks(self, x: Array) -> Iterator[tuple[slice, Array]]:
        """(terms, points) from degree 1, for some of the points at a time."""
        table = self._table
        size = max(1024, _CHUNK // table.starts[-1])
        for first in range(0, len(x), size):
            z = (x[first : first + size] / self.extent).T.copy()
            out = np.empty((table.starts[-1], z.shape[1]))
            out[: table.n], at = z, table.n
            for degree in range(1, table.order):
                end = table.starts[degree + 1]
                for factor, count in zip(z, table.trailing[:, degree], strict=False):
                    np.multiply(out[end - count : end], factor, out=out[at : at + count])
                    at += count
            yield slice(first, first + size), out

    def monomials(self, x: Array) -> Array:
        """(terms, points) from degree 0."""
        return np.vstack([np.ones(len(x)), np.hstack([block for _, block in self._blocks(x)])])

    def _shares(self, side: Array, block: Array) -> Array:
        return np.tanh(side[0] + side[1:] @ block[: len(side) - 1])

    def w(self, coefficients: Coefficients, x: Array) -> Array:
        (smooth, jump, side), n, w = coefficients, self._solver.n, -x @ self._solver.gain.T
        for some, block in self._blocks(x):
            w[some] += (smooth @ block[n:]).T
            if len(side):
                w[some] += (jump @ block[n:] * self._shares(side, block)).T
        return w

    def closest(self, targets: Targets, side: Array) -> Coefficients:
        """By least squares. Inputs whose stakes are in proportion share their normal equations."""
        solver, size, stakes = self._solver, self.size, targets.stakes / targets.stakes.sum(axis=0)
        beyond_lqr = targets.w + targets.x @ solver.gain.T
        found, left = np.zeros((solver.m, 2 * size if len(side) else size)), np.full(solver.m, size > 0)
        while left.any():
            first = stakes[:, np.argmax(left)]
            alike = left & np.isclose(stakes, first[:, None], rtol=1e-3, atol=0, equal_nan=True).all(axis=0)
            # The ridge weighs a coefficient, relative to the largest w, against an error, relative to w itself.
            squares = targets.w[:, np.argmax(left)] ** 2
            ridge = _RIDGE * (first @ squares / squares.max() if squares.any() else 1)
            gram, moments, root = np.zeros(2 * found.shape[1:]), np.zeros_like(found[alike]), np.sqrt(first)
            for some, block in self._blocks(targets.x):
                design = block[solver.n :] * root[some]
                if len(side):
                    design = np.vstack([design, design * self._shares(side, block)])
                gram += design @ design.T
                moments += (beyond_lqr[some, alike] * root[some, None]).T @ design.T
            if len(side):
                gram[size:, size:] += _IDLE * gram[:size, :size]
            gram[np.diag_indices(len(gram))] += ridge + 1e-13 * np.diag(
                gram
            )  # the latter outweighs round-off
            found[alike] = linalg.cho_solve(linalg.cho_factor(gram, overwrite_a=True), moments.T).T
            left &= ~alike
        return Coefficients(found[:, :size], found[:, size:], side)
