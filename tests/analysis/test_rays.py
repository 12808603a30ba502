import pickle

import numpy as np
import pytest

import nlr
from benchmarks import radius_family, ray_references
from benchmarks.problems import in_coordinates
from nlr.analysis.directions import scattered
from tests.problems import F8, LEVITATION, VARIED, rotation, scalar

thorough = pytest.mark.thorough


def planar(acceleration, cost="x^2 + v^2 + u^2"):
    return {"states": ["x", "v"], "inputs": ["u"], "dynamics": ["v", acceleration], "cost": cost}


AWKWARD = {
    "stiff": planar("1e6*(u - v - x^2)"),
    "double pole": planar("x^2 + u", "x^2 + 2*v^2 + u^2"),
    "lightly damped": planar("-x - x^3 + u", "x^2 + v^2 + 200*u^2"),
    "no quadratic state cost": planar("-x - v + u", "x^4 + u^2"),
    "quotient and logarithm": planar("log(1 + x) + u/(2 + v)"),
    "removable singularity": planar("x + v*sin(x)/x + u"),
}
EVERY_KIND = {**VARIED, **AWKWARD}


def holds(radius, true):
    return (radius.low <= true) & (true <= radius.high)


@pytest.mark.parametrize("name", EVERY_KIND)
def test_a_ray_has_the_terms_of_a_full_solve(name):
    solution = nlr.Problem(**EVERY_KIND[name]).solve(8)
    ray, tracer = scattered(len(solution.equilibrium), 1), solution._convergence._tracer
    parts, stretch = tracer.parts_along(ray, 8, level=3)
    found = parts[:, :, 0] * np.exp(stretch * np.arange(1, 9))[:, None]
    expected = solution._gradient.parts(ray, 8)[0]
    sizes = np.abs(expected).max(axis=1)
    sizes = np.maximum(sizes, np.sqrt(np.roll(sizes, 1) * np.roll(sizes, -1)))  # an odd series skips degrees
    assert (np.abs(found - expected).max(axis=1)[:-1] <= 1e-6 * sizes[:-1]).all()


@pytest.mark.parametrize("name", ["f8", "cart_pole", "quadrotor", pytest.param("burgers", marks=thorough)])
def test_reference_radii_from_order_1(name):
    arguments, directions, true = ray_references.rays(name)
    radius = nlr.Problem(**arguments).solve(1).radius(directions, tolerance=0.01)
    assert radius.resolved.all()
    np.testing.assert_allclose(radius.estimate, true, rtol=0.01)
    assert (radius.high <= 1.01 * radius.estimate).all()


def test_round_off_does_not_lend_a_ray_the_radius_of_those_beside_it():
    """A quadrotor that only climbs, or only yaws, is linear. The least tilt gives these rays a finite radius."""
    solution, axes = nlr.Problem(**ray_references.rays("quadrotor")[0]).solve(1), np.eye(12)[[2, 5, 8, 11]]
    radius = solution.radius(axes, tolerance=0.01)
    assert np.isinf(radius.estimate).all() and radius.resolved.all()
    assert solution.radius(axes[0] + 1e-3 * np.eye(12)[0], tolerance=0.02).high < 10


@pytest.mark.parametrize(
    ("problem", "true"),
    [
        (scalar("-2*x^2 + u", "(3*x^2 + 5*u^2)/2"), 0.6**0.5 / 2),
        (scalar("x^3 + u"), 1),
        (scalar("x^5 + u"), 1),
        (scalar("x^41 + u"), 1),
        (scalar("1e60*x^2 + u"), 1e-60),
        (scalar("x^3/1e100 + u"), 1e50),
        (scalar("u", "(3*x^2 + u^2)/2", saturation={"u": 0.4}), 0.4 * (2 * np.pi / 3) ** 0.5),
        (scalar("u", "((x*sqrt(1 + x/2) + 1e-6*x*sqrt(1 + x))^2 + u^2)/2"), 1),
    ],
)
def test_closed_forms(problem, true):
    radius = problem.solve(1).radius([-3], tolerance=0.001)
    assert radius.resolved
    assert holds(radius, true)
    assert radius.estimate == pytest.approx(true, rel=0.001)


def test_faint_degrees_between_the_terms_do_not_put_them_out_of_range():
    cost = "x^2 + y^2 + z^2 + u^2 + x^2/(1 + y^2)"
    problem, ray = nlr.Problem(["x", "y", "z"], ["u"], ["-x", "-y", "z^2 + u"], cost), [0.1, 1, 0.002]
    radius = problem.solve(1).radius(ray, tolerance=0.01)
    assert radius.resolved
    assert holds(radius, np.linalg.norm(ray))


@pytest.mark.parametrize("name", ["non-affine", "held arm, uneven limits", "double pole", "lightly damped"])
@pytest.mark.filterwarnings("ignore:Round-off")
def test_against_a_long_full_solve(name):
    problem, direction = nlr.Problem(**EVERY_KIND[name]), [0.3, 1]
    expected = problem.solve(150).radius(direction)
    radius = problem.solve(2).radius(direction, tolerance=0.01)
    assert radius.resolved
    assert expected.high < 1.04 * expected.low
    assert radius.estimate == pytest.approx(expected.estimate, rel=0.01)


@thorough
@pytest.mark.parametrize("family", radius_family.FAMILIES)
def test_intervals_hold_the_true_radius(family):
    cases = list(radius_family.cases(family, 20, seed=2))
    found = [(case.problem.solve(1).radius(case.direction, tolerance=0.01), case.radius) for case in cases]
    assert np.mean([holds(radius, true) for radius, true in found]) >= 0.95
    assert np.mean([radius.resolved for radius, _ in found]) >= 0.8
    assert all(abs(radius.estimate / true - 1) < 0.01 for radius, true in found if radius.resolved)


@pytest.mark.parametrize("index", [28, 40])
def test_a_weak_singularity_in_front_of_a_strong_one_is_not_missed(index):
    case = list(radius_family.cases("two singularities within 20%", 50, seed=1))[index]
    radius = case.problem.solve(1).radius([1], tolerance=0.01)
    assert not radius.resolved or radius.estimate == pytest.approx(case.radius, rel=0.01)
    assert radius.low < 1.05 * case.radius


@pytest.mark.parametrize("matrix", [np.diag([1e12, 1e-9, 1]), rotation(3, 0) * [1e-3, 1, 1e3]])
def test_coordinates_change_nothing_and_hide_no_large_radius(matrix):
    images = np.linalg.inv(matrix).T
    here = nlr.Problem(**F8).solve(1).radius(np.eye(3), tolerance=0.01)
    there = in_coordinates(F8, matrix).solve(1).radius(images, tolerance=0.01)
    assert there.resolved.all()
    np.testing.assert_allclose(there.estimate / np.linalg.norm(images, axis=1), here.estimate, rtol=1e-3)


def test_the_solved_order_and_earlier_calls_change_nothing():
    problem, rays = nlr.Problem(**LEVITATION), scattered(2, 4).reshape(2, 2, 2)
    used = problem.solve(9)
    used.radius([1, 1], tolerance=0.2)
    found = pickle.loads(pickle.dumps(used)).radius(rays, 3, 0.02)
    assert found.estimate.shape == (2, 2)
    np.testing.assert_equal(vars(found), vars(problem.solve(1).radius(rays, tolerance=0.02)))


@pytest.mark.parametrize(
    "problem",
    [
        nlr.Problem(A=[[0, 1], [-1, 0]], B=[0, 1], Q=1, R=1e12),
        scalar("u", "((x + x^2/3)^2 + u^2)/2"),
        scalar("-0.3*x^3 - sin(x)/7 + u", "0.3*x^4 + x*sin(x)/7 + (x^2 + u^2)/2"),  # V = x^2/2
        scalar("-x + x^2 + u", "u^2"),  # V = 0
        nlr.Problem(["a", "b"], ["u"], ["b^2 - a + u", "-b"], "a^2 + b^2 + u^2"),  # V is quartic
    ],
)
def test_a_series_that_ends_has_an_infinite_radius(problem):
    solution = problem.solve(1)
    for radius in (solution.radius(3, tolerance=0.01), solution.inradius()):
        assert np.all(radius.resolved)
        assert np.isposinf([radius.estimate, radius.low, radius.high]).all()


def test_a_series_may_end_along_one_oblique_direction():
    half_linear = {
        "states": ["a", "b"],
        "inputs": ["u", "v"],
        "dynamics": ["a^2 + u", "b + v"],
        "cost": "a^2 + b^2 + u^2 + v^2",
    }
    radius = in_coordinates(half_linear, rotation(2, 0)).solve(1).radius(rotation(2, 0), tolerance=0.01)
    assert radius.estimate == pytest.approx([1, np.inf], rel=0.01)


def test_an_entire_series_gets_no_finite_bound():
    radius = scalar("u", "(sinh(x)^2 + u^2)/2").solve(1).radius([1], tolerance=0.01)
    assert (radius.resolved, radius.high) == (False, np.inf)
    assert radius.low > 5


def test_a_tolerance_out_of_reach_is_unresolved_but_keeps_its_interval():
    radius = scalar("x^2 + u").solve(1).radius([1], tolerance=1e-9)
    assert not radius.resolved
    assert 0.9998 < radius.low < 1 < radius.high < 1.0002


@pytest.mark.parametrize("acceleration", ["-x - v*abs(v) + u", "1 - abs(x + 1) + u"])
def test_a_corner_gets_no_radius(acceleration):
    solution = nlr.Problem(**planar(acceleration)).solve(1)
    found = [solution.radius([1, 0], tolerance=tolerance) for tolerance in (None, 0.01)]
    for radius in (*found, solution.inradius(), solution.inradius(tolerance=None), solution.r_star()):
        assert (radius.resolved, radius.low, radius.high) == (False, 0, np.inf)


@pytest.mark.parametrize("tolerance", [0, -0.01, 1, 5, np.nan, np.inf, True, "1%", [0.01], 1j])
def test_bad_tolerances(tolerance):
    solution = scalar("x^2 + u").solve(1)
    with pytest.raises(nlr.ProblemError, match=r"tolerance: .* between 0 and 1"):
        solution.radius([1], tolerance=tolerance)
    with pytest.raises(nlr.ProblemError, match=r"tolerance: .* between 0 and 1"):
        solution.inradius(tolerance=tolerance)
