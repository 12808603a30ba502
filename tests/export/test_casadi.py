import sys

import numpy as np
import pytest

import nlr
from tests.export.laws import agrees, every_law, solved
from tests.problems import near

casadi = pytest.importorskip("casadi", reason="CasADi is not installed")


@pytest.mark.filterwarnings("ignore:the control is undefined")
def test_every_law():
    agrees([controller.to_casadi().control(states.T).full().T for controller, states in every_law()])


@pytest.mark.parametrize("name", ["non-affine, limited", "mass matrix", "quartic input cost"])
def test_derivatives(name):
    solution = solved(name)
    value, control = solution.to_casadi(order=4)
    x, [state] = casadi.MX.sym("x", len(solution.equilibrium)), near(solution, 0.1, 1)
    slopes = casadi.Function("slopes", [x], [casadi.gradient(value(x), x), casadi.jacobian(control(x), x)])
    assert float(value(state)) == pytest.approx(solution.value(state, 4), rel=1e-12)
    np.testing.assert_allclose(slopes(state)[0].full().ravel(), solution.gradient(state, 4), rtol=1e-9)
    np.testing.assert_allclose(slopes(solution.equilibrium)[1].full(), -solution.gain, rtol=1e-10)
    steps = 1e-6 * np.eye(len(state))
    differences = (solution.control(state + steps, 4) - solution.control(state - steps, 4)).T / 2e-6
    np.testing.assert_allclose(slopes(state)[1].full(), differences, rtol=1e-6)


def test_another_law_and_a_region():
    solution, x = solved("saturated F-8"), [0.3, 0.1, 0.1]
    found = solution.to_casadi(5, "polynomial", dict.fromkeys(solution.problem.states, 0.2))
    assert float(found.control(x)) == pytest.approx(solution.control(x, law="lqr")[0])
    assert float(found.value(x)) == pytest.approx(solution.value(x, 5))


def test_without_casadi(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(nlr.ProblemError, match="pip install casadi"):
        solved("F-8").to_casadi()
