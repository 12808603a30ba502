"""Each kernel beside a plain twin."""

from functools import reduce
from operator import add

import numpy as np
import pytest

from benchmarks import literal
from nlr.series.monomials import monomials, term_count
from nlr.series.rotation import factor, substitute
from nlr.series.taylor import Series, parts_along, times_two_to
from nlr.series.tensor import substitute_densely
from nlr.series.vectors import dot
from tests.problems import rotation

SHAPES = pytest.mark.parametrize(("n", "order"), [(1, 4), (2, 9), (3, 6), (6, 4)])


def exponents(n, k):
    return np.array([np.bincount(monomial, minlength=n) for monomial in literal.listing(n, k)])


def evaluate(coefficients, k, x):
    return coefficients @ np.prod(x ** exponents(len(x), k), axis=1)


@SHAPES
def test_the_listing_is_the_papers(n, order):
    table = monomials(n, order)
    assert len(table.weights) == term_count(n, order)
    for k in range(1, order + 1):
        np.testing.assert_array_equal(table.exponents(k), exponents(n, k))
        np.testing.assert_allclose(
            table.weights[table.span(k)], [w for _, w in literal.listing(n, k).values()]
        )


@SHAPES
def test_gradient_and_flow(n, order):
    table, random = monomials(n, order), np.random.default_rng(0)
    p, x, matrix = random.normal(size=table.sizes[order]), random.normal(size=n), random.normal(size=(n, n))
    slopes = np.array([evaluate(p, order, x + 1e-30j * step).imag * 1e30 for step in np.eye(n)])
    np.testing.assert_allclose(evaluate(table.gradient(p, order, matrix), order - 1, x), matrix @ slopes)
    assert evaluate(table.flow(p, matrix, order)[0], order, x) == pytest.approx(slopes @ matrix @ x)


@SHAPES
def test_dense_substitution(n, order):
    table, random = monomials(n, order - 1), np.random.default_rng(0)
    p, x, matrix = random.normal(size=table.sizes[order]), random.normal(size=n), random.normal(size=(n, n))
    q = substitute_densely(p, table, order, matrix, table.factorials(order), np.empty(n * len(p)))
    assert evaluate(q, order, x) == pytest.approx(evaluate(p, order, matrix @ x))


@SHAPES
def test_rotation(n, order):
    random, matrix = np.random.default_rng(0), rotation(n, 1)
    p, x = random.normal(size=len(exponents(n, order))), random.normal(size=n)
    (rotations, signs), turned = factor(matrix), p.copy()
    substitute(turned, n, order, rotations)
    assert evaluate(turned, order, signs * x) == pytest.approx(evaluate(p, order, matrix @ x))


@SHAPES
def test_parts(n, order):
    table, random = monomials(n, order), np.random.default_rng(0)
    series = Series(table, random.normal(size=(2, term_count(n, order))), random.integers(-3, 4, n))
    x, degrees = random.normal(size=(110, n)), np.arange(1, order + 1)
    plain = series.unscaled() * table.weights
    expected = np.array([[evaluate(plain[:, table.span(k)], k, point) for k in degrees] for point in x])
    np.testing.assert_allclose(series.parts(x, order), expected, rtol=1e-9)
    parts, stretch = parts_along(series, x)
    np.testing.assert_allclose(
        parts.transpose(2, 0, 1) * np.exp(np.outer(stretch, degrees))[..., None], expected
    )


def test_dot_sums_in_a_fixed_order():
    random = np.random.default_rng(0)
    for length in range(50):
        a, b = random.normal(size=length), 2.0 ** random.integers(-9, 9, length + 3)  # exact products
        products, whole = a * b[:length], length // 8 * 8
        lanes = reduce(add, products[:whole].reshape(-1, 8), np.zeros(8))
        while len(lanes) > 1:
            lanes = add(*np.split(lanes, 2))
        assert dot(a, b) == lanes[0] + reduce(add, products[whole:], 0.0)


@pytest.mark.parametrize("powers", [[-1000, 0, 1000], [-1200, 3, 1200]])
def test_times_two_to(powers):
    mantissas = np.array([[1e200, 0.3, 1e-200]])
    np.testing.assert_array_equal(times_two_to(mantissas, np.array(powers)), np.ldexp(mantissas, powers))
