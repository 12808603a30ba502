from pathlib import Path

import numpy as np
import pytest

import nlr
from benchmarks import radius_family
from benchmarks.problems import in_coordinates
from nlr.analysis.directions import spread
from nlr.analysis.recurrence import fitted_ratio, lag_products
from tests.problems import F8, PENDULUM, rotation, scalar

REFERENCE = np.loadtxt(Path(radius_family.__file__).with_name("f8_radii.csv"), delimiter=",")
EXACT = [
    (scalar("-2*x^2 + u", "(3*x^2 + 5*u^2)/2"), 0.6**0.5 / 2),
    (scalar("x^3 + u"), 1),
    (scalar("u", "(3*x^2 + u^2)/2", saturation={"u": 0.4}), 0.4 * (2 * np.pi / 3) ** 0.5),
]


@pytest.fixture(scope="module")
def f8():
    return nlr.Problem(**F8).solve(30)


def holds(radius, true):
    return (radius.low <= true) & (true <= radius.high)


@pytest.mark.parametrize(("problem", "true"), EXACT)
def test_exact_problems(problem, true):
    solution = problem.solve(30)
    for radius in (solution.radius([-3]), solution.r_star()):
        assert radius.resolved
        assert radius.estimate == pytest.approx(true, rel=0.005)
        assert radius.root_test > 1.1 * true
        assert radius.high - radius.low < 0.15 * true
    assert all(holds(solution.radius([1], order), true) for order in range(1, 31))


@pytest.mark.parametrize("order", [4, 6, 8, 30])
def test_the_root_test_skips_a_term_that_is_only_round_off(order):
    solution = scalar("x^2 + u", "(x^2 + 2*u^2)/2").solve(30)  # even terms from the fourth on are zero
    assert solution.r_star(order).root_test == pytest.approx(
        abs(solution.P(order - 1).item()) ** (-1 / (order - 1))
    )


def test_the_f8(f8):
    radius, true = f8.radius(REFERENCE[:, :3]), REFERENCE[:, 4]
    errors = np.abs(radius.estimate / true - 1)
    assert np.median(errors) < 0.01
    assert errors.max() < 0.02
    assert (radius.resolved & holds(radius, true)).all()
    np.testing.assert_allclose(radius.root_test, REFERENCE[:, 3], atol=6e-5)
    star = f8.r_star()
    assert star.root_test == pytest.approx(0.5202, abs=5e-5)
    assert star.estimate == pytest.approx(0.421, rel=0.05)
    assert holds(star, 0.421)


@pytest.mark.parametrize("family", radius_family.FAMILIES)
def test_intervals_hold_the_true_radius(family):
    cases = list(radius_family.cases(family, 20, seed=2))
    found = [case.problem.solve(30).radius(case.direction) for case in cases]
    assert np.mean([holds(radius, case.radius) for radius, case in zip(found, cases, strict=True)]) >= 0.9
    assert np.median([abs(r.estimate / case.radius - 1) for r, case in zip(found, cases, strict=True)]) < 0.02


@pytest.mark.parametrize("stretch", [[1, 1, 1], [1e-3, 1, 1e3]])
@pytest.mark.parametrize("seed", range(3))
def test_coordinates_never_change_a_resolved_radius(f8, stretch, seed):
    matrix, rays = rotation(3, seed) * stretch, np.vstack([np.eye(3), spread(3, 60)])
    images = np.linalg.solve(matrix, rays.T).T
    here, there = f8.radius(rays), in_coordinates(F8, matrix).solve(30).radius(images)
    lengths, both = np.linalg.norm(images, axis=1), here.resolved & there.resolved
    assert both.mean() > 0.5
    np.testing.assert_allclose((there.estimate / lengths)[both], here.estimate[both], rtol=0.005)
    assert not there.resolved[2]  # round-off hides the radius of 9 along x3
    assert 1 < there.low[2] / lengths[2] < 9
    assert (there.low / lengths <= here.high).all()


@pytest.mark.parametrize("true", [1e-3, 1, 1e3])
def test_order_300(true):
    matrix = rotation(2, 0)
    uncoupled = {
        "states": ["a", "b"],
        "inputs": ["u", "v"],
        "dynamics": [f"a^2/{true} + u", f"b^3/{2 * true}^2 + v"],
        "cost": "(a^2 + b^2 + u^2 + v^2)/2",
    }
    solution = in_coordinates(uncoupled, matrix).solve(300)
    radius, expected = (
        solution.radius(12),
        (true * np.array([1, 2]) / np.abs(spread(2, 12) @ matrix.T)).min(axis=1),
    )
    assert radius.resolved.all()
    np.testing.assert_allclose(radius.estimate, expected, rtol=0.01)
    assert solution.r_star().estimate == pytest.approx(true, rel=0.002)


@pytest.mark.parametrize(
    "problem",
    [
        nlr.Problem(A=[[0, 1], [1, 0]], B=[0, 1], Q=1, R=1),
        scalar("u", "((x + x^2/3)^2 + u^2)/2"),
        scalar("-0.3*x^3 - sin(x)/7 + u", "0.3*x^4 + x*sin(x)/7 + (x^2 + u^2)/2"),  # V = x^2/2
        scalar("-x + u", "u^2"),  # V = 0
    ],
)
@pytest.mark.parametrize("order", [4, 30])
def test_a_series_that_ends_has_an_infinite_radius(problem, order):
    solution = problem.solve(order)
    for radius in (solution.radius(5), solution.r_star()):
        assert np.all(radius.resolved)
        assert np.isposinf([radius.estimate, radius.low, radius.high, radius.root_test]).all()


def test_a_series_may_end_along_one_direction():
    half_linear = nlr.Problem(["a", "b"], ["u", "v"], ["a^2 + u", "b + v"], "a^2 + b^2 + u^2 + v^2").solve(30)
    assert half_linear.radius(np.eye(2)).estimate == pytest.approx([1, np.inf], rel=0.01)


@pytest.mark.parametrize(
    ("dynamics", "order"), [("x^41 + u", 30), ("x^3 + u", 2), ("x^2 + u", 1), ("x^2/1e9 + u", 1)]
)
def test_a_series_that_has_not_yet_begun_is_unresolved(dynamics, order):
    radius = scalar(dynamics).solve(order).radius([1])
    assert (radius.resolved, radius.low, radius.high) == (False, 0, np.inf)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("dynamics", [["v", "(1 - x^2)*v - x + u"], ["-x + u", "x^3 - v"]])
def test_a_term_that_vanishes_only_on_the_ray_does_not_end_the_series(dynamics, order):
    radius = nlr.Problem(["x", "v"], ["u"], dynamics, "x^2 + v^2 + u^2").solve(order).radius([1, 0])
    assert (radius.resolved, radius.low) == (False, 0)


@pytest.mark.parametrize("p", ["sinh(x)", "x*exp(x)", "x*exp(x^2)"])
def test_an_entire_series_gets_no_finite_bound(p):
    assert scalar("u", f"(({p})^2 + u^2)/2").solve(30).radius([1]).high == np.inf


def test_a_lower_order_sees_only_its_own_terms():
    problem = nlr.Problem(**PENDULUM)
    np.testing.assert_equal(vars(problem.solve(30).radius(20, 15)), vars(problem.solve(15).radius(20)))


def test_the_norms_are_spectral(f8):
    np.testing.assert_allclose(10 ** f8.log_norms(), [np.linalg.norm(f8.P(k), 2) for k in range(1, 31)])


def test_shapes_and_signs(f8):
    rays = spread(3, 6).reshape(2, 3, 3)
    assert f8.radius(rays).estimate.shape == (2, 3)
    np.testing.assert_allclose(f8.radius(-5 * rays).estimate, f8.radius(rays).estimate, rtol=1e-3)
    with pytest.raises(nlr.ProblemError, match="zero vector"):
        f8.radius([0, 0, 0])


def test_the_fitted_ratio_is_the_largest_root():
    ratios, degrees = np.linspace(0.8, 2, 11), np.arange(2, 32)
    terms = (
        np.cos(0.7 * degrees)[:, None, None] * ratios ** degrees[:, None, None]
        + 0.3 ** degrees[:, None, None]
    )
    np.testing.assert_allclose(
        fitted_ratio(lag_products(terms, 4), degrees, 0 * ratios, 4, 1, 1.0), ratios, rtol=1e-3
    )


@pytest.mark.parametrize(("n", "count", "degrees"), [(2, 18, 9.99), (3, 200, 8), (6, 200, 28), (12, 64, 55)])
def test_directions_keep_apart_from_each_other_and_their_opposites(n, count, degrees):
    rays = spread(n, count)
    np.testing.assert_allclose(np.linalg.norm(rays, axis=1), 1)
    assert np.abs(rays @ rays.T - np.eye(count)).max() < np.cos(np.radians(degrees))
    np.testing.assert_allclose(rays.T @ rays * n / count, np.eye(n), atol=0.15)
