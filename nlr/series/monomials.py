"""The order of monomials, and tables over it.

Monomials of one degree are listed lexicographically, `x1^k` first. A monomial's rank in that list does not
depend on its power of `x1`, so the list for one degree is a prefix of the list for the next and one table
serves every degree.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from math import comb

import numpy as np

from nlr.series.kernel import Array, in_place_kernel


def count(n: int, degree: int) -> int:
    """How many monomials of this degree there are in n variables."""
    return comb(n + degree - 1, degree) if n else int(degree == 0)


def term_count(n: int, order: int) -> int:
    """How many monomials have a degree from 1 to `order`."""
    return comb(n + order, order) - 1


def trailing_counts(n: int, degree: int) -> Array:
    """[i, k]: how many monomials of degree k use only the variables from i on. They come last in the list."""
    return np.array([[count(n - i, k) for k in range(degree + 1)] for i in range(n + 1)])


class Monomials:
    """Tables for the monomials in n variables up to degree `order`, and their products with one variable."""

    def __init__(self, n: int, order: int) -> None:
        self.n, self.order = n, order
        self.sizes = np.array([count(n, k) for k in range(order + 2)])
        # In a series, degree k occupies starts[k]:starts[k + 1]. There is no constant term.
        self.starts = np.concatenate([[0, 0], np.cumsum(self.sizes[1 : order + 1])])
        self.trailing = trailing_counts(n, order + 1)
        # tails[i, rank]: the power of variable i, but for i = 0 the total of the others.
        # raised[i, rank]: the rank of that monomial times variable i.
        self.tails, self.raised = _tables(self.trailing, order)

    def span(self, degree: int) -> slice:
        return slice(self.starts[degree], self.starts[degree + 1])

    def exponents(self, degree: int) -> Array:
        exponents = self.tails[:, : self.sizes[degree]].T.copy()
        exponents[:, 0] = degree - exponents[:, 0]
        return exponents

    @cached_property
    def term_exponents(self) -> Array:
        return np.concatenate([self.exponents(k) for k in range(1, self.order + 1)])

    @cached_property
    def weights(self) -> Array:
        """For each term of a series, the square root of its multinomial coefficient."""
        weights = [np.ones(1)]
        for degree, (rests, power) in enumerate(self._first_factors(self.order), start=1):
            weights.append(_joined(weights[-1], rests) * np.sqrt(degree / power))
        return np.concatenate(weights[1:])

    def factorials(self, degree: int) -> Array:
        """For each monomial, the product of its powers' factorials. Also for one degree above the table's own."""
        product = np.ones(1)
        for rests, power in self._first_factors(degree):
            product = _joined(product, rests)
            product *= power
        return product

    def _first_factors(self, highest: int) -> Iterator[tuple[Array, Array]]:
        """By degree: the lengths of the ends of the list before that each variable multiplies, and for each
        monomial the power of its first variable."""
        first, power = np.zeros((2, 1), np.int16)
        for k in range(highest):
            rests = self.trailing[:-1, k]
            first_of_rest, first = _joined(first, rests), np.repeat(np.arange(self.n, dtype=np.int16), rests)
            power = _joined(power, rests) * (first == first_of_rest) + 1
            yield rests, power

    def flow(self, coefficients: Array, matrix: Array, degree: int) -> tuple[Array, Array]:
        """grad p . (matrix x), and the same with every term's absolute value."""
        size, (out, absolute) = self.sizes[degree - 1], np.empty((2, len(coefficients)))
        scratch = np.empty((self.n + 2, size))
        flow(coefficients, matrix, degree, size, self.tails, self.raised, scratch, out, absolute)
        return out, absolute

    def gradient(self, coefficients: Array, degree: int, matrix: Array) -> Array:
        """matrix @ grad p, for a homogeneous polynomial p."""
        size = self.sizes[degree - 1]
        out = np.zeros((len(matrix), size))
        _add_gradient(coefficients, matrix, degree, self.tails, self.raised, np.empty(size), out)
        return out

    def powers(self, degree: int, shift: Array) -> Array:
        """exponents(degree) @ shift, also for one degree above the table's own."""
        below, powers = self.exponents(degree - 1) @ shift, np.empty(self.sizes[degree], np.int64)
        powers[self.raised[:, : len(below)]] = below + shift[:, None]
        return powers

    def ranks_within(self, variables: list[int], degree: int) -> Array:
        """The ranks of the monomials of this degree that use only these variables, in order."""
        ranks = np.zeros(1, np.int32)
        for k in range(degree):
            parts = [self.raised[v, ranks[-count(len(variables) - i, k) :]] for i, v in enumerate(variables)]
            ranks = np.concatenate(parts)
        return ranks


@lru_cache(maxsize=16)
def monomials(n: int, order: int) -> Monomials:
    return Monomials(n, order)


def term_exponents(n: int, order: int) -> Array:
    """The exponents (terms, n) of the columns of P_1 .. P_order, side by side."""
    return monomials(n, order).term_exponents.copy()


def _joined(values: Array, lengths: Array) -> Array:
    return np.concatenate([values[-length:] for length in lengths])


def _tables(trailing: Array, order: int) -> tuple[Array, Array]:
    n, size = len(trailing) - 1, trailing[0, order]
    tails, raised = np.zeros((n, size), np.int16), np.empty((n, size), np.int32)
    raised[0] = np.arange(size)
    # The monomials come in runs that agree before variable i. `left` is each run's degree in the rest.
    left = np.array([order])
    for i in range(1, n):
        left = np.arange((left + 1).sum()) - np.repeat(np.cumsum(left + 1) - left - 1, left + 1)
        lengths = trailing[i, left]
        tails[i] = np.repeat(left.astype(np.int16), lengths)
        raised[i] = raised[i - 1] + np.repeat(lengths.astype(np.int32), lengths)
        if i == 1:
            tails[0] = tails[1]
        else:
            tails[i - 1] -= tails[i]
    return tails, raised


@in_place_kernel
def next_powers(powers: Array, point: Array, trailing: Array, degree: int, out: Array) -> None:
    """From the monomials of `degree` at a point, those of the next degree."""
    size, at = trailing[0, degree], 0
    for i in range(len(point)):
        length, factor = trailing[i, degree], point[i]
        source, target = powers[size - length : size], out[at : at + length]
        for j in range(length):
            target[j] = factor * source[j]
        at += length


@in_place_kernel
def _differentiate(
    coefficients: Array, i: int, degree: int, size: int, tails: Array, raised: Array, out: Array
) -> None:
    """The `size` terms of the derivative in variable i of a homogeneous polynomial of this degree."""
    for rank in range(size):
        power = tails[i, rank] + 1 if i else degree - tails[0, rank]
        out[rank] = power * coefficients[np.uint32(raised[i, rank])]


@in_place_kernel
def _add_gradient(
    coefficients: Array, matrix: Array, degree: int, tails: Array, raised: Array, slope: Array, out: Array
) -> None:
    for j in range(len(raised)):
        _differentiate(coefficients, j, degree, len(slope), tails, raised, slope)
        for i in range(len(matrix)):
            entry = matrix[i, j]
            for rank in range(len(slope) if entry != 0 else 0):
                out[i, rank] += entry * slope[rank]


@in_place_kernel
def flow(
    coefficients: Array, matrix: Array, degree: int, size: int, tails: Array, raised: Array,
    scratch: Array, out: Array, absolute: Array,
) -> None:  # fmt: skip
    """As `Monomials.flow`. `scratch` has n + 2 rows of at least `size`, the count of monomials one degree down."""
    n = len(matrix)
    slopes, row, absolute_row = scratch, scratch[n], scratch[n + 1]
    for i in range(n):
        _differentiate(coefficients, i, degree, size, tails, raised, slopes[i])
    for rank in range(raised[n - 1, size - 1] + 1):
        out[rank] = absolute[rank] = 0.0
    for j in range(n):
        for rank in range(size):
            row[rank] = absolute_row[rank] = 0.0
        for i in range(n):
            entry = matrix[i, j]
            for rank in range(size if entry != 0 else 0):
                term = entry * slopes[i, rank]
                row[rank] += term
                absolute_row[rank] += abs(term)
        for rank in range(size):
            place = np.uint32(raised[j, rank])
            out[place] += row[rank]
            absolute[place] += absolute_row[rank]
