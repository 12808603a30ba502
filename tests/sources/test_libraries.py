"""Models from python-control, SymPy's mechanics and CasADi."""

import math

import casadi
import control
import numpy as np
import pytest
import sympy
from control import optimal
from sympy.physics import mechanics

import nlr
from nlr.study import study_from_mapping
from tests.sources.test_python_functions import filled
from tests.sources.twins import CART, COST, NAMES, PARAMETERS, assert_twins

LINEAR = {"A": [[0, 1], [2, -1]], "B": [[0], [1]], "Q": [1, 2], "R": 1}
SWING = {"states": ["x", "v"], "inputs": ["u"], "dynamics": ["v", "2*sin(x) + u"], "Q": 1, "R": 1}


def test_a_linear_system_brings_its_names():
    system = control.ss(LINEAR["A"], LINEAR["B"], np.eye(2), 0)
    problem = nlr.Problem(dynamics=system, cost="x[0]^2 + 2*x1^2 + u[0]^2")
    assert (problem.states, problem.inputs) == (("x0", "x1"), ("u0",))
    assert_twins(problem, LINEAR)
    np.testing.assert_allclose(problem.solve(1).gain, control.lqr(system, np.diag([1, 2]), 1)[0])
    named = control.ss(system, states=["z", "w"], inputs="force")
    problem = nlr.Problem(dynamics=named, cost=optimal.quadratic_cost(named, np.diag([1, 2]), 1))
    assert (problem.states, problem.inputs) == (("z", "w"), ("force",))
    assert_twins(problem, LINEAR)


def test_a_nonlinear_system_brings_its_parameters():
    def update(t, x, u, params):
        return filled(t, x, u, type("Named", (dict,), {"__getattr__": dict.get})(params))

    system = control.nlsys(update, None, **NAMES, params=PARAMETERS)
    problem = nlr.Problem(dynamics=system, cost=f"q*({COST})", parameters={"q": 1, "l": 0.5})
    assert problem.parameters == {"m": 0.3, "l": 0.5, "q": 1}
    assert_twins(problem, CART, {"m": 0.8, "l": 0.4})


def test_a_parameter_that_is_needed_as_a_number_stays_a_constant():
    def update(t, x, u, params):
        force = sum(params["gains"][i] * np.sin(x[0]) for i in range(params["count"]))
        return [x[1], force + params["b"] * u[0] * math.gamma(params["one"])]

    params = {"gains": np.array([0.5, 1.5]), "count": 2, "b": 1, "one": 1.0, "label": "arm"}
    system = control.nlsys(update, None, states=2, inputs=1, params=params)
    problem = nlr.Problem(dynamics=system, Q=1, R=1)
    assert problem.parameters == {"b": 1}
    assert_twins(problem, SWING)
    with pytest.raises(nlr.ProblemError, match="turns one into a plain number"):
        nlr.Problem(dynamics=system, Q=1, R=1, parameters={"one": 4})


def test_an_interconnection():
    def swing(t, x, u, params):
        return [x[1], params["g"] * np.sin(x[0]) + u[0]]

    arm = control.nlsys(swing, None, states=["x", "v"], inputs="torque", outputs=["x", "v"], params={"g": 2})
    bend = control.nlsys(None, lambda t, x, u, params: np.tanh(u), inputs="current", outputs="torque")
    lag = control.ss(-5, 5, 1, 0, inputs="u", outputs="current")
    system = control.interconnect([arm, bend, lag], inputs="u", outputs=["x", "v"])
    twin = {**SWING, "states": ["x", "v", "i"], "dynamics": ["v", "g*sin(x) + tanh(i)", "5*u - 5*i"]}
    assert_twins(nlr.Problem(dynamics=system, Q=1, R=1), twin | {"parameters": {"g": 2}}, {"g": 3})


@pytest.mark.parametrize(
    ("system", "more", "words"),
    [
        (lambda: control.ss(0.5, 1, 1, 0, 0.1), {}, r"discrete-time \(dt = 0.1\)"),
        (lambda: control.nlsys(lambda t, x, u, p: x + u, states=1, inputs=1, dt=True), {}, "discrete-time"),
        (lambda: control.tf(1, [1, 1]), {}, r"control.ss\(system\)"),
        (lambda: control.ss(1, 1, 1, 0), {"states": ["a", "b"]}, "has 1, but 2 are named"),
        (lambda: control.rss(states=["a", "b"]), {"states": ["b", "a"]}, "same order"),
        (lambda: control.ss(1, 1, 1, 0), {"A": 1}, "not both"),
    ],
)
def test_systems_that_are_refused(system, more, words):
    with pytest.raises(nlr.ProblemError, match=words):
        nlr.Problem(dynamics=system(), Q=1, R=1, **more)


S, ANGLE, V, W, F = mechanics.dynamicsymbols("s angle v w f")
M, L = sympy.symbols("m l", positive=True)


def cart_and_pole(kind):
    ground, origin = mechanics.ReferenceFrame("N"), mechanics.Point("O")
    origin.set_vel(ground, 0)
    cart = origin.locatenew("cart", S * ground.x)
    bob = cart.locatenew("bob", L * (sympy.sin(ANGLE) * ground.x + sympy.cos(ANGLE) * ground.y))
    speeds = {S.diff(): V, ANGLE.diff(): W} if kind == "Kane" else {}
    for point in (cart, bob):
        point.set_vel(ground, point.pos_from(origin).dt(ground).subs(speeds))
    bodies = [mechanics.Particle("cart", cart, 1), mechanics.Particle("bob", bob, M)]
    loads = [(cart, F * ground.x), (bob, -9.81 * M * ground.y)]
    if kind == "Kane":
        method = mechanics.KanesMethod(ground, [S, ANGLE], [V, W], [a - b for a, b in speeds.items()])
        method.kanes_equations(bodies, loads)
    else:
        lagrangian = mechanics.Lagrangian(ground, *bodies)
        method = mechanics.LagrangesMethod(lagrangian, [S, ANGLE], forcelist=loads, frame=ground)
        method.form_lagranges_equations()
    return method


@pytest.mark.parametrize("kind", ["Kane", "Lagrange"])
def test_mechanics(kind):
    method = cart_and_pole(kind)
    x = sympy.Matrix([*method.q, *method.u])
    cost = x.T * sympy.diag(1, 0, 1, 1) * x + sympy.Matrix([3 * (1 - sympy.cos(ANGLE)) + F**2 / 2])
    keys = {"cost": cost, "parameters": {M: 0.3, L: 0.7}, "equilibrium": {ANGLE: 0}}
    by_matrices = nlr.Problem(x, [F], method.forcing_full, mass_matrix=method.mass_matrix_full, **keys)
    whole = nlr.Problem(dynamics=method, **keys)
    assert whole.states == ("s", "angle", *(("v", "w") if kind == "Kane" else ("s_dot", "angle_dot")))
    swept = study_from_mapping({"dynamics": method, **keys, "orders": 1, "sweep": {M: [1, 2]}}, check=True)
    for problem in (by_matrices, whole, swept.problem):
        assert_twins(problem, CART, {"m": 0.5})
    backwards = nlr.Problem(x[::-1], dynamics=method, **keys).solve(1)
    np.testing.assert_allclose(backwards.gain[:, ::-1], whole.solve(1).gain)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda kane: {"dynamics": kane.forcing, "mass_matrix": kane.mass_matrix}, "forcing_full"),
        (lambda kane: {"dynamics": [V, W, S.diff(), F]}, "s_dot is a rate"),
        (lambda kane: {"dynamics": [V, W, S * mechanics.dynamicsymbols._t, F]}, "time-invariant"),
        (lambda kane: {"dynamics": mechanics.LagrangesMethod(V**2, [S])}, "not formed"),
    ],
)
def test_mechanics_that_is_refused(change, words):
    with pytest.raises(nlr.ProblemError, match=words):
        nlr.Problem([S, ANGLE, V, W], [F], parameters=PARAMETERS, Q=1, R=1, **change(cart_and_pole("Kane")))


def casadi_cart(kind):
    x, u, m, length = kind.sym("x", 4), kind.sym("u"), kind.sym("m"), kind.sym("l")
    coupling, push = m * length * casadi.cos(x[1]), m * length * casadi.sin(x[1])
    adjugate = casadi.blockcat([[m * length**2, -coupling], [-coupling, 1 + m]])
    rates = (
        adjugate @ casadi.vertcat(u + push * x[3] ** 2, 9.81 * push) / ((1 + m) * m * length**2 - coupling**2)
    )
    cost = x[0] ** 2 + 3 * (1 - casadi.cos(x[1])) + casadi.sumsqr(x[2:]) + u**2 / 2
    return x, u, m, length, casadi.vertcat(x[2:], rates), cost


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_casadi(kind):
    x, u, m, length, rates, cost = casadi_cart(getattr(casadi, kind))
    p = getattr(casadi, kind).sym("p", 2)
    both = casadi.Function("f", [x, u, casadi.vertcat(length, m)], [rates, cost])
    in_order = casadi.Function("f", [x, u, p], [both(x, u, p[::-1])[0]])
    for dynamics, running in ((both, both), (in_order, casadi.Function("g", [x, u], [cost]))):
        problem = nlr.Problem(dynamics=dynamics, cost=running, parameters=PARAMETERS)
        assert problem.states == ("x1", "x2", "x3", "x4")
        assert_twins(problem, CART, {"m": 0.6})


def test_parameters_that_are_partly_named_are_not_taken_by_place():
    x, u, m, length, rates, _ = casadi_cart(casadi.SX)
    dynamics = casadi.Function("f", [x, u, casadi.vertcat(m, length)], [rates])
    with pytest.raises(nlr.ProblemError, match="parameters are m, l"):
        nlr.Problem(dynamics=dynamics, Q=1, R=1, parameters={"l": 0.7, "mass": 0.3})


def test_casadis_operations_and_structural_zeros():
    x, u = casadi.SX.sym("x", 2), casadi.SX.sym("u")
    sparse = casadi.SX(2, 1)
    sparse[1] = casadi.atan2(x[0], 2 + x[1]) + casadi.log1p(x[0]) * casadi.fmax(x[1], -1) + 1 / (1 + u) - 1
    keys = {**SWING, "A": [[0, 1], [0, 0]]}
    twin = keys | {"dynamics": [0, "atan(x/(2 + v)) + log(1 + x)*v + 1/(1 + u) - 1"]}
    assert_twins(nlr.Problem(**keys | {"dynamics": casadi.Function("f", [x, u], [sparse])}), twin)


def test_casadi_that_is_refused():
    x, u, p = casadi.SX.sym("x"), casadi.SX.sym("u"), casadi.SX.sym("p", 2)
    y, v = casadi.MX.sym("x"), casadi.MX.sym("u")
    table = casadi.interpolant("table", "linear", [[-1, 1]], [-1, 1])
    for dynamics, words in [
        (casadi.Function("f", [x, u], [casadi.if_else(x > -1, x, 0) + u]), "branches on x"),
        (casadi.Function("f", [x, u, p], [p[0] * x + u]), "takes 2 parameters, but 0"),
        (casadi.Function("f", [p, u], [p]), "takes 2 states"),
        (casadi.Function("f", [x], [x]), r"\[x, u\]"),
        (casadi.Function("f", [y, v], [table(y) + v]), "interpolant"),
        (x + u, "as a Function"),
    ]:
        with pytest.raises(nlr.ProblemError, match=words):
            nlr.Problem(["x"], ["u"], dynamics, Q=1, R=1)
