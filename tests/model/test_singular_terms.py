"""Removable singularities, and kinks that leave a linearisation."""

import mpmath
import numpy as np
import pytest

import nlr


def damped(term, **more):
    keys = {"cost": "x^2 + v^2 + u^2", **more}
    return nlr.Problem(["x", "v"], ["u"], ["v", f"({term})*v + u"], **keys)


def series(solution):
    return np.hstack([solution.P(k) for k in range(1, solution.order + 1)])


@pytest.mark.parametrize(
    ("term", "taylor"),
    [
        ("sin(x)/x", "1 - x^2/6 + x^4/120"),
        ("(1 - cos(x))/x^2", "1/2 - x^2/24 + x^4/720"),
        ("(x - sin(x))/x^3", "1/6 - x^2/120 + x^4/5040"),
        ("x/(exp(x) - 1)", "1 - x/2 + x^2/12 - x^4/720"),
        ("tanh(2*x)/x", "2 - 8*x^2/3 + 64*x^4/15"),
        ("log(1 + x)/x", "1 - x/2 + x^2/3 - x^3/4 + x^4/5"),
        ("atan(x)/x", "1 - x^2/3 + x^4/5"),
        ("(sqrt(1 + x) - 1)/x", "1/(1 + sqrt(1 + x))"),
        ("x*cot(x)", "1 - x^2/3 - x^4/45"),
        ("1/x - 1/sin(x)", "-x/6 - 7*x^3/360"),
        ("sin(x - v)/(x - v)", "1 - (x - v)^2/6 + (x - v)^4/120"),
        ("sin(hypot(x, v))/hypot(x, v)", "1 - (x^2 + v^2)/6 + (x^2 + v^2)^2/120"),
        ("sin(x)*sin(v)/(x*v)", "(1 - x^2/6 + x^4/120)*(1 - v^2/6 + v^4/120)"),
        ("sin(u)/u", "1 - u^2/6 + u^4/120"),
        ("np.sinc(x)", "1 - (pi*x)^2/6 + (pi*x)^4/120"),
        ("abs(x)^2", "x^2"),
    ],
)
def test_a_removable_singularity_solves_as_its_taylor_polynomial(term, taylor):
    np.testing.assert_allclose(series(damped(term).solve(5)), series(damped(taylor).solve(5)), atol=1e-12)


@pytest.mark.parametrize("term", ["sin(x)/x^2", "sin(v)/x", "x^2/(x^2 + v^2)", "(1 - cos(x))/x^3"])
def test_a_true_singularity_is_still_refused(term):
    with pytest.raises(nlr.ProblemError, match="not analytic"):
        damped(term).solve(3)


def test_the_law_has_its_value_on_the_singular_line_and_far_from_it():
    solution = nlr.Problem(["x", "v"], ["u"], ["v", "sin(x)/x*u"], "x^2 + v^2 + u^2").solve(3)
    points = np.array([[0, 0.3], [1e-200, 0.3], [1e-9, -0.2], [0.4, 0.1], [40.0, 1.0]])
    expected = -np.sinc(points[:, 0] / np.pi) * solution.gradient(points)[:, 1] / 2
    np.testing.assert_allclose(solution.control(points)[:, 0], expected, rtol=1e-13)
    assert solution.simulate([0, 0.3], 30).stabilised
    exported = {}
    exec(solution.export("numpy"), exported)
    np.testing.assert_allclose([exported["nlr_control"](x)[0] for x in points], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("gain", "line", "value"), [("sin(x)/x", 0, 1), ("0.1*(x + 4)/(1 - exp(-(x + 4)/10))", -4, 1)]
)
def test_the_law_has_its_value_on_a_singular_line_far_from_the_equilibrium(gain, line, value):
    solution = nlr.Problem(["x"], ["u"], [f"{gain}*u"], Q=1, R=1, equilibrium={"x": 1}).solve(1)
    np.testing.assert_allclose(solution.control([line]), -value * solution.gradient([line]) / 2, rtol=1e-13)
    assert solution.simulate([line], 30).stabilised


@pytest.mark.parametrize("at", [0.0, 1e-7, 1e-3, 0.2, 1.0])
def test_an_equilibrium_near_the_singular_point_loses_no_accuracy(at):
    with mpmath.workdps(60):
        terms = mpmath.taylor(mpmath.sinc, mpmath.mpf(at), 7)
    taylor = " + ".join(f"{float(c)!r}*(x - a)^{k}" for k, c in enumerate(terms))
    keys = {"parameters": {"a": at}, "equilibrium": {"x": "a"}, "cost": "(x - a)^2 + v^2 + u^2"}
    found, expected = (series(damped(term, **keys).solve(7)) for term in ("sin(x)/x", taylor))
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_a_denominator_that_is_merely_small_is_not_searched_for_zeros(monkeypatch):
    monkeypatch.delattr("nlr.model.quotients.without_removable")
    inertia = "9 - cos(x)^2 - cos(v)^2 - cos(x - v)^2 - cos(x + v)^2"
    light, twin = damped(f"1e-3*sin(x)/(1e-3*({inertia}))"), damped(f"sin(x)/({inertia})")
    np.testing.assert_allclose(series(light.solve(3)), series(twin.solve(3)), atol=1e-13)


def test_bare_sinc_is_refused_with_both_meanings():
    with pytest.raises(nlr.ProblemError, match=r"sin\(x\)/x, or sin\(pi\*x\)/\(pi\*x\)"):
        damped("sinc(x)")


@pytest.mark.parametrize(
    "term", ["abs(v)", "sign(v)*v", "sqrt(abs(v))", "hypot(x, v)", "max(x, 0)", "abs(u)"]
)
def test_drag_solves_at_order_1_and_says_so_above(term):
    solution = damped(term).solve(1)
    np.testing.assert_allclose(solution.P(1), damped("0").solve(1).P(1), rtol=1e-14)
    assert "ends at order 1" in solution.note
    with pytest.raises(nlr.ProblemError, match="order 1 can be solved"):
        damped(term).solve(2)


def test_a_simulation_feels_the_drag():
    from scipy.integrate import solve_ivp

    solution = damped("-3*abs(v)").solve(1)
    true = solve_ivp(
        lambda t, x: [x[1], -3 * x[1] * abs(x[1]) - solution.gain[0] @ x],
        (0, 2),
        [1, -1],
        rtol=1e-11,
        atol=1e-12,
    )
    np.testing.assert_allclose(solution.simulate([1, -1], 2).x[-1], true.y[:, -1], atol=1e-6)


@pytest.mark.parametrize("term", ["sign(v)", "sqrt(v)", "1/sqrt(abs(v))"])
def test_a_kink_with_no_linearisation_is_refused_at_order_1(term):
    with pytest.raises(nlr.ProblemError, match="no Taylor series"):
        damped(term).solve(1)
