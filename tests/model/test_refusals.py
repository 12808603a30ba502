import numpy as np
import pytest

import nlr
from tests.problems import EXAMPLE_1, HELD_ARM, PENDULUM, scalar


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dynamics": ["x2"]}, "2 states but 1 equations"),
        ({"dynamics": {"x1": "x2", "x3": "u"}}, "'x3' is not a known state"),
        ({"states": ["x1", "x1"]}, "declared twice"),
        ({"states": ["x1", "x 2"]}, "not a name"),
        ({"inputs": []}, "no inputs"),
        ({"parameters": {"u": 1}}, "declared twice"),
        ({"parameters": {"a": float("nan")}}, "parameters.a: NaN"),
        ({"cost": None}, "no cost"),
        ({"cost": "x1 + x1^2 + u^2"}, "not stationary.*dL/dx1 = 1"),
        ({"cost": "1 + x1^2 + u^2"}, "not zero"),
        ({"equilibrium": {"x1": "x2"}}, "may not depend on 'x2'"),
        ({"dynamics": ["x2", "1 + x1^2"], "equilibrium_guess": {"x1": 1}}, "no equilibrium was found"),
        ({"definitions": {"a": "b", "b": "a"}}, "need each other"),
        ({"saturation": {"u": 0}}, "must be positive"),
        ({"saturation": {"u": -1}}, "must be positive"),
        ({"saturation": {"u": [1, 2]}}, "strictly inside"),
        ({"saturation": {"v": 1}}, "not a known input"),
        ({"saturation": {"u": {"phi": "v^3"}}}, "rising"),
        ({"saturation": {"u": {"phi": "v"}}}, "level off"),
        ({"saturation": {"u": {"phi": "1 - exp(-v)"}}}, "odd"),
        ({"mass_matrix": [[1, 1], [1, 1]]}, "singular"),
        ({"mass_matrix": [[1, 0], [0, "1 + u"]]}, "not on the inputs"),
        ({"A": np.eye(3)}, "A: expected a matrix of 2 by 2.*found 3 by 3"),
        ({"A": [[1, 2], [3]]}, "A"),
    ],
)
def test_refusals_name_the_cause(change, words):
    with pytest.raises(nlr.ProblemError, match=words):
        nlr.Problem(**{**PENDULUM, **change}).solve(2)


def test_example_1_as_printed_has_no_equilibrium():
    printed = [*EXAMPLE_1["dynamics"][:2], "3*exp(x1) - u2"]
    with pytest.raises(nlr.ProblemError, match="not an equilibrium: the residual is x3' = 3"):
        nlr.Problem(**{**EXAMPLE_1, "dynamics": printed}).solve(2)


def test_a_rounded_equilibrium_is_not_one():
    with pytest.raises(nlr.ProblemError, match="equilibrium_guess"):
        nlr.Problem(**{**HELD_ARM, "equilibrium": {"angle": 0.6, "torque": -0.5646}}).solve(2)


@pytest.mark.parametrize(
    "term", ["abs(x)", "sqrt(x)", "x^1.5", "sign(x)", "log(x)", "1/x^2", "asin(1 + x)", "max(x, 0)"]
)
def test_what_is_not_analytic_is_refused_by_name(term):
    with pytest.raises(nlr.ProblemError) as refusal:
        scalar(f"u + x*({term})").solve(3)
    assert f"{term} is not analytic" in str(refusal.value)


def test_parameters_of_a_solve():
    problem = scalar("gain*u", parameters={"gain": 1})
    with pytest.raises(nlr.ProblemError, match="Did you mean 'gain'"):
        problem.solve(2, {"gian": 2})
    with pytest.raises(nlr.ProblemError, match="only a limit may be infinite"):
        problem.solve(2, {"gain": np.inf})
