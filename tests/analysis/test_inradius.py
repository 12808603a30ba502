import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

import nlr
from benchmarks import radius_family
from benchmarks.problems import in_coordinates
from benchmarks.ray_references import INRADII, WEIGHTED_F8
from benchmarks.references import reference
from nlr.analysis.directions import scattered, spread
from nlr.analysis.inradius import solved_landscape
from tests.problems import F8, HELD_ARM, scalar

REGION = {"x1": 0.6, "x2": 0.3, "x3": [-0.4, 0.6]}


@pytest.fixture(scope="module")
def designs():
    problem = nlr.Problem(**WEIGHTED_F8)
    return [(problem.solve(30, parameters), true, direction) for parameters, true, direction in INRADII]


def test_the_f8s_designs_to_a_tolerance(designs):
    found = [solution.inradius() for solution, _, _ in designs]
    for inradius, (_, true, direction) in zip(found, designs, strict=True):
        assert inradius.resolved
        assert inradius.low < true < inradius.high
        assert inradius.estimate == pytest.approx(true, rel=0.005)
        assert inradius.direction @ direction > 0.995
    assert all(wider.low > narrower.high for wider, narrower in pairwise(found[2:]))


def test_the_f8s_designs_from_the_solved_orders(designs):
    found = [solution.inradius(tolerance=None) for solution, _, _ in designs]
    for inradius, (_, true, _) in zip(found, designs, strict=True):
        assert inradius.resolved
        assert 0.94 * true < inradius.low < true < inradius.high < 1.06 * true
    assert all(wider.estimate > narrower.estimate for wider, narrower in pairwise(found[2:]))


def test_r_star_does_not_exceed_the_inradius(designs):
    for solution, true, _ in designs:
        star = solution.r_star()
        assert star.low < true
        assert star.low < star.estimate < min(star.high, 1.02 * true)


@pytest.mark.parametrize("tolerance", [None, 0.01])
def test_units_change_nothing(tolerance):
    units = np.array([1e-6, 57.3, 1e9])
    scaled = {
        name: np.divide(ends, unit).tolist() for (name, ends), unit in zip(REGION.items(), units, strict=True)
    }
    here = nlr.Problem(**F8).solve(20).inradius(REGION, tolerance)
    there = in_coordinates(F8, np.diag(units)).solve(20)
    there = there.inradius(dict(zip(there.problem.states, scaled.values(), strict=True)), tolerance)
    np.testing.assert_allclose(
        [there.estimate, there.low, there.high], [here.estimate, here.low, here.high], 1e-5
    )
    assert np.linalg.norm(there.direction) == pytest.approx(1)
    back = there.direction * units
    np.testing.assert_allclose(back / np.linalg.norm(back), here.direction, atol=1e-5)


def test_it_is_the_least_radius_in_the_regions_scales():
    solution = nlr.Problem(**HELD_ARM, saturation={"torque": 0.8}).solve(1)
    scale, rays = np.array([0.5, 3]), spread(2, 24)
    inradius = solution.inradius({"angle": [0.1, "angle_eq + 0.2"], "rate": 3})
    rays = np.vstack([rays * scale, inradius.direction])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    radii = solution.radius(rays, tolerance=0.03).estimate * np.linalg.norm(rays / scale, axis=1)
    assert [radii[-1], radii[:-1].min()] == pytest.approx([inradius.estimate] * 2, rel=0.01)


@pytest.mark.parametrize("n", [2, 5, 12, pytest.param(30, marks=pytest.mark.thorough)])
def test_the_tightest_of_many_peaks_is_found(n):
    problem, true = radius_family.independent(n, seed=100)
    inradius = problem.solve(1).inradius()
    assert inradius.resolved
    assert inradius.estimate == pytest.approx(true, rel=0.002)


@pytest.mark.parametrize(
    ("cost", "idle"), [("x^4/(1 + y^2)", 0), ("x^2/(1 + y^2)", 12), ("x^2*sqrt(1 + y)", 0)]
)
def test_a_singularity_that_vanishes_where_it_is_nearest(cost, idle):
    """V is singular where abs(y) is 1, except on the y axis itself."""
    others = ["y", *(f"z{i}" for i in range(idle))]
    dynamics = [f"-{state}" for state in ["x", *others]]
    cost = " + ".join([cost, *(f"{name}^2" for name in ["x", "u", *others])])
    inradius = nlr.Problem(["x", *others], ["u"], dynamics, cost).solve(1).inradius()
    assert inradius.resolved
    assert inradius.low < 1 < inradius.high
    assert inradius.estimate == pytest.approx(1, rel=0.005)


def test_a_decoupled_state_does_not_blur_a_sparse_series():
    problem = nlr.Problem(["x", "y"], ["u", "w"], ["x^2 + u", "y*(1.2*y)^8 + w"], "x^2 + y^2 + u^2 + w^2")
    inradius = problem.solve(1).inradius()
    assert inradius.resolved
    assert inradius.estimate == pytest.approx(1 / 1.2, rel=0.005)


def test_the_quadrotors_tightest_direction_is_far_from_any_sample():
    arguments, region, *_ = reference("quadrotor")
    solution, scale = nlr.Problem(**arguments).solve(1), np.array(list(region.values()))
    inradius, rays = solution.inradius(region), np.vstack([scattered(12, 8), np.eye(12)[:6]]) * scale
    sampled = solution.radius(rays, tolerance=0.2).estimate / np.linalg.norm(rays, axis=1)
    along = solution.radius(inradius.direction, tolerance=0.01).estimate
    assert inradius.resolved
    assert along * np.linalg.norm(inradius.direction / scale) == pytest.approx(inradius.estimate, rel=0.01)
    assert inradius.estimate < 0.85 * sampled.min()


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_a_low_order_is_unresolved_and_honest(order):
    inradius = nlr.Problem(**F8).solve(order).inradius(tolerance=None)
    assert (inradius.resolved, inradius.high) == (False, np.inf)
    assert 0 <= inradius.low < 0.4235
    assert np.linalg.norm(inradius.direction) == pytest.approx(1)


@pytest.mark.parametrize("order", [1, 4])
def test_a_linear_problem(order):
    inradius = nlr.Problem(A=[[0, 1], [1, 0]], B=[0, 1], Q=1, R=1).solve(order).inradius(tolerance=None)
    assert (inradius.resolved, inradius.low) == (True, np.inf)


@pytest.mark.parametrize("tolerance", [None, 0.001])
def test_one_state(tolerance):
    inradius = scalar("x^2 + u").solve(30).inradius({"x": [-4, 1]}, tolerance)
    assert inradius.resolved
    assert inradius.estimate == pytest.approx(0.25, rel=tolerance or 0.005)


def test_a_bad_region_is_refused():
    with pytest.raises(nlr.ProblemError, match="region: it leaves out x3"):
        nlr.Problem(**F8).solve(1).inradius({"x1": 1, "x2": 1})


def test_the_slope_is_that_of_the_height(designs):
    survey = solved_landscape(designs[0][0]._convergence.radii, np.array([1, 0.5, 3]), 20).survey
    z, across = np.linalg.qr(scattered(3, 2).T)[0].T
    found = survey(z + np.outer([0, 1e-6, -1e-6], across))
    assert found.slope[0] @ across == pytest.approx((found.height[1] - found.height[2]) / 2e-6, rel=1e-5)


@pytest.mark.thorough
def test_intervals_from_the_solved_orders_hold_the_inradius():
    holds = []
    for problem, region in radius_family.plants(30, 2, (2, 3)):
        true = problem.solve(1).inradius(region).estimate
        found = [problem.solve(order).inradius(region, None) for order in (5, 10, 20, 30)]
        holds += [inradius.low < true < inradius.high for inradius in found]
    assert np.mean(holds) >= 0.95


@pytest.mark.thorough
def test_the_solved_orders_need_no_ray_kernel():
    code = (
        "import sys, nlr; s = nlr.Problem(['x', 'v'], ['u'], ['v', 'x^2 + u'], 'x^2 + v^2 + u^2').solve(20);"
        "s.inradius(tolerance=None), s.r_star(), s.radius(3); assert 'nlr.analysis.rays' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
