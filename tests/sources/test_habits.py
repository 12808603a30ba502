"""One pendulum and one matrix, in the many ways that people write them."""

import math

import casadi
import control
import numpy as np
import pytest
import scipy.io
from sympy.physics.mechanics import dynamicsymbols

import nlr
from tests.sources.twins import assert_twins

KEYS = {"states": ["a", "w"], "inputs": ["v"], "parameters": {"g": 2}, "Q": 1, "R": 1}
PENDULUM = {**KEYS, "dynamics": ["w", "g*sin(a) + v"]}
LINEAR = {"A": [[0, 1], [-2, 0.5]], "B": [0, 1], "Q": 1, "R": 1}
SHIFT = np.array([[0, 1.0], [0, 0]])


def with_views(x, u, p):
    rates = np.zeros(2)
    first, second = np.split(rates, 2)
    first[:], second[:] = x[1], p["g"] * np.sin(x[0]) + u
    return rates


def with_a_copy(x, u, p):
    matrix = SHIFT.copy()
    matrix[1, 0] = p["g"]
    return matrix @ [np.sin(x[0]), x[1]] + [0, u[0]]


class Pendulum:
    def __init__(self):
        self.rates = np.zeros(2)

    @property
    def blank(self):
        return np.zeros(2)

    def __call__(self, x, u, p):
        self.rates[:] = with_a_copy(x, u, p)
        rates = self.blank
        rates += self.rates
        return rates


@pytest.mark.parametrize(
    "dynamics",
    [
        with_views,
        with_a_copy,
        Pendulum(),
        lambda x, u, p: np.array([x[1], p["g"] * np.sin(x[0]) + u]),
        lambda u, x, g: [x[1], g * np.sin(x[0]) + u[0]],
        lambda x, t, u, g: [x[1], g * np.sin(x[0]) + u[0]],
        lambda x, u, g, t: [x[1], math.sqrt(g * g) * np.sin(x[0]) + np.sum(u[0]).flatten()],
        lambda x, u, g: (
            np.linalg.matrix_power(np.diag([1, g]), -2) @ [x[1], g**2 * (g * np.sin(x[0]) + u[0])]
        ),
    ],
)
def test_functions(dynamics):
    assert_twins(nlr.Problem(**KEYS, dynamics=dynamics), PENDULUM, {"g": 3})


def test_a_parameter_that_is_an_array_is_a_constant():
    def swing(x, u, p):
        return p["shift"] @ x + [0, p["g"] * np.sin(x[0]) + u[0]]

    problem = nlr.Problem(**KEYS | {"parameters": {"g": 2, "shift": SHIFT}}, dynamics=swing)
    assert problem.parameters == {"g": 2}
    assert_twins(problem, PENDULUM, {"g": 3})


def test_casadi_s_inputs_go_by_their_names():
    x, u = casadi.SX.sym("x"), casadi.SX.sym("u")
    problem = nlr.Problem(dynamics=casadi.Function("f", [u, x], [x + 2 * u]), Q=1, R=1)
    assert_twins(problem, {"A": 1, "B": 2, "Q": 1, "R": 1})


@pytest.mark.parametrize("solve", [casadi.solve, lambda a, b: casadi.inv(a) @ b])
def test_casadi_s_linear_solves_in_a_function_that_is_called(solve):
    x, u, g = casadi.MX.sym("x", 2), casadi.MX.sym("u"), casadi.MX.sym("g")
    mass = casadi.blockcat([[2, x[0]], [casadi.cos(x[0]), 3]])
    rates = solve(mass, solve(mass.T, mass.T @ mass @ casadi.vertcat(x[1], g * casadi.sin(x[0]) + u)))
    inner = casadi.Function("inner", [x, u, g], [rates, mass])
    outer = casadi.Function("outer", [x, u, g], inner(x, u, g))
    assert_twins(nlr.Problem(**KEYS, dynamics=outer), PENDULUM, {"g": 3})


def test_a_library_s_own_names_are_keys():
    system = control.ss(LINEAR["A"], [[0], [1]], np.eye(2), 0)
    limited = nlr.Problem(dynamics=system, Q=1, R=1, saturation={"u[0]": 1})
    assert_twins(limited, LINEAR | {"saturation": {"u1": 1}})
    q, force = dynamicsymbols("q force")
    solution = nlr.Problem([q, q.diff()], [force], [q.diff(), force], Q=1, R=1).solve(1)
    assert solution.export("c", region={q: 1, q.diff(): 2}) == solution.export(
        "c", region={"q": 1, "q_dot": 2}
    )


@pytest.mark.parametrize(
    "text",
    [
        ",,\n,0,1\n,-2,0.5\n",
        '"0","1"\n"-2","0,5"\n',
        "0 1\n-2 0,5\n",
        "The plant\nx1,x2\n0,1\n-2,0.5\n",
        "0.0D+00 1.0D+00\n-2.0D+00 5.0D-01\n",
    ],
)
def test_tables(tmp_path, text):
    (tmp_path / "A.csv").write_text(text)
    assert_twins(nlr.Problem(**LINEAR | {"A": tmp_path / "A.csv"}), LINEAR)


@pytest.mark.parametrize(
    "text",
    ["0,1\n-2,50%\n", '0,"1,000"\n-2,3\n', "0\t1,000\n-2\t0.5\n", ",1\n-2,0.5\n", "0,1,#N/A\n-2,0.5,#N/A\n"],
)
def test_no_entry_of_a_table_is_passed_over(tmp_path, text):
    (tmp_path / "A.csv").write_text(text)
    with pytest.raises(nlr.ProblemError, match="Give numbers only"):
        nlr.Problem(**LINEAR | {"A": tmp_path / "A.csv"})


def test_a_struct_and_qqr_s_name(tmp_path):
    scipy.io.savemat(
        file := tmp_path / "m.mat", {"plant": {"A": LINEAR["A"], "B": [0, 1]}, "N": np.eye(2, 4)}
    )
    problem = nlr.Problem(A=file, B=f"{file}:plant.B", quadratic=file, Q=1, R=1)
    assert_twins(problem, LINEAR | {"dynamics": ["x1^2", "x1*x2"]})


@pytest.mark.parametrize("text", ["A = [0 1; -2 0.5];", "[0 1; % rate\n -2 0.5] % force", "[0 2; -4 1]/2"])
def test_lines_of_a_script(text):
    assert_twins(nlr.Problem(**LINEAR | {"A": text}), LINEAR)


@pytest.mark.parametrize("term", ["sin(g*a)/g", "sin(g)/g*a", "(exp(2*g*a) - 1)/(2*g)"])
def test_a_removable_singularity_in_a_parameter(term):
    problem = nlr.Problem(**KEYS, dynamics=["w", f"{term} + v"])
    twin = KEYS | {"dynamics": ["w", "a + v"]}
    assert_twins(problem, twin, {"g": 0})
    runs = [it.solve(3, {"g": 0}).simulate([1, 0], 10) for it in (problem, nlr.Problem(**twin))]
    assert runs[0].cost == pytest.approx(runs[1].cost)


def test_a_pole_in_a_parameter_is_refused():
    with pytest.raises(nlr.ProblemError, match="denominator is 0"):
        nlr.Problem(**KEYS, dynamics=["w", "cos(g)*a/g + v"]).solve(1, {"g": 0})
