"""Sampling, delay and a wrong plant, against closed forms for x' = u and against SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import nlr
from nlr.analysis.outcome import Outcome
from tests.problems import HELD_ARM, PENDULUM, scalar

INTEGRATOR = scalar("b*u + d", parameters={"b": 1, "d": 0, "q": 1}, cost="(q*x^2 + u^2)/2")


@pytest.fixture(scope="module")
def integrator():
    """Its law is u = -x."""
    return INTEGRATOR.solve(3)


def held(x0, horizon, period, delay):
    """The times at which u = -x changes, the states there, and the cost."""
    times, states, cost = [0.0, delay], [x0, x0], x0**2 * delay / 2
    for k in range(math.ceil((horizon - delay) / period - 1e-9)):
        x, u, h = states[-1], -np.interp(k * period, times, states), min(period, horizon - times[-1])
        cost += (x * x * h + x * u * h**2 + u * u * h**3 / 3 + u * u * h) / 2
        times.append(times[-1] + h)
        states.append(x + u * h)
    return times, states, cost


@pytest.mark.parametrize(
    ("period", "delay"),
    [(0.5, 0), (1.5, 0), (0.1, 0.03), (0.3, 0.3), (0.1, 0.3), (0.2, 0.75), (1, 0), (7, 0)],
)
def test_a_held_input(integrator, period, delay):
    run = integrator.simulate([2], 6.05, sample_time=period, delay=delay)
    times, states, cost = held(2, 6.05, period, delay)
    assert run.t[-1] == 6.05
    np.testing.assert_allclose(run.x[:, 0], np.interp(run.t, times, states), atol=1e-8)
    assert run.cost == pytest.approx(cost if period < 2 else np.inf, rel=1e-9)
    assert (run.u[run.t < delay] == 0).all()


@pytest.mark.parametrize(
    ("loop", "stable"),
    [
        ({"sample_time": 1.9}, True),
        ({"sample_time": 2.1}, False),
        ({"sample_time": 0.95, "delay": 0.95}, True),  # x[k+1] = x[k] - T x[k-1]
        ({"sample_time": 1.05, "delay": 1.05}, False),
        ({"delay": 1.5}, True),  # up to pi/2
        ({"delay": 1.65}, False),
    ],
)
def test_the_margins(integrator, loop, stable):
    assert integrator.simulate([1], 400, **loop).stabilised is stable
    assert integrator.simulate([1], 30, **loop).stabilised in (stable, None if stable else False)


def test_a_delay_with_no_sampling(integrator):
    run = integrator.simulate([1], 5, delay=0.8)
    exact = sum((-np.maximum(run.t - 0.8 * k, 0)) ** k / math.factorial(k) for k in range(8))
    np.testing.assert_allclose(run.x[:, 0], exact, atol=2e-8)


def test_a_loop_on_the_edge_oscillates(integrator):
    assert integrator.simulate([1], 100, sample_time=2).outcome == Outcome.LIMIT_CYCLE


@pytest.mark.parametrize("b", [0.5, "3*b"])
def test_a_wrong_gain(integrator, b):
    run, rate = integrator.simulate([2], 60, plant={"b": b}), 0.5 if b == 0.5 else 3
    assert (run.outcome, run.offset[0]) == (Outcome.STABILISED, 0)
    assert run.cost == pytest.approx(2 / rate, rel=1e-7)
    assert run.settling_time == pytest.approx(math.log(50) / rate, rel=1e-6)


@pytest.mark.parametrize("start", [2, 0, 0.3, -1])
@pytest.mark.parametrize("horizon", [8, 1000])
def test_a_wrong_plant_settles_at_an_offset(integrator, start, horizon):
    run, gap = integrator.simulate([start], horizon, plant={"d": 0.3}), start - 0.3
    assert (run.outcome, run.stabilised, run.t[-1]) == (Outcome.OFFSET, True, horizon)
    assert run.offset == pytest.approx([0.3], rel=1e-9)
    exact = 0.09 * horizon + 0.6 * gap * (1 - math.exp(-horizon)) + gap**2 * (1 - math.exp(-2 * horizon)) / 2
    assert run.cost == pytest.approx(exact, rel=1e-7)
    assert run.settling_time == np.inf


def test_a_load_beyond_the_actuator_is_no_offset():
    solution = scalar("u + d", parameters={"d": 0}, saturation={"u": 1}).solve(1)
    assert solution.simulate([0.5], 30, law="lqr", plant={"d": 0.9}).offset == pytest.approx([0.9])
    assert solution.simulate([0.5], 30, law="lqr", plant={"d": 1.1}).outcome == Outcome.BLOW_UP


def test_the_law_and_the_cost_keep_the_design():
    arm = {**HELD_ARM, "parameters": {"m": 1}, "dynamics": ["rate", "m*sin(angle) + torque"]}
    solution = nlr.Problem(**arm | {"equilibrium": {"angle": 0.6, "torque": "-m*sin(0.6)"}}).solve(5)
    run = solution.simulate([0.9, 0], 12, sample_time=0.25, delay=0.1, plant={"m": "1.2*m"})

    def rates(_, y, u):
        return [y[1], 1.2 * np.sin(y[0]) + u, (y[0] - 0.6) ** 2 + y[1] ** 2 + (u + np.sin(0.6)) ** 2]

    y, u = np.array([0.9, 0, 0]), -np.sin(0.6)
    for _ in range(48):
        [coming] = solution.control(y[:2])
        for span, applied in ((0.1, u), (0.15, coming)):
            y = solve_ivp(rates, (0, span), y, args=(applied,), rtol=1e-11, atol=1e-13).y[:, -1]
        u = coming
    assert [*run.x[-1], run.cost] == pytest.approx(y, abs=1e-7)
    assert run.outcome == Outcome.OFFSET
    rest = solution.equilibrium + run.offset
    assert rates(0, rest, solution.control(rest)[0])[:2] == pytest.approx([0, 0], abs=1e-10)


def test_the_plant_may_have_a_weaker_actuator():
    solution = scalar("u", parameters={"s": 1}, saturation={"u": "s"}).solve(1)
    run = solution.simulate([2], 30, law="lqr", plant={"s": 0.5})
    assert run.peak_input == [0.5]
    assert run.saturated_time == pytest.approx(3 - math.log(0.99), rel=1e-5)


def test_attraction_under_the_built_loop():
    solution = scalar("a*x^2 + u", parameters={"a": 1}).solve(1)
    assert solution.attraction([1], 40, 8, plant={"a": 2}).radius[0] == pytest.approx(0.5, rel=0.02)
    assert solution.attraction([1], 40, 8, sample_time=2.5).radius.max() < 1e-6


@pytest.mark.parametrize(
    ("loop", "words"),
    [
        ({"sample_time": -1}, "sample_time"),
        ({"sample_time": 0}, "sample_time"),
        ({"sample_time": np.inf}, "sample_time"),
        ({"sample_time": np.nan}, "sample_time"),
        ({"sample_time": True}, "sample_time"),
        ({"sample_time": [1, 2]}, "sample_time"),
        ({"delay": "-b"}, "delay"),
        ({"delay": "x"}, "delay"),
        ({"plant": {"bb": 2}}, "not a known parameter"),
        ({"plant": {"q": 2}}, "cannot change the plant"),
        ({"plant": {"d": np.inf}}, "not finite"),
        ({"plant": 3}, "mapping"),
        ({"objective": "y^2"}, "objective"),
        ({"objective": "1/x"}, "finite"),
        ({"objective": ["x^2", "u^2"]}, "one expression"),
        ({"law": "pid"}, "unknown"),
    ],
)
def test_bad_conditions(integrator, loop, words):
    with pytest.raises(nlr.ProblemError, match=words):
        integrator.simulate([1], 5, **loop)


def test_fast_sampling_is_the_continuous_loop():
    solution = nlr.Problem(**PENDULUM).solve(5)
    runs = [solution.simulate([0.5, 0], 10, sample_time=period) for period in (None, 2e-3, 1e-3)]
    assert 2 * runs[2].cost - runs[1].cost == pytest.approx(runs[0].cost, rel=2e-5)


@pytest.mark.parametrize("speed", [1e2, 1e8])
@pytest.mark.parametrize("angle", [0, 0.7])
def test_an_offset_of_a_stiff_plant(speed, angle):
    """In coordinates p and q that may mix the slow state with the fast one."""
    cos, sin = math.cos(angle), math.sin(angle)
    named = {"a": f"{cos}*p + {sin}*q", "b": f"{cos}*q - {sin}*p", "slow": "sin(a) + b + d"}
    named["fast"] = f"{speed}*(u - b - b^3)"
    dynamics = [f"{cos}*slow - {sin}*fast", f"{sin}*slow + {cos}*fast"]
    problem = nlr.Problem(["p", "q"], ["u"], dynamics, "a^2 + u^2", parameters={"d": 0}, definitions=named)
    solution = problem.solve(1)
    run = solution.simulate([0.3, 0.1], 30, law="lqr", plant={"d": 0.1})
    assert run.outcome == Outcome.OFFSET
    a, b = np.array([[cos, sin], [-sin, cos]]) @ run.offset
    assert [math.sin(a) + b, b + b**3] == pytest.approx([-0.1, *-solution.gain @ run.offset], rel=1e-6)
    assert len(run.t) < 1000


def test_a_small_offset_from_a_large_equilibrium():
    problem = scalar("u + d", "(x - 1e6)^2 + u^2", equilibrium={"x": 1e6}, parameters={"d": 0})
    run = problem.solve(1).simulate([1e6 + 1e-3], 30, plant={"d": 1e-4})
    assert run.outcome == Outcome.OFFSET
    assert run.offset == pytest.approx([1e-4], rel=1e-4)


@pytest.mark.parametrize("plant", [None, {"b": 2}])
@pytest.mark.parametrize("away", [0, 1e-4, 0.1])
def test_a_rounded_equilibrium_is_no_offset(plant, away):
    rest = 1.41421356238
    problem = scalar("b*(x^2 - 2 + u)", "(x - x_eq)^2 + u^2", equilibrium={"x": rest}, parameters={"b": 1})
    run = problem.solve(3).simulate([rest + away], 30, plant=plant)
    assert (run.outcome, run.offset) == (Outcome.STABILISED, [0])


def test_a_run_that_is_cut_short_has_no_cost(integrator):
    run = integrator.simulate([1], 30, sample_time=1e-9)
    assert (run.outcome, math.isnan(run.cost)) == (Outcome.UNDECIDED, True)
    assert "sample time" in run.reason
