"""Problems whose Riccati solution is not what was meant: each gets a refusal or a note."""

import numpy as np
import pytest

import nlr

AXIS = {"A": [[3, 1], [4, 2]], "B": [1, 1], "Q": [[-11, -5], [-5, -2]], "R": 1}


def second_order(force, cost="x^2 + v^2 + u^2", **more):
    return nlr.Problem(["x", "v"], ["u"], ["v", force], cost, **more)


@pytest.mark.parametrize(
    "gain", ["cos(pi/2)", "cos(a)", "1/tan(a)", "sin(x + pi)", "(0.1 + 0.2 - 0.3)", "3*cosd(90)/7"]
)
def test_an_input_gain_of_round_off_is_no_gain(gain):
    problem = nlr.Problem(["x"], ["u"], [f"x + {gain}*u"], "x^2 + u^2", {"a": np.pi / 2})
    with pytest.raises(nlr.ProblemError, match="not stabilisable.*round-off"):
        problem.solve(1)


def test_round_off_at_a_moved_equilibrium_or_in_a_coupling():
    with pytest.raises(nlr.ProblemError, match="not stabilisable"):
        nlr.Problem(["x"], ["u"], ["x - pi/2 + cos(x)*u"], Q=1, R=1, equilibrium={"x": "pi/2"}).solve(3)
    with pytest.raises(nlr.ProblemError, match=r"no input reaches the mode at 1 \(in x1\)"):
        nlr.Problem(A=[[1, np.cos(np.pi / 2)], [0, 0]], B=[0, 1], Q=1, R=1).solve(1)


def test_a_trim_at_the_inputs_greatest_effect_has_no_gain():
    problem = nlr.Problem(
        ["x"], ["u"], ["x + sin(u) - c"], None, {"c": 1}, Q=1, R=1, equilibrium_guess={"u": 1}
    )
    with pytest.raises(nlr.ProblemError, match="not stabilisable"):
        problem.solve(1)
    slope = np.sqrt(2e-10)
    np.testing.assert_allclose(problem.solve(1, {"c": 1 - 1e-10}).gain, [[2 / slope]], rtol=1e-4)


def test_a_mass_of_round_off_is_singular():
    with pytest.raises(nlr.ProblemError, match="mass_matrix: it is singular"):
        nlr.Problem(["x"], ["u"], ["u"], Q=1, R=1, mass_matrix="cos(x)", equilibrium={"x": "pi/2"}).solve(1)


def test_a_state_weight_of_round_off_is_no_weight():
    for dynamics, cost in [(["u", "-v"], "cos(pi/2)*x^2 + v^2"), (["u", "cos(pi/2)*x - v"], "v^2")]:
        with pytest.raises(nlr.ProblemError, match="cannot see.*round-off"):
            nlr.Problem(["x", "v"], ["u"], dynamics, f"{cost} + u^2").solve(1)
    seen_through_x = second_order("u", "x^2 + cos(pi/2)*v^2 + u^2").solve(1)
    np.testing.assert_allclose(seen_through_x.gain, [[1, 2**0.5]])


def test_round_off_that_nothing_rests_on_is_harmless():
    found = second_order("x + u + cos(pi/2)*v").solve(1)
    np.testing.assert_allclose(found.gain, second_order("x + u").solve(1).gain)


@pytest.mark.parametrize("b", [1e-8, 1e-17, 1e-30, 1e20])
def test_a_gain_that_is_merely_small_or_large_solves(b):
    scalar = nlr.Problem(A=1, B=b, Q=1, R=1).solve(1)
    np.testing.assert_allclose(scalar.gain, [[(1 + np.hypot(1, b)) / b]], rtol=1e-12)
    in_other_units = second_order(f"x + {b}*u", f"x^2 + v^2 + ({b}*u)^2").solve(1)
    np.testing.assert_allclose(in_other_units.gain * b, [[1 + 2**0.5] * 2], rtol=1e-12)
    assert scalar.note == in_other_units.note == ""


@pytest.mark.parametrize("b", [1e-8, 1e-12, 1e-30])
def test_a_dear_input_mirrors_the_unstable_pole(b):
    solution = second_order(f"4*x + {b}*u").solve(1)
    np.testing.assert_allclose(solution.gain * b, [[8, 4]], rtol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_poles_on_the_axis_are_refused_in_any_coordinates(seed):
    random = np.random.default_rng(seed)
    t = random.normal(size=(2, 2)) * 10.0 ** random.integers(-3, 4, 2) if seed else np.eye(2)
    a, b, q = np.linalg.solve(t, AXIS["A"] @ t), np.linalg.solve(t, AXIS["B"]), t.T @ AXIS["Q"] @ t
    with pytest.raises(nlr.ProblemError, match="imaginary axis"):
        nlr.Problem(A=a, B=b, Q=q, R=1).solve(1)


@pytest.mark.parametrize(
    "keys",
    [
        {"A": [[0, 1], [1e300, 0]], "B": [0, 1], "Q": 0},
        {"A": [[1, 1e300], [1, -3]], "B": [1e-9, 1e150], "Q": [[1e-300, 0.5], [1e150, 1e-9]]},
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_an_overflow_is_refused(keys):
    with pytest.raises(nlr.ProblemError, match="overflows"):
        nlr.Problem(**keys, R=1).solve(1)


def test_a_refusal_names_every_mode_out_of_reach():
    a = [[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 2]]
    with pytest.raises(nlr.ProblemError, match=r"modes at 2 \(in x4\) and 0 \(in x3\)"):
        nlr.Problem(A=a, B=[0, 1, 0, 0], Q=1, R=1).solve(1)
    with pytest.raises(nlr.ProblemError, match=r"mode at 1 \(in x2, x3\)"):
        nlr.Problem(A=np.eye(3), B=[1, 0, 0], Q=1, R=1).solve(1)


@pytest.mark.parametrize(
    ("force", "cost", "more", "words"),
    [
        ("-3*x - 3*v + u", "x^2 - 0.2*v^2 + u^2", {}, "indefinite: it is negative along v"),
        ("-3*x - 3*v + u", "1e12*x^2 - 1e-9*v^2 + u^2", {}, "indefinite"),
        ("-3*x - 3*v + u", "x^2 + v^2 + u^2 + 2.5*x*u", {}, "indefinite: it is negative along x, u"),
        ("x + u", "(x - v)^2 + u^2", {}, "not detectable"),
        ("u", "x^2 + v^2 + u^2", {"R": 2}, "Both `cost` and R weight u"),
        ("u", "x^2 + u^2", {"Q": 1}, "Both `cost` and Q weight x,"),
    ],
)
def test_notes(force, cost, more, words):
    problem = second_order(force, cost, **more)
    solution = problem.solve(2)
    assert words in solution.note
    assert problem.restore(solution.to_arrays()).note == solution.note


@pytest.mark.parametrize(
    ("cost", "more"),
    [("x^2 + u^2", {}), ("(x + v)^2 + u^2", {}), ("x^2 + x^4", {"R": 1}), ("u^4", {"Q": 1, "R": 1})],
)
def test_a_sound_cost_has_no_note(cost, more):
    assert second_order("x + u", cost, **more).solve(3).note == ""
