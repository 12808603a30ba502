import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nlr
from nlr.analysis.outcome import Outcome
from tests.problems import CART_POLE, EXAMPLE_1, F8, PENDULUM, REACTOR, VARIED, near, scalar

FAILS = np.inf


# Costs over 30 s at orders 1, 3, 5, 7, 10 and 30, from an independent integration (LSODA, rtol 1e-9).
@pytest.mark.parametrize(
    ("arguments", "start", "costs"),
    [
        (EXAMPLE_1, [-2, -1.5, 0], [482.889, 218.929, 217.199, 217.102, 217.115, 217.066]),
        (F8, [0.4363, 0, 0], [0.052273, 0.045122, 0.040824, 0.039457, 0.039010, 0.038976]),
        (F8, [0.5236, 0, 0], [FAILS, FAILS, 0.216889, 0.115701, 0.103318, 0.104881]),
        (VARIED["saturated F-8"], [0.5236, 0, 0], [FAILS, FAILS, FAILS, 0.126041, 0.109396, 0.139088]),
    ],
)
def test_the_cost_table(arguments, start, costs):
    solution = nlr.Problem(**arguments).solve(30)
    for order, cost in zip((1, 3, 5, 7, 10, 30), costs, strict=True):
        run = solution.simulate(start, 30, order)
        assert run.cost == pytest.approx(cost, rel=2e-5)
        assert run.stabilised is (cost < FAILS)
        assert cost < FAILS or run.outcome == Outcome.BLOW_UP
        assert (np.abs(run.u) <= solution.limits[:, 1]).all()


@pytest.mark.parametrize("name", VARIED)
def test_the_cost_near_the_equilibrium_is_the_value(name):
    solution = nlr.Problem(**VARIED[name]).solve(11)
    [start] = near(solution, 0.04, 1)
    run = solution.simulate(start, 60)
    assert run.stabilised
    assert run.cost == pytest.approx(solution.value(start), rel=1e-6)
    np.testing.assert_array_equal(run.x[0], start)
    np.testing.assert_allclose(run.u, solution.control(run.x), atol=1e-12)


@pytest.mark.parametrize(
    ("problem", "start", "outcome"),
    [
        (scalar("x^3 + u"), 2, Outcome.BLOW_UP),
        (scalar("x + u", saturation={"u": 1}), 1.5, Outcome.BLOW_UP),
        (scalar("x + sqrt(2 - x)*u"), 1.9, Outcome.LEFT_DOMAIN),
        (scalar("x + sqrt(2 - x)*u"), 3, Outcome.LEFT_DOMAIN),
        (scalar("x + x^2/(2 - x) + u"), 1.5, Outcome.LEFT_DOMAIN),
        (scalar("u + 3*(1 - sign(x - 1))*x^2/2"), 1.5, Outcome.CHATTER),
        (scalar("x + u", "x^2 + (1 - x)*u^2"), 2, Outcome.NO_MINIMISER),
        (scalar("3*x^2 - x^3 + u"), 1, Outcome.OTHER_EQUILIBRIUM),
    ],
)
def test_failures_end_early_with_their_reason(problem, start, outcome):
    run = problem.solve(1).simulate([start], 100)
    assert (run.outcome, run.stabilised, run.cost) == (outcome, False, np.inf)
    assert len(run.t) < 5000
    assert np.isfinite(run.x).all()


@pytest.mark.parametrize(
    ("problem", "start", "short", "long"),
    [
        (nlr.Problem(**PENDULUM), [0.5, 0], 0.1, 30),
        (scalar("u", saturation={"u": 0.01}), [5], 30, 1000),
        (nlr.Problem(A=[[-1, 1000], [0, -1]], B=[0, 1e-6], Q=1e-6, R=1), [0, 1], 1, 40),  # a large transient
    ],
)
def test_a_short_horizon_is_not_divergence(problem, start, short, long):
    solution = problem.solve(1)
    run = solution.simulate(start, short)
    assert run.stabilised is None
    assert "longer horizon" in run.reason
    assert 0 < run.cost < solution.simulate(start, long).cost
    assert solution.simulate(start, long).stabilised


@pytest.mark.parametrize("start", [[0, 1.25, 0], [0, 1.15, 0], [0.7, 0, 0], [0, -0.95, 0]])
def test_a_high_order_far_outside_its_radius_fails_quickly(start):
    run = nlr.Problem(**F8).solve(30).simulate(start, 30)
    assert run.outcome in (Outcome.CHATTER, Outcome.BLOW_UP)
    assert len(run.t) < 5000


def test_a_stiff_loop_takes_few_steps():
    run = nlr.Problem(A=[[-1e7, 1e7], [0, 0]], B=[0, 1], Q=1, R=1).solve(1).simulate([1, -1], 30)
    assert run.stabilised
    assert len(run.t) < 1000


@pytest.mark.parametrize("limit", [1e9, 1e200])
def test_a_distant_limit_costs_nothing(limit):
    run = scalar("u", saturation={"u": limit}).solve(3).simulate([2], 30)
    assert run.cost == pytest.approx(2, rel=1e-6)


def test_a_start_at_the_equilibrium():
    run = scalar("x + u").solve(2).simulate([0], 5)
    assert (run.stabilised, run.cost, run.t[-1]) == (True, 0, 5)


@pytest.mark.parametrize(
    ("problem", "start", "horizon"),
    [
        (
            scalar("x/20 + u", saturation={"u": 0.1}),
            [3],
            30,
        ),  # exponentially, but only 2 times by the horizon
        (nlr.Problem(**PENDULUM, saturation={"u": 0.5}), [1, 1], 30),  # it spins
        (nlr.Problem(**CART_POLE, saturation={"force": 3}), [0, 0.8, 0, 0], 20),  # the cart speeds away
    ],
)
def test_a_slow_runaway_is_no_less_one(problem, start, horizon):
    run = problem.solve(1).simulate(start, horizon, law="lqr")
    assert (run.outcome, run.cost, run.settling_time) == (Outcome.BLOW_UP, np.inf, np.inf)
    assert run.t[-1] <= horizon


def test_a_long_excursion_is_no_runaway():
    solution = nlr.Problem(A=[[0, 1], [0, 0]], B=[0, 1], Q=1, R=1, saturation={"u1": 0.01}).solve(1)
    assert solution.simulate([0, 1], 30, law="lqr").outcome == Outcome.UNDECIDED
    assert solution.simulate([0, 1], 1e5, law="lqr").stabilised


def test_a_limit_cycle():
    dynamics = ["b", "(1 - a^2)*b - a + u"]
    solution = nlr.Problem(["a", "b"], ["u"], dynamics, Q=1, R=1, saturation={"u": 0.3}).solve(1)
    assert solution.simulate([2, 0], 40).outcome == Outcome.LIMIT_CYCLE
    assert solution.simulate([0.1, 0], 40).outcome == Outcome.STABILISED


def test_a_steep_law_is_not_chatter():
    """The state slides along a switch of the series, and SciPy's LSODA too follows it to another equilibrium."""
    solution = nlr.Problem(**REACTOR).solve(15)
    run = solution.simulate([0.78, 380], 10)
    assert run.outcome == Outcome.OTHER_EQUILIBRIUM
    c, T = rest = solution.equilibrium + run.offset
    reaction = 7.2e10 * np.exp(-8750 / T) * c
    assert reaction == pytest.approx(1 - c, rel=1e-4)
    np.testing.assert_allclose(run.x[-1], rest, rtol=1e-3)


def test_lqr_is_not_order_one():
    solution = nlr.Problem(**PENDULUM, saturation={"u": [-1, 2]}).solve(3)
    x = near(solution, 1, 20)
    np.testing.assert_allclose(solution.control(x, law="lqr"), (-x @ solution.gain.T).clip(-1, 2), rtol=1e-14)
    assert not np.allclose(solution.control(x, 1), solution.control(x, law="lqr"), rtol=0.01)


@pytest.mark.thorough
def test_only_a_simulation_needs_its_kernels():
    script = """
from nlr.analysis.closed_loop.integrator import advance
from tests.problems import F8, nlr
solution = nlr.Problem(**F8).solve(12)
solution.control([0.1, 0, 0]), solution.radius(4), solution.residual([0.1, 0, 0])
assert not advance.signatures
for problem, start in ((nlr.Problem(**F8), [0.1, 0, 0]), (nlr.Problem(A=1, B=1, Q=1, R=1), [1])):
    problem.solve(2).simulate(start, 3, sample_time=1, delay=1)
    problem.solve(2).attraction(1, 3, 1)
assert len(advance.signatures) == 1
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


@pytest.mark.parametrize(
    ("start", "horizon"), [([1], 5), ([1, np.nan], 5), ([[1, 0]] * 2, 5), ([1, 0], 0), ([1, 0], np.inf)]
)
def test_bad_arguments(start, horizon):
    with pytest.raises(nlr.ProblemError, match="x0|horizon"):
        nlr.Problem(**PENDULUM).solve(1).simulate(start, horizon)


def test_a_path_that_starts_on_a_removable_singularity():
    """The two problems are one plant, but only the first reads 0/0 at a = 0."""
    series = "1 - a^2/6 + a^4/120 - a^6/5040 + a^8/362880"
    costs = [
        nlr.Problem(["a", "b"], ["u"], ["b", f"a + ({gain})*u"], Q=1, R=1)
        .solve(5)
        .simulate([0, 0.5], 30)
        .cost
        for gain in ("sin(a)/a", series)
    ]
    assert costs[0] == pytest.approx(costs[1], rel=1e-7)


def test_drag_that_has_a_kink():
    run = scalar("u - x*abs(x)").solve(1).simulate([-2], 30)  # |x|' = -|x| - x^2
    assert run.cost == pytest.approx(2 - np.log(3), rel=1e-7)
