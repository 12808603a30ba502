"""Fitted laws, against optimal costs from IPOPT, closed forms, a second integrator and compiled C."""

import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import nlr
from benchmarks.problems import CART_POLE
from benchmarks.references import reference
from nlr.analysis.fit import progress
from nlr.analysis.fit.sizes import array_dimensions, dimension_sizes
from nlr.analysis.fit.validation import Validation
from nlr.analysis.fit.wording import losses
from nlr.model.region import Region
from tests.compiled import compile_law, needs
from tests.problems import HELD_ARM, LEVITATION, TWO_INPUTS, scalar


def check_goals(gaps):
    assert np.median(gaps) <= 0.005 and min(gaps) > -1e-4 and max(gaps) <= 0.02


def check_reference(fitted, name):
    _, _, starts, costs = reference(name)
    runs = [fitted.simulate(start, 100) for start in starts]
    assert all(run.stabilised for run in runs) and fitted.validation.stabilised == 1
    check_goals(np.array([run.cost for run in runs]) / costs - 1)
    check_goals(fitted.validation.gaps)


@pytest.fixture(scope="module")
def van_der_pol():
    arguments, region, _, _ = reference("van_der_pol")
    solution = nlr.Problem(**arguments).solve(1)
    return solution, solution.fit(region, progress=False)


@pytest.fixture(scope="module")
def quadratic():
    solution = scalar("x^2 + u").solve(1)
    return solution, solution.fit({"x": [-2, 3]}, progress=False)


def test_van_der_pol_across_its_kink(van_der_pol):
    check_reference(van_der_pol[1], "van_der_pol")
    assert van_der_pol[1].law.switch and not van_der_pol[1].note


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["f8", "van_der_pol_limited", "cart_pole"])
def test_the_other_references(name):
    arguments, region, _, _ = reference(name)
    solution = nlr.Problem(**arguments).solve(1)
    check_reference(fitted := solution.fit(region), name)
    far = fitted.control(10 * fitted.validation.starts)
    assert (far >= solution.limits[:, 0]).all() and (far <= solution.limits[:, 1]).all()
    if name == "f8":  # its paths swing out of the region, to where LQR fails
        with pytest.warns(RuntimeWarning, match="region=fitted.envelope"):
            fitted.export("c")
        with warnings.catch_warnings(action="error"):
            fitted.export("c", region=fitted.envelope)


def test_it_is_lqr_at_the_equilibrium(van_der_pol):
    solution, fitted = van_der_pol
    np.testing.assert_allclose(fitted.control(1e-9 * np.eye(2)).T, -1e-9 * solution.gain, rtol=1e-6)


def test_validation_matches_a_second_integrator_and_the_full_search(van_der_pol):
    solution, fitted = van_der_pol

    def rates(_, y):
        (x, v), [u] = y[:2], fitted.control(y[:2])
        return v, -x + 2 * (1 - x**2) * v + u, (x**2 + v**2 + u**2) / 2

    checked = fitted.validation
    start = checked.starts[np.argmax(checked.gaps)]
    cost = solve_ivp(rates, (0, 20), [*start, 0], rtol=1e-7, atol=1e-9).y[2, -1]
    assert cost / solution.optimum(start).cost - 1 == pytest.approx(checked.worst_gap, abs=1e-4)


@needs("cc")
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-9), ("single", 1e-4)])
def test_the_switch_is_exported(van_der_pol, precision, tolerance):
    _, fitted = van_der_pol
    law = compile_law(fitted.export("c", precision=precision))
    x = np.column_stack([np.linspace(0.9, 1.3, 201), np.full(201, -2.97)]).astype(np.float32).astype(float)
    expected = fitted.control(x)
    assert np.abs(np.diff(expected[:, 0])).max() > 0.3  # the input jumps here
    np.testing.assert_allclose([law(row)[0] for row in x], expected, atol=tolerance * np.abs(expected).max())
    assert law([3.1, 0])[1] == 2


@pytest.mark.parametrize("fixture", ["van_der_pol", "quadratic"])
def test_stored_and_restored(fixture, request):
    solution, fitted = request.getfixturevalue(fixture)
    arrays, sizes = fitted.to_arrays(), dimension_sizes(len(solution.equilibrium), 1, None)
    shapes = {name: tuple(sizes[dim] for dim in dims) for name, dims in array_dimensions.items()}
    assert {name: values.shape for name, values in arrays.items()} == shapes
    restored, x = solution.restore_fit(arrays), fitted.validation.starts
    np.testing.assert_array_equal(restored.control(x), fitted.control(x))
    np.testing.assert_equal(restored.to_arrays(), arrays)
    assert restored.export("c") == fitted.export("c")


def test_closed_form_and_the_lowest_order(quadratic):
    solution, fitted = quadratic
    starts = np.linspace(-2, 3, 8)  # the series' radius is 1
    exact = starts**3 / 3 + ((starts**2 + 1) ** 1.5 - 1) / 3
    check_goals([fitted.simulate([x], 30).cost for x in starts] / exact - 1)
    check_goals(fitted.validation.gaps)
    lower = solution.fit({"x": [-2, 3]}, fitted.order - 1, warn=False)
    assert lower.order == fitted.order - 1 and lower.validation.worst_gap > 0.01


def test_the_same_bits_from_any_solved_order_and_with_progress(quadratic, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET", 0)
    again = scalar("x^2 + u").solve(7).fit({"x": [-2, 3]})
    np.testing.assert_equal(again.to_arrays(), quadratic[1].to_arrays())
    assert "optimal paths" in capsys.readouterr().err


def test_a_linear_plant_gets_lqr():
    fitted = scalar("x + u").solve(1).fit({"x": [0, 5]})  # one corner is the equilibrium
    assert fitted.order == 1 and fitted.validation.worst_gap < 1e-4


def test_an_unrecoverable_part_is_named_and_counted():
    with pytest.warns(RuntimeWarning, match="cannot be recovered") as caught:
        fitted = scalar("x + u", saturation={"u": 1}).solve(1).fit({"x": [-0.5, 1.15]})
    checked = fitted.validation
    assert checked.stabilised == (checked.starts[:, 0] < 1).mean() < 0.95 and checked.worst_gap == np.inf
    assert float(re.search(r"where x > ([\d.]*\d)", fitted.note)[1]) == pytest.approx(1, abs=0.02)
    assert str(caught[0].message) in fitted.note


def test_a_slanted_part_is_worded():
    region = Region(np.array([-1.0, -10]), np.array([1.0, 10]), np.zeros(2))
    starts = region.sample(128)
    is_lost = starts @ [1, -0.1] < -1
    checked = Validation(starts, np.where(is_lost, np.inf, 0), np.ones(128, bool), starts[:0], starts[:2], 0)
    words = losses(checked, region, ["a", "b"])
    assert f"does not stabilise {is_lost.sum()} of the 128" in words
    assert float(re.search(r"where a - 0.1\*b < (-[\d.]*\d)", words)[1]) == pytest.approx(-1, abs=0.1)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("arguments", "region"),
    [
        ({**LEVITATION, "saturation": {"i": [0, 3.5]}}, {"z": [0.25, 0.8], "w": 1}),
        (
            {
                **HELD_ARM,
                "dynamics": ["1e-4*rate", "1e4*(sin(angle) + torque)"],
                "cost": HELD_ARM["cost"].replace("rate", "(rate/1e4)"),
            },
            {"angle": 2, "rate": 2e4},
        ),
        ({**TWO_INPUTS, "saturation": {"u": 1.5}}, {"a": 0.4, "b": 0.5}),
        ({"states": ["x"], "inputs": ["u"], "dynamics": ["x^3 + u"], "cost": "x^2 + u^2"}, {"x": 100}),
        (CART_POLE, {"s": 1, "theta": 0.5, "v": 1, "omega": 0.5}),
    ],
    ids=["non-affine", "badly scaled", "two inputs", "very wide", "mass matrix"],
)
def test_other_kinds_of_plant(arguments, region):
    solution = nlr.Problem(**arguments).solve(1)
    fitted = solution.fit(region)
    starts = fitted.law.region.sample(6)
    check_goals([fitted.simulate(x, 200).cost / solution.optimum(x).cost - 1 for x in starts])
    assert not (np.abs(fitted.validation.starts[:, None] - starts).max(axis=2) == 0).any()


@pytest.mark.parametrize(
    ("region", "order", "words"),
    [
        ({"x": 1}, 0, "whole number"),
        ({"x": 1}, 2.5, "whole number"),
        ({"x": 1}, 99, "too high"),
        ({"y": 1}, 3, "region"),
    ],
)
def test_refusals(quadratic, region, order, words):
    with pytest.raises(nlr.ProblemError, match=words):
        quadratic[0].fit(region, order)


def test_the_shapes_need_no_numerics():
    code = "import sys, nlr.analysis.fit.sizes; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
