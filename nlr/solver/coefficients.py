"""The coefficients of a solve, which may lie outside a float's range."""

import math
from typing import NamedTuple

import numpy as np

from nlr.errors import ProblemError
from nlr.series.kernel import Array, in_place_kernel
from nlr.series.monomials import Monomials
from nlr.series.taylor import HEADROOM, binary_sizes, ceiling_above, fitting_shift


class Coefficients(NamedTuple):
    """Rows of V_x, of u and, where there are limits, of w: `mantissas * 2^powers`."""

    mantissas: Array
    powers: Array  # one for each term


def out_of_range(degree: int) -> ProblemError:
    return ProblemError(
        f"at degree {degree}, the coefficients span more than a float can hold, even when scaled. "
        "Rescale the states or lower the order.",
        cause="out_of_range",
    )


class Ledger:
    """Collects the degrees as they are found, in the variable `stretch * 2^shift * z`."""

    def __init__(self, table: Monomials, rows: int, P_1: Array, stretch: float, each_state: bool) -> None:
        """`each_state` allows each state a scale of its own."""
        self.table, self.stretch, self.each_state = table, stretch, each_state
        terms = table.starts[-1]
        self.coefficients = Coefficients(np.zeros((rows, terms)), np.zeros(terms, np.int64))
        self._P_1, self._next_balancing = P_1, 0
        self._largest = np.empty(table.sizes[table.order])

    def add(self, k: int, gradient: Array, inputs: Array, shift: Array) -> Array | None:
        """Keep degree k. Returns the powers of two by which to rescale z, if the next degree needs that."""
        table, (mantissas, powers) = self.table, self.coefficients
        top, bottom = _store(
            gradient, inputs, self.stretch**-k, k, table.starts[k], table.tails, shift,
            self._largest, mantissas, powers,
        )  # fmt: skip
        if k == 1:
            return None
        if not top < math.inf:
            raise out_of_range(k)
        if top == 0 or k == table.order:
            return None
        spread = self.each_state and k >= self._next_balancing and bottom < 2.0**-600
        if not spread and abs(math.log2(top)) < HEADROOM:
            return None
        ceiling = ceiling_above(binary_sizes(self._P_1))
        if not spread and 0 < math.log2(top) < ceiling + HEADROOM:
            return None
        span = table.span(k)
        exponents = table.term_exponents[: span.stop]
        sizes = binary_sizes(mantissas[:, : span.stop]) + powers[: span.stop] + exponents @ shift
        more = fitting_shift(sizes, exponents, ceiling, self.each_state)
        if (sizes[span] + exponents[span] @ more).max() < -900:
            raise out_of_range(k)
        self._next_balancing = k + k // 8
        return more


@in_place_kernel
def _store(
    gradient: Array, inputs: Array, factor: float, degree: int, start: int, tails: Array, shift: Array,
    largest: Array, mantissas: Array, powers: Array,
) -> tuple[float, float]:  # fmt: skip
    """Returns the largest and the smallest size of the new columns."""
    n, size = gradient.shape
    for t in range(size):
        largest[t], powers[start + t] = 0.0, -degree * shift[0]
    for row in range(len(mantissas)):
        source, target = gradient[row] if row < n else inputs[row - n], mantissas[row, start:]
        for t in range(size):
            target[t] = entry = factor * source[t]
            largest[t] = max(largest[t], np.inf if math.isnan(entry) else abs(entry))
    for i in range(1, n):
        for t in range(size if shift[i] != shift[0] else 0):
            powers[start + t] -= tails[i, t] * (shift[i] - shift[0])
    top, bottom = 0.0, np.inf
    for t in range(size):
        top, bottom = max(top, largest[t]), largest[t] if 0 < largest[t] < bottom else bottom
    return top, bottom
