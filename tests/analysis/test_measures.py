"""What is read off a run, against closed forms, against SciPy, and in other units."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import nlr
from nlr.analysis.outcome import Outcome
from tests.problems import CART_POLE, scalar

BOOST = {
    "states": ["i", "v"],
    "inputs": ["d"],
    "dynamics": ["(12 - (1 - d)*v)/1e-4", "((1 - d)*i - v/10)/2e-4"],
    "cost": "(i - 4.8)^2 + (v - 24)^2 + 1000*(d - 0.5)^2",
    "equilibrium": {"i": 4.8, "v": 24, "d": 0.5},
    "saturation": {"d": [0, 1]},
}


def test_clipped_lqr():
    """u is -1/2 until x is 1/2 at t = 3, and then -x."""
    solution = scalar("u", saturation={"u": 0.5}).solve(5)
    run = solution.simulate([2], 30, law="lqr", objective="abs(u)")
    of_state = (2**3 - 0.5**3) / 3 + 0.5**2 / 4

    def penalty(u):
        return quad(lambda w: 0.5 * math.atanh(2 * w), 0, u)[0]

    assert run.stated_cost == pytest.approx(of_state + 3 / 8 + 1 / 16, rel=1e-6)
    penalties = 3 * penalty(0.5) + quad(lambda u: penalty(u) / u, 0, 0.5)[0]
    assert run.cost == pytest.approx(of_state + penalties, rel=1e-6)
    assert run.objective == pytest.approx(2, rel=1e-6)
    assert run.settling_time == pytest.approx(3 + math.log(0.5 / 0.04), rel=1e-6)
    assert run.saturated_time == pytest.approx(3 - math.log(0.99), rel=1e-5)
    assert (run.peak_state, run.peak_input, run.offset) == ([2], [0.5], [0])


def test_peaks_between_the_steps():
    """x'' = u has the gain (1, 2) and a double pole at -1."""
    solution = nlr.Problem(A=[[0, 1], [0, 0]], B=[0, 1], Q=[1, 2], R=1).solve(1)
    assert solution.simulate([0, 1], 30).peak_state == pytest.approx([1 / math.e, 1], rel=1e-7)
    run = solution.simulate([2, -1], 30)  # u = t exp(-t)
    assert run.peak_input == pytest.approx([1 / math.e], rel=1e-6)
    assert (run.saturated_time, run.stated_cost) == (0, run.cost)
    assert math.isnan(run.objective)


def test_an_objective_outside_its_domain_spares_the_run():
    run = scalar("u").solve(1).simulate([2], 30, objective="sqrt(1 - x)")
    assert (run.stabilised, run.objective) == (True, np.inf)
    assert run.cost == pytest.approx(2)


def test_an_objective_that_is_not_zero_at_rest():
    assert scalar("u").solve(1).simulate([2], 500, objective="1 + x").objective == pytest.approx(502)


@pytest.mark.parametrize(("law", "order"), [("lqr", 1), ("minimiser", 5), ("polynomial", 5)])
def test_a_heavier_cart_against_scipy(law, order):
    masses = [*CART_POLE["mass_matrix"][:2], [0, 0, "m", "cos(theta)/2"], CART_POLE["mass_matrix"][3]]
    cart = CART_POLE | {"mass_matrix": masses, "parameters": {"m": 2}, "saturation": {"force": [-8, 6]}}
    solution = nlr.Problem(**cart).solve(order)
    run = solution.simulate([0, 0.4, 0, 0], 25, law=law, plant={"m": 2.2}, objective="v^4")

    def force(x):
        return solution.control(x, law=law).clip(-8, 6)[..., 0]

    def rates(_, y):
        (s, theta, v, omega), u = y[:4], force(y[:4])
        mass = [[2.2, np.cos(theta) / 2], [np.cos(theta), 1]]
        accelerations = np.linalg.solve(mass, [u + omega**2 * np.sin(theta) / 2, 2 * np.sin(theta)])
        return [v, omega, *accelerations, s**2 + 4 * theta**2 + v**2 + omega**2 + u**2, v**4]

    exact = solve_ivp(
        rates, (0, 25), [0, 0.4, 0, 0, 0, 0], "DOP853", dense_output=True, rtol=1e-9, atol=1e-10
    )
    t = np.linspace(0, 25, 25_001)
    x = exact.sol(t)[:4].T
    assert run.outcome == Outcome.STABILISED
    np.testing.assert_allclose(run.x, exact.sol(run.t)[:4].T, atol=1e-5)
    assert [run.stated_cost, run.objective] == pytest.approx(exact.y[4:, -1], rel=1e-5)
    assert run.peak_state == pytest.approx(np.abs(x).max(axis=0), rel=1e-5)
    assert run.peak_input == pytest.approx([np.abs(force(x)).max()], rel=1e-5)
    assert run.saturated_time == pytest.approx(1e-3 * (np.abs(force(x) + 1) >= 7 - 0.06).sum(), abs=2e-3)


@pytest.mark.parametrize("weights", [(1, 1, 1), (1, 0, 0)])
@pytest.mark.parametrize("loop", [{}, {"sample_time": 0.05, "delay": 0.02, "plant": {"d": 0.002}}])
def test_no_measure_depends_on_the_units(weights, loop):
    def run(units, time):
        a, b, c = (f"({name}/{unit})" for name, unit in zip("abc", units, strict=True))
        rates = [b, f"sin({a}) + {c} + d", f"u - {c}"]
        problem = nlr.Problem(
            list("abc"),
            ["u"],
            [f"{unit}*({rate})/{time}" for unit, rate in zip(units, rates, strict=True)],
            f"({weights[0]}*{a}^2 + {weights[1]}*{b}^2 + {weights[2]}*{c}^2 + u^2)/{time}",
            parameters={"d": 0},
            saturation={"u": 1.5},
        )
        timed = loop | {key: loop[key] * time for key in ("sample_time", "delay") if loop}
        it = problem.solve(3).simulate(np.multiply([0.4, 0.1, 0], units), 30 * time, law="lqr", **timed)
        assert it.stabilised and it.saturated_time > 0
        times = [it.settling_time / time, it.saturated_time / time]
        return [it.cost, *times, *it.peak_state / units, *it.peak_input, *it.offset / units]

    expected = run([1, 1, 1], 1)
    assert np.isfinite(expected).all()
    assert run([1e5, 3e-4, 70], 1e-3) == pytest.approx(expected, rel=1e-5, abs=1e-12)


def test_a_path_that_settles_early_still_ends_at_the_horizon():
    solution = nlr.Problem(**BOOST).solve(5)
    run, short = (solution.simulate([4, 22], horizon) for horizon in (30, 0.02))
    assert (run.outcome, run.t[-1]) == (Outcome.STABILISED, 30)
    assert len(run.t) < 500 and run.settling_time < 0.01
    assert [*run.x[-1], *run.u[-1]] == [4.8, 24, 0.5]
    assert run.cost == pytest.approx(short.cost, rel=1e-7)
    assert run.cost == pytest.approx(solution.value([4, 22]), rel=1e-4)
    sampled = solution.simulate([4, 22], 30, sample_time=1e-5, delay=1e-5)
    assert (sampled.outcome, sampled.t[-1]) == (Outcome.STABILISED, 30)
    assert len(sampled.t) < 5000


@pytest.mark.parametrize("speed", [1e3, 1e10])
@pytest.mark.parametrize("loop", [{}, {"sample_time": 0.25}])
def test_a_stiff_plant_against_scipy(speed, loop):
    dynamics = ["sin(a) + b", f"{speed}*(u - b - b^3)"]
    solution = nlr.Problem(["a", "b"], ["u"], dynamics, "a^2 + b^2 + u^2").solve(1)
    run, [gain] = solution.simulate([0.5, 0.3], 1, law="lqr", **loop), solution.gain

    def rates(_, y, held):
        (a, b), u = y[:2], held if loop else -gain @ y[:2]
        return [np.sin(a) + b, speed * (u - b - b**3), a**2 + b**2 + u**2]

    y = np.array([0.5, 0.3, 0])
    for _ in range(4):
        y = solve_ivp(rates, (0, 0.25), y, "Radau", args=(-gain @ y[:2],), rtol=1e-8, atol=1e-10).y[:, -1]
    assert [*run.x[-1], run.cost] == pytest.approx(y, rel=3e-7)
    assert len(run.t) < 500


@pytest.mark.parametrize("speed", [1e4, 1e8])
def test_stiffness_that_comes_and_goes(speed):
    """A quick actuator meets its rate limit, and later leaves it."""
    dynamics = ["b", "-4*a + c", f"0.5*tanh({speed}*(u - c))"]
    solution = nlr.Problem(list("abc"), ["u"], dynamics, "a^2 + b^2 + u^2").solve(1)
    [gain] = solution.gain
    start = [0.3, 0.2, -(0.3 * gain[0] + 0.2 * gain[1]) / (1 + gain[2])]
    run = solution.simulate(start, 4, law="lqr")

    def rates(_, x):
        return [x[1], -4 * x[0] + x[2], 0.5 * np.tanh(speed * (-gain @ x - x[2]))]

    def slopes(_, x):
        bend = 0.5 * speed * (1 - np.tanh(speed * (-gain @ x - x[2])) ** 2)
        return [[0, 1, 0], [-4, 0, 1], -bend * (gain + [0, 0, 1])]

    exact = solve_ivp(rates, (0, 4), start, "Radau", run.t, jac=slopes, rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(run.x, exact.y.T, atol=2e-5)


def test_a_fast_state_that_sticks_is_not_settled():
    problem = nlr.Problem(["a", "b"], ["u"], ["u", "-1e12*b*(b - 1)*(b - 2)"], "a^2 + b^2 + u^2")
    run = problem.solve(1).simulate([1, 1.5], 30)
    assert run.outcome == Outcome.OTHER_EQUILIBRIUM
    assert run.offset == pytest.approx([0, 2], abs=1e-6)


def test_a_parabola_is_drawn_in_enough_steps():
    solution = nlr.Problem(A=[[0, 1], [0, 0]], B=[0, 1], Q=1, R=1, saturation={"u1": 0.01}).solve(1)
    run = solution.simulate([100, 0], 100, law="lqr")
    t = np.linspace(0, 100, 101)
    np.testing.assert_allclose(np.interp(t, run.t, run.x[:, 0]), 100 - 0.005 * t**2, rtol=0.02)
