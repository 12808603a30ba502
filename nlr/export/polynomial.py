"""A law's polynomial without the terms that cannot matter, and the arithmetic that evaluates it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nlr.export.values import Number, Value, Vector, add, mul, record
from nlr.series.kernel import Array
from nlr.series.taylor import Series

ROUNDOFF, _LOW_DEGREE, _LEAST_PURE = 1e-14, 3, 1e-10
# Written out, a term is about three times as fast as in a table, but three times as large, and slow to compile.
_MOST_WRITTEN_OUT = 300

Row = dict[tuple[int, ...], float]  # the coefficient of each monomial, given as its variables in order


@dataclass(frozen=True, eq=False)
class Products:
    """The monomials `m[left] * m[right]`, from a list m that starts with 1 and z."""

    left: list[int]
    right: list[int]
    coefficients: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class Steps:
    """Horner's rule, with a sum s for each degree d. A step is `s[d - 1] += z[variable] * s[d]; s[d] = following`."""

    degrees: list[int]
    variables: list[int]
    first: list[float]  # s at the start
    following: list[float]


def in_two_floats(numbers: Sequence[float]) -> tuple[list[float], list[float]]:
    """The nearest floats, and what they leave out."""
    nearest = np.array(numbers, np.float32)
    return nearest.tolist(), (np.array(numbers) - nearest).tolist()


@dataclass(frozen=True)
class Polynomial:
    """Rows of coefficients for the monomials of z = factor * (x - equilibrium)."""

    exponents: Array  # (terms, n)
    coefficients: Array  # (rows, terms)
    factor: Array

    @classmethod
    def of(cls, series: Series, order: int, natural: Array, weights: Array) -> "Polynomial":
        """Without the round-off that a solve leaves in place of zeros.

        By the inequality of the means, a term that is left out is at every x under ROUNDOFF times some pure
        power of its degree or the next. Those may be round-off too, but only at low degrees can they be told
        from the terms of a state whose series merely reaches farther than the others'.

        Args:
            natural: deviations of the states that are alike in size.
            weights: factors that give the rows one unit.
        """
        table, terms = series.table, slice(series.table.starts[order + 1])
        exponents, coefficients = table.term_exponents[terms], series.plain[:, terms]
        sizes = _log(coefficients) + _log(weights)[:, None] + exponents @ (np.log2(natural) - series.shift)
        spans, largest = [table.span(k) for k in range(1, order + 1)], sizes.max(axis=0).clip(min=-1e9)
        pure = np.array([largest[span][exponents[span].argmax(axis=0)] for span in spans])  # (degree, state)
        for k, span in enumerate(spans[:_LOW_DEGREE]):
            pure[k] = pure[k].clip(min=largest[span].max() + np.log2(_LEAST_PURE))
        pure[1:-1] = np.maximum(pure[1:-1], (pure[:-2] + pure[2:]) / 2)
        means = np.concatenate([exponents[span] @ pure[k] / (k + 1) for k, span in enumerate(spans)])
        kept = np.where(sizes < means + np.log2(ROUNDOFF), 0.0, coefficients)
        return cls(exponents, kept, np.ldexp(1.0, -series.shift))

    @property
    def degrees(self) -> Array:
        return self.exponents.sum(axis=1)

    def sizes(self, box: Array) -> Array:
        """log2 of each term's largest value, for deviations up to `box`."""
        return _log(self.coefficients) + self.exponents @ np.log2(box * self.factor)

    def within(self, box: Array, share: float) -> "Polynomial":
        """Without the terms that stay under this share of their row's linear part."""
        sizes = self.sizes(box)
        negligible = sizes < sizes[:, : len(box)].max(axis=1, keepdims=True) + np.log2(share)
        return replace(self, coefficients=np.where(negligible, 0.0, self.coefficients))

    def in_single_precision(self, box: Array) -> "Polynomial":
        """With z up to 1 in the box, a coefficient is as large as its term, at any degree and in any units."""
        factor = (1 / box).astype(np.float32).astype(float)
        coefficients = np.sign(self.coefficients) * np.exp2(self.sizes(1 / factor))
        coefficients[np.abs(coefficients) < np.finfo(np.float32).tiny] = 0.0
        return Polynomial(self.exponents, coefficients, factor)

    def at(self, deviation: Vector, wanted: Sequence[int] | None = None, compensated: bool = False) -> Vector:
        """The rows; 0 for any that is not wanted."""
        z = list(map(mul, self.factor.tolist(), deviation))
        variables, rows = np.arange(len(z)), list[Row]()
        for i, row in enumerate(self.coefficients):
            terms = np.flatnonzero(row).tolist() if wanted is None or i in wanted else []
            rows.append({tuple(variables.repeat(self.exponents[t]).tolist()): float(row[t]) for t in terms})
        if not compensated and sum(map(len, rows)) > _MOST_WRITTEN_OUT:
            return _tables(rows, z)
        return [(_compensated_horner if compensated else _horner)(row, z) for row in rows]


def _log(numbers: Array) -> Array:
    return np.log2(np.abs(numbers), out=np.full(numbers.shape, -np.inf), where=numbers != 0)


def _nested(row: Row) -> list[tuple[int, ...]]:
    """The monomials and their leading factors, each before its own."""
    return sorted({word[: k + 1] for word in row for k in range(len(word))}, reverse=True)


def _horner(row: Row, z: Vector) -> Number:
    sums = defaultdict[tuple[int, ...], Number](float, row)
    for word in _nested(row):
        sums[word[:-1]] = add(sums[word[:-1]], mul(z[word[-1]], sums[word]))
    return sums[()]


def _compensated_horner(row: Row, z: Vector) -> Number:
    """In floats, but as accurate as in twice their digits: what each step rounds off is found, and summed apart."""
    words, upcoming, following = _nested(row), {0: 0.0}, []
    for word in reversed(words):
        following.append(upcoming.get(len(word), 0.0))
        upcoming[len(word)] = row.get(word, 0.0)
    first = [upcoming[degree] for degree in range(len(upcoming))]
    steps = Steps(list(map(len, words)), [word[-1] for word in words], first, following[::-1])
    assert isinstance(z[0], Value)
    return record(z[0].known, "horner", *z, detail=steps) if row else 0.0


def _tables(rows: list[Row], z: Vector) -> Vector:
    """Each term is the product of its two halves, so only monomials up to half the order take memory."""
    places: dict[tuple[int, ...], int] = {(): 0, **{(i,): i + 1 for i in range(len(z))}}
    left, right = list[int](), list[int]()

    def halves(word: tuple[int, ...]) -> tuple[int, int]:
        return place(word[: len(word) // 2]), place(word[len(word) // 2 :])

    def place(word: tuple[int, ...]) -> int:
        if word not in places:
            for side, half in zip((left, right), halves(word), strict=True):
                side.append(half)
            places[word] = len(places)
        return places[word]

    assert isinstance(z[0], Value)
    monomials, sums = record(z[0].known, "monomials", *z, detail=Products(left, right)), list[Number]()
    for row in rows:
        words = list(reversed(row))  # the small terms first
        pairs = [halves(word) for word in words]
        terms = Products([a for a, _ in pairs], [b for _, b in pairs], [row[word] for word in words])
        sums.append(record(monomials.known, "terms", monomials, detail=terms) if row else 0.0)
    return sums
