"""The optimum from one start, against references from IPOPT, closed forms and a second integration."""

import numpy as np
import pytest
from scipy.integrate import quad, simpson, solve_ivp

import nlr
from benchmarks.problems import CART_POLE, F8, in_coordinates
from benchmarks.references import NAMES, reference
from tests.problems import VARIED, scalar


def check_reference(name, some):
    arguments, _, starts, costs = reference(name)
    solution = nlr.Problem(**arguments).solve(1)
    found = [solution.optimum(start).cost for start in starts[some]]
    np.testing.assert_allclose(found, costs[some], rtol=2e-5)


@pytest.mark.parametrize("name", NAMES)
def test_a_reference_start(name):
    check_reference(name, [13])  # Van der Pol's is past a fold


@pytest.mark.thorough
@pytest.mark.parametrize("name", NAMES)
def test_every_reference_start(name):
    check_reference(name, slice(None))


@pytest.mark.parametrize("x0", [-3, 1e-3, 2])
def test_closed_form_far_outside_the_radius(x0):
    exact = quad(lambda x: x**2 + x * np.sqrt(x**2 + 1), 0, x0)[0]
    assert scalar("x^2 + u").solve(1).optimum([x0]).cost == pytest.approx(exact, rel=1e-6)


def test_closed_form_at_a_limit():
    # The HJB equation is x^2/2 = log cosh V_x.
    exact = quad(lambda x: np.arccosh(np.exp(x * x / 2)), 0, 6)[0]
    best = scalar("u", saturation={"u": 1}).solve(1).optimum([6])
    assert best.cost == pytest.approx(exact, rel=1e-6)
    assert -1 <= best.u.min() < -0.999


def test_the_path_is_one_of_the_plant_and_has_that_cost():
    best = scalar("sin(x) + (2 + cos(x))*u", "x^2 + u^2 + u^4").solve(1).optimum([2.5])
    x, u = best.x[:, 0], best.u[:, 0]
    assert (best.t[0], x[0]) == (0, 2.5) and abs(x[-1]) < 1e-2
    assert simpson(x**2 + u**2 + u**4, x=best.t) == pytest.approx(best.cost, rel=1e-4)
    early = best.t[best.t < 2]
    path = solve_ivp(
        lambda t, x: np.sin(x) + (2 + np.cos(x)) * np.interp(t, best.t, u),
        (0, 2),
        [2.5],
        t_eval=early,
        rtol=1e-7,
    )
    np.testing.assert_allclose(path.y[0], x[: len(early)], atol=2e-3)


@pytest.mark.parametrize("name", VARIED)
def test_agrees_with_the_series_inside_its_radius(name):
    solution = nlr.Problem(**VARIED[name]).solve(11)
    start = solution.equilibrium + 0.015
    assert solution.optimum(start).cost == pytest.approx(solution.value(start), rel=2e-6)


def test_other_units_and_orders_give_the_same():
    start, units = np.array([0.55, -0.2, 0.5]), np.array([1e-5, 1, 1e4])
    cost = nlr.Problem(**F8).solve(1).optimum(start).cost
    assert nlr.Problem(**F8).solve(9).optimum(start).cost == pytest.approx(cost, rel=1e-9)
    scaled = in_coordinates(F8, np.diag(units)).solve(1)
    assert scaled.optimum(start / units).cost == pytest.approx(cost, rel=1e-6)


def test_an_unrecoverable_start_has_no_number():
    solution = scalar("x + u", saturation={"u": 1}).solve(1)
    assert solution.optimum([0.98]).found
    lost = solution.optimum([1.02])
    assert not lost.found and np.isnan(lost.cost) and lost.x.shape == (0, 1)
    assert "domain" in scalar("log(1 + x) + u").solve(1).optimum([-2]).reason


def test_at_and_next_to_the_equilibrium():
    solution = scalar("exp(x) - 1 + u", "1 - cos(x) + u^2/2").solve(1)
    assert solution.optimum([0]).cost == 0
    assert solution.optimum([1e-9]).cost == pytest.approx(solution.value([1e-9]), rel=1e-6, abs=0)


@pytest.mark.parametrize("x0", [[1, 2], [[0, 0, 0, 0]] * 2, [np.nan] * 4])
def test_refusals(x0):
    with pytest.raises(nlr.ProblemError, match="x0"):
        nlr.Problem(**CART_POLE).solve(1).optimum(x0)


def test_the_cheaper_way_round():
    """Between the kink and the fold, following the minimum out from the equilibrium gives the dearer path."""
    arguments, _, _, _ = reference("van_der_pol")
    solution = nlr.Problem(**arguments).solve(1)
    braking, swinging = solution.optimum([1.15, -2.97]), solution.optimum([1.0, -2.97])
    assert braking.x[:, 0].min() > -1 > swinging.x[:, 0].min()
    assert "cheapest" in swinging.reason


def test_a_start_just_past_what_the_limit_can_hold():
    weak = nlr.Problem(
        ["x", "v"], ["u"], ["v", "sin(x) - 0.1*v + u"], "(x^2 + v^2 + u^2)/2", saturation={"u": 0.5}
    )
    best = weak.solve(1).optimum([0.04, 0.64])
    assert best.found and best.x[:, 0].max() > np.pi  # it falls, and swings back
