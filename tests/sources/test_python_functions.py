"""Dynamics and costs as functions written with NumPy."""

import functools
import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.special
from numpy import array, zeros
from numpy.linalg import solve

import nlr
from tests.sources.twins import CART, NAMES, PARAMETERS, assert_twins


def mass(angle, m, length):
    coupling = m * length * np.cos(angle)
    return np.array([[1 + m, coupling], [coupling, m * length**2]], dtype=float)


def forcing(x, u, m, length):
    return array([u[0] + m * length * x[3] ** 2 * np.sin(x[1]), 9.81 * m * length * np.sin(x[1])])


def cart(x, u, p):
    return np.concatenate([x[2:], np.linalg.solve(mass(x[1], p["m"], p["l"]), forcing(x, u, p["m"], p["l"]))])


def cart_cost(x, u):
    return float(x @ np.diag([1, 0, 1, 1]).astype(float) @ x) + 3 * (1 - np.cos(x[1])) + u @ u / 2


def filled(t, x, u, params):
    rates, matrix = zeros(4), np.eye(2)
    matrix[:] = mass(x[1], params.m, params.get("l", 5))
    rates[:2] += x[2:]
    rates[2:] = solve(matrix, forcing(x, u, params.m, params.l))
    return rates


def by_name(x, u, l, m=17.0):  # noqa: E741
    import numpy

    return numpy.r_[x[2:], numpy.linalg.inv(mass(x[1], m, l)).dot(forcing(x, u, m, l))].reshape(4, 1)


@dataclass(frozen=True)
class Cart:
    gravity: float

    def accelerations(self, x, u, p):
        return scipy.linalg.solve(mass(x[1], p["m"], p["l"]), forcing(x, u, p["m"], p["l"]), assume_a="pos")

    def __call__(self, x, u, p):
        return dict(zip(NAMES["states"], [*x[2:], *self.accelerations(x, u, p)], strict=True))


@pytest.mark.parametrize(
    "dynamics", [cart, filled, by_name, Cart(9.81), Cart(9.81).__call__, functools.partial(filled, 0.0)]
)
def test_a_function_is_its_twin_at_any_parameters(dynamics):
    problem = nlr.Problem(**NAMES, dynamics=dynamics, cost=cart_cost, parameters=PARAMETERS)
    assert_twins(problem, CART, {"m": 0.9, "l": 0.4})


A = np.array([[0.0, 1, 0], [0, 0, 1], [1, -2, 0.5]])
SPARSE = scipy.sparse.csr_array(A)
HELPERS = {"inverse": np.errstate(all="ignore")(lambda m: np.linalg.inv(np.array(m.tolist())))}
INERTIA = np.diag([1.0, 2, 3])


def turned(x):
    c, s = np.cos(x[0]), np.sin(x[0])
    return np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])


def diagonal(x):
    matrix = np.zeros((3, 3))
    np.fill_diagonal(matrix, 2.0)
    matrix[0, 0] += x[1]
    return matrix


def large(x):
    matrix = np.roll(np.diag(np.hstack([1 + x, 1, 1, 1])), 1, axis=0) + 0
    return np.linalg.solve(matrix, np.roll(np.hstack([x, 0, 0, 0]), 1))[:3]


@pytest.mark.parametrize(
    ("term", "twin"),
    [
        (lambda x: np.cross(x, INERTIA @ x), ["b*c", "-2*a*c", "a*b"]),
        (lambda x: np.cross([0, 0, 1], x), ["-b", "a", "0"]),
        (lambda x: np.tanh(x[::-1]) ** 2, ["tanh(c)^2", "tanh(b)^2", "tanh(a)^2"]),
        (lambda x: np.sin(np.array([x[0], 0.0, x[1]])), ["sin(a)", "0", "sin(b)"]),
        (lambda x: x * np.linalg.norm(x + 1), [f"{v}*sqrt((a+1)^2 + (b+1)^2 + (c+1)^2)" for v in "abc"]),
        (lambda x: np.outer(x, x).sum(axis=0), [f"{v}*(a + b + c)" for v in "abc"]),
        (lambda x: np.kron(x, x)[[1, 5, 8]], ["a*b", "b*c", "c^2"]),
        (lambda x: np.einsum("ij,j->i", np.diag(x), x), ["a^2", "b^2", "c^2"]),
        (lambda x: np.arctan2(x, 1 + x[0]), [f"atan({v}/(1 + a))" for v in "abc"]),
        (lambda x: np.sinc(x) - 1, [f"sin(pi*{v})/(pi*{v}) - 1" for v in "abc"]),
        (lambda x: 2**x - np.ones_like(x), [f"2^{v} - 1" for v in "abc"]),
        (lambda x: np.maximum(x, -1) * scipy.special.erf(x), [f"{v}*erf({v})" for v in "abc"]),
        (lambda x: np.polyval([2, 1, 0], np.asarray(x, dtype=np.float64)), [f"2*{v}^2 + {v}" for v in "abc"]),
        (lambda x: SPARSE @ x.astype(float), ["b", "c", "a - 2*b + c/2"]),
        (lambda x: scipy.linalg.expm(np.zeros((3, 3))) @ x, ["a", "b", "c"]),
        (lambda x: np.linalg.solve(INERTIA, x), ["a", "b/2", "c/3"]),
        (lambda x: np.linalg.solve(turned(x), x), ["a*cos(a) + b*sin(a)", "b*cos(a) - a*sin(a)", "c"]),
        (lambda x: np.linalg.solve(diagonal(x), x[:, None])[:, 0], ["a/(2 + b)", "b/2", "c/2"]),
        (lambda x: np.linalg.det(diagonal(x)) * x, [f"4*(2 + b)*{v}" for v in "abc"]),
        (np.vectorize(lambda v: v**3), ["a^3", "b^3", "c^3"]),
        (lambda x: HELPERS["inverse"](diagonal(x)) @ x, ["a/(2 + b)", "b/2", "c/2"]),
        (large, [f"{v}/(1 + {v})" for v in "abc"]),
    ],
)
def test_numpys_operations(term, twin):
    keys = {"states": list("abc"), "inputs": list("uvw"), "Q": 1, "R": 1}
    problem = nlr.Problem(**keys, dynamics=lambda x, u: A @ x + u + term(x))
    assert_twins(problem, {**keys, "A": A, "B": np.eye(3), "dynamics": twin})


def test_a_rotation_is_solved_without_a_pivot_that_passes_through_zero():
    problem = nlr.Problem(list("abc"), list("uvw"), lambda x, u: np.linalg.solve(turned(x), u), Q=1, R=1)
    solution, x = problem.solve(1), np.array([np.pi / 2, 0.3, 0.1])
    np.testing.assert_allclose(solution.control(x), -turned(x) @ solution.gradient(x) / 2, atol=1e-14)


@pytest.mark.parametrize("module", [np, math])
def test_round_off_within_a_function_is_no_gain(module):
    problem = nlr.Problem(["x"], ["u"], lambda x, u: x + 2.5 * module.cos(np.pi / 2) * u, Q=1, R=1)
    with pytest.raises(nlr.ProblemError, match="not stabilisable"):
        problem.solve(1)


def test_an_optional_third_argument_gets_the_parameters_if_there_are_any():
    def dynamics(x, u, theta=None):
        return x + (theta or {"k": 2})["k"] * u

    for parameters, k in (({}, 2), ({"k": 3}, 3)):
        assert_twins(
            nlr.Problem(["x"], ["u"], dynamics, None, parameters, Q=1, R=1), {"A": 1, "B": k, "Q": 1, "R": 1}
        )


def swallowing(x, u):
    try:
        return [x[1], u[0] + math.sin(x[0])]
    except Exception:
        return [x[1], u[0]]


def into_floats(x, u):
    rates = np.zeros(2, complex).real
    rates[:] = x[1], u[0]
    return rates


@pytest.mark.parametrize(
    ("dynamics", "words"),
    [
        (
            lambda x, u: [x[1], u[0] + (x[0] if x[0] > -1 else 0)],
            r"branches on x at line \d+ of <lambda>.*np.tanh",
        ),
        (lambda x, u: [x[1], u[0] + (x[0] if x[1] else 0)], "branches on v"),
        (lambda x, u: [x[1], u[0] + (x[0] == 0)], "branches on x"),
        (lambda x, u: [x[1], max(u[0], -1)], "branches on u"),
        (lambda x, u: np.where(x > -1, x, 0) + u, "branches on x"),
        (lambda x, u: [x[1], *np.clip(u, -1, 1)], "branches on u.*saturation"),
        (lambda x, u: [x[1], u[0] + np.interp(x[0], [-1, 1], [-1, 1])], "branches on x"),
        (lambda x, u, p: [x[1], u[0] * (2 if p["k"] > 0 else 1)], "branches on k.*constant"),
        (lambda x, u: [x[1], u[0] + math.sin(x[0])], "x into a plain number.*math.sin.*np.sin"),
        (swallowing, "math.sin"),
        (into_floats, "array of floats"),
        (lambda x, u: [x[1], u[0] + np.floor(x[0])], "floor is not analytic"),
        (lambda x, u: [x[1], u[0] + x[0] % 6], "mod is not analytic"),
        (lambda x, u: [x[1], u[0] + scipy.special.j1(x[0])], "j1 to x.*cannot be traced"),
        (lambda t, x, u: [x[1], u[0] * np.cos(t)], "time-invariant"),
        (lambda x, u: [x[1], u[0] + x[0] * isinstance(x[0], float)], "for v, but its trace gives"),
        (lambda x, u, r=np.random.default_rng(0): [x[1], u[0] * r.random()], "random"),  # noqa: B008
        (lambda x, u: [x[1], x[2]], "IndexError at line.*2 states"),
        (lambda x, u, p: [x[1], p["kk"]], "'kk' is not a parameter. Did you mean 'k'"),
        (lambda x, u: [x[1]], "returns 1 values.*2 states"),
        (lambda x, u: None, "returns nothing"),
        (lambda x, u: [x[1], "u"], "real number"),
        (lambda x: x, r"takes \(x\)"),
        (lambda t, x: x, r"takes \(t, x\)"),
        (lambda x, u, a, b: x, "further arguments"),
        (lambda x, u: [x[1], u[0] + np.sqrt(-5 - x[0] ** 2)], "no finite value"),
    ],
)
def test_refusals_name_the_cause(dynamics, words):
    with pytest.raises(nlr.ProblemError, match=f"^dynamics: .*{words}"):
        nlr.Problem(["x", "v"], ["u"], dynamics, Q=1, R=1, parameters={"k": 1})


def test_a_function_is_not_called_again_and_is_not_kept():
    calls = []

    def tank(x, u, p):
        calls.append(x.dtype)
        return u - p["c"] * np.sqrt(x)

    keys = {"states": ["h"], "inputs": ["q"], "parameters": {"c": 0.5}}
    keys |= {"equilibrium": {"q": 1}, "equilibrium_guess": {"h": 1}}
    problem = nlr.Problem(**keys, dynamics=tank, cost=lambda x, u, p: (x - p["h_eq"]) ** 2 + (u - 1) ** 2)
    made = len(calls)
    twin = {**keys, "dynamics": ["q - c*sqrt(h)"], "Q": 1, "R": 1}
    assert_twins(pickle.loads(pickle.dumps(problem)), twin, {"c": 0.7})
    assert calls.count(object) == 1 and len(calls) == made


@pytest.mark.thorough
def test_a_traced_model_is_simulated_fitted_and_exported_as_its_twin_is():
    traced = nlr.Problem(
        ["x"], ["u"], lambda x, u: np.sin(x) + np.sinc(x / np.pi) * u, lambda x, u: x @ x + u @ u
    )
    twin = nlr.Problem(["x"], ["u"], ["sin(x) + sin(x)/x*u"], "x^2 + u^2")
    found = []
    for solution in (traced.solve(5), twin.solve(5)):
        exec(solution.export("numpy"), exported := {})
        fitted = solution.fit({"x": 1.5}, order=5)
        found.append([solution.simulate([1], 20).cost, *exported["nlr_control"]([1.0]), *fitted.control([1])])
    np.testing.assert_allclose(*found, rtol=1e-6)


def test_work_that_is_shared_or_deep_stays_small():
    def nested(x, u):
        y = x[0]
        for _ in range(300):
            y = (np.sin(y) + y) / 2
        return y + u

    solution = nlr.Problem(["x"], ["s1"], nested, Q=1, R=1).solve(3)
    assert_twins(solution.problem, {"A": 1, "B": 1, "dynamics": ["-25*x1^3"], "Q": 1, "R": 1})
