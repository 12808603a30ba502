"""Controllers of every kind, with states at which to try them."""

from dataclasses import replace
from functools import cache

import numpy as np

import nlr
from benchmarks.problems import F8, chain, in_coordinates
from nlr.laws.law import Gives, Law
from nlr.series.monomials import monomials
from nlr.series.taylor import Series
from tests.problems import PENDULUM, VARIED, near, scalar

EVERY_FUNCTION = (
    "1 + (exp(x) + sin(x) + cos(x) + tan(x) + asin(x) + acos(x) + atan(x) + sinh(x) + cosh(x) + tanh(x) + asinh(x)"
    " + acosh(2 + x) + atanh(x) + erf(x) + abs(x - 3) + sign(x + 3) + log(2 + x) + sqrt(2 + x) + (2 + x)^-1.5)/9"
)
# The first pivot is 0 at x1 = 0, and the matrix is singular at x1 = 1.
PIVOTING = {**PENDULUM, "mass_matrix": [["x1", 1], [1, 1]], "dynamics": ["x1 + 3*x2", "2*sin(x1) + u"]}


@cache
def solved(name):
    return nlr.Problem(**VARIED[name]).solve(6)


@cache
def every_law():
    """Pairs of a controller and states."""
    found = []

    def add(solution, states, **options):
        found.append((solution._controller(**options), np.array(states, float)))

    for solution in map(solved, VARIED):
        add(solution, [*near(solution, 0.1), *near(solution, 0.4), solution.equilibrium])
    for solution in map(solved, ["example 1", "non-affine, limited", "held arm, uneven limits"]):
        for options in ({"law": "polynomial", "order": 4}, {"order": 1}, {"law": "lqr"}):
            add(solution, [*near(solution, 0.4), *near(solution, 5)], **options)
    add(solved("saturated F-8"), [*near(solved("saturated F-8"), 50), [np.nan, 0, 0], [0, np.inf, 0]])
    add(solved("quartic input cost"), near(solved("quartic input cost"), 20))  # Newton's steps are halved
    add(scalar(f"x + ({EVERY_FUNCTION})*u").solve(5), [[-0.4], [0.3], [1.5]])
    add(scalar("1000*x^2 + u").solve(150), [[9e-4], [-5e-4]])  # P_k overflows
    add(scalar("x + sqrt(1 + x)*u").solve(3), [[-2.0], [0.5]])  # outside the domain
    add(scalar("x + u", "x^2 + (1 - x)*u^2").solve(3), [[2.0], [0.5]])  # no minimiser
    add(scalar("x + u", "x^2 + log(cosh(u))").solve(3), [[3.0], [0.1]])  # H_u has no root
    add(scalar("x + sin(x)/x*u").solve(5), [[0.0], [1e-200], [1e-9], [0.7]])
    add(scalar("x + (1 + x*abs(x))*u").solve(1), [[0.0], [-0.5], [0.5]])
    add(nlr.Problem(**PIVOTING).solve(3), [[0, 0.1], [0.3, 0.2], [-2, 0.1], [1, 0.1]])
    add(nlr.Problem(**PIVOTING | {"mass_matrix": [[0, 1], [2, 1]]}).solve(3), [[0.3, 0.2]])
    units = np.array([1e-9, 1, 1e9])
    add(in_coordinates(F8, np.diag(units)).solve(5), near(solved("F-8"), 0.3) / units)
    add(large := nlr.Problem(**chain(8)).solve(4), near(large, 0.3))  # in tables
    # The two states' radii are a million times apart.
    apart = nlr.Problem(["a", "b"], ["u", "v"], ["1e6*a^2 + u", "b^2 + v"], "a^2 + b^2 + u^2 + v^2")
    add(apart.solve(5), [[5e-7, 0.5]])
    return found


def agrees(results):
    assert len(results) == len(every_law())
    for (controller, states), found in zip(every_law(), results, strict=True):
        expected = np.full((len(states), len(controller.inputs)), np.nan)
        finite = np.isfinite(states).all(axis=1)
        expected[finite] = controller.control(states[finite])
        found, (low, high) = np.reshape(found, expected.shape), controller.law.point.limits.T
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-13)
        assert not (controller.law.clipped and ((found < low) | (found > high)).any())


def least_squares_law(order):
    """A law with a region, whose large coefficients nearly cancel."""
    solution, table = nlr.Problem(**PENDULUM).solve(1), monomials(2, order)
    region = solution._region({"x1": [-0.2, 1], "x2": [-0.3, 1]})
    x = np.random.default_rng(0).uniform(1.1 * region.low, 1.1 * region.high, (2000, 2))
    bend = -x @ solution.gain[0] * np.tanh(9 * x[:, 0] * x[:, 1])
    higher = np.linalg.lstsq(np.prod(x[:, None] ** table.term_exponents[2:], axis=-1), bend)[0]
    series = Series(table, np.array([[*-solution.gain[0], *higher]]) / table.weights, np.zeros(2, int))
    law = Law("fitted", solution._point, series, order, Gives.FREE_INPUT, region=region)
    return solution, replace(solution._controller(), law=law)
