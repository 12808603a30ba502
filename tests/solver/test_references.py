"""P_k against answers that owe nothing to nlr's own arithmetic."""

import json
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy

import nlr
from benchmarks import literal
from benchmarks.problems import EXAMPLE_1, F8, chain, in_coordinates
from tests.problems import VARIED, near, rotation, scalar

CASES = json.loads((Path(__file__).parents[1] / "data" / "high_precision.json").read_text())

# The order-5 F-8 controller that Sadegh and Almubarak print, by the powers of x1, x2 and x3.
PRINTED = {
    "100": -0.053, "010": 0.5, "001": 0.521, "200": 0.035, "110": -0.045, "300": 0.339, "210": -0.531,
    "201": 0.017, "120": 0.139, "111": -0.042, "102": 0.013, "400": 0.504, "310": -0.655, "301": 0.082,
    "220": 0.353, "211": -0.081, "130": -0.087, "121": 0.0327, "500": 2.29, "410": -3.205, "401": 0.499,
    "320": 2.104, "311": -0.554, "302": 0.043, "230": -0.864, "221": 0.271, "212": -0.038, "140": 0.155,
    "131": -0.087, "122": 0.011, "041": 0.013,
}  # fmt: skip


def assert_close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max() + 1e-14)


@pytest.mark.filterwarnings("ignore:.*too small for a float")
@pytest.mark.parametrize("name", CASES)
def test_high_precision_solves(name):
    case = CASES[name]
    solution = nlr.Problem(**case["problem"]).solve(max(map(int, case["P"])))
    for k, sample in case["P"].items():
        assert_close(solution.P(int(k))[:, :: sample["every"]], sample["columns"])


def test_the_printed_f8_controller():
    [law] = nlr.Problem(**F8).solve(30).polynomial(order=5)
    found = {
        "".join(map(str, powers)): float(c) for powers, c in sympy.Poly(law, *sympy.symbols("x1:4")).terms()
    }
    for powers, printed in PRINTED.items():
        assert found[powers] == pytest.approx(printed, abs=1e-3), powers


def random_arguments(seed):
    random = np.random.default_rng(seed)
    n, m = 1 + seed % 5, 1 + seed % 2
    x, u = [f"x{i}" for i in range(n)], [f"u{j}" for j in range(m)]

    def terms(degree, count=2):
        return " + ".join(f"({random.normal()})*" + "*".join(random.choice(x, degree)) for _ in range(count))

    def row():
        gains = " + ".join(f"({random.normal()} + {terms(1, 1)} + {terms(2, 1)})*{one}" for one in u)
        return f"{terms(1, 2 * n)} + {terms(2)} + {terms(3)} + sin({random.choice(x)}) + {gains}"

    limited = seed % 3 == 0
    weights = " + ".join(f"{random.uniform(0.5, 2)}*{name}^2" for name in x + u)
    cost = f"{weights} + {terms(3)} + {terms(4)}" + " + u0*u1/2" * (m == 2 and not limited)
    arguments = {"states": x, "inputs": u, "dynamics": [row() for _ in x], "cost": cost}
    return arguments | ({"saturation": {one: random.uniform(0.5, 2) for one in u}} if limited else {})


# Seed 8 is so nearly unreachable that the literal algorithm keeps only four digits.
SEEDED = [random_arguments(seed) for seed in range(16) if seed != 8]


@pytest.mark.parametrize("arguments", [*SEEDED, EXAMPLE_1, VARIED["saturated F-8"]])
@pytest.mark.parametrize("coordinates", ["original", "conditioned"])
def test_the_literal_algorithm(arguments, coordinates):
    order = 7 if len(arguments["states"]) < 4 else 5
    expected = literal.solve(literal.prepare(arguments, order), order)
    solution = nlr.Problem(**arguments).solve(order, coordinates=coordinates)
    for k in range(1, order + 1):
        assert_close(solution.P(k), expected[k], 5e-9)  # both round, and one seeded problem loses 7 digits


@pytest.mark.parametrize(
    "name",
    [name for name, arguments in VARIED.items() if not {"equilibrium", "mass_matrix"} & set(arguments)],
)
def test_a_change_of_coordinates_changes_nothing(name):
    solution = nlr.Problem(**VARIED[name]).solve(8)
    x = near(solution, 0.2)
    n = x.shape[1]
    matrix = rotation(n, 1) @ np.diag([0.002, 1, 300][:n])
    other, y = in_coordinates(VARIED[name], matrix).solve(8), np.linalg.solve(matrix, x.T).T
    np.testing.assert_allclose(other.value(y), solution.value(x), rtol=1e-9)
    np.testing.assert_allclose(other.control(y), solution.control(x), rtol=1e-8)


@pytest.mark.parametrize("name", VARIED)
def test_a_lower_order_is_a_slice(name):
    problem = nlr.Problem(**VARIED[name])
    low, high = problem.solve(4), problem.solve(9)
    for k in range(1, 5):
        np.testing.assert_array_equal(low.P(k), high.P(k))


AT_A_FRACTION = "exp log sqrt sin cos tan cot asin acos atan sinh cosh tanh asinh atanh erf erfc cbrt"
ABOVE_ONE = "acosh sec csc sech csch coth asec acsc acot acsch acoth"
COMPOSITE = "(2+x)**-1.7 2**x (1+x)**(1+x) 1/(2+sin(x)) atan2(1+x,x-2) exp(sin(x)**2)"
TERMS = [f"{f}(0.4 + x)" for f in AT_A_FRACTION.split()] + [f"{f}(1.4 + x)" for f in ABOVE_ONE.split()]


@pytest.mark.parametrize("term", TERMS + COMPOSITE.split())
def test_functions_against_mpmath(term):
    """With x' = u and L = (p^2 + u^2)/2, V_x is |p|."""
    solution = scalar("u", f"((x*({term}))^2 + u^2)/2").solve(10)
    with mpmath.workdps(40):
        expected = np.array(mpmath.taylor(lambda x: eval(term, vars(mpmath), {"x": x}), 0, 9), float)
    found = [solution.P(k).item() for k in range(1, 11)]
    np.testing.assert_allclose(found, expected * np.sign(expected[0]), rtol=1e-9, atol=1e-12)


def test_the_saturated_integrator():
    """H = 0 gives cosh(V_x / s) = exp(q x^2 / (2 s^2))."""
    solution, x = scalar("u", "(3*x^2 + u^2)/2", saturation={"u": 2}).solve(40), np.array([[0.3], [1.2]])
    slope = 2 * np.arccosh(np.exp(3 * x**2 / 8))
    np.testing.assert_allclose(solution.gradient(x), slope, rtol=1e-12)
    np.testing.assert_allclose(solution.control(x), -2 * np.tanh(slope / 2), rtol=1e-12)


@pytest.mark.parametrize(
    "arguments", [*VARIED.values(), chain(6), chain(20)], ids=[*VARIED, "6 states", "20 states"]
)
def test_only_round_off_is_left_in_the_residual(arguments):
    problem = nlr.Problem(**arguments)
    order = {6: 7, 20: 3}.get(len(problem.states), 12)
    residuals = problem.solve(order).residual_by_degree()
    assert list(residuals) == list(range(2, order + 2))
    assert max(residuals.values()) < 1e-10


def test_the_residual_finds_a_wrong_coefficient():
    problem = nlr.Problem(**F8)
    arrays = problem.solve(6).to_arrays()
    arrays["P"][0, 9] *= 1.001  # in P_3
    residuals = problem.restore(arrays).residual_by_degree()
    assert max(residuals[2], residuals[3]) < 1e-13
    assert residuals[4] > 1e-5
