import re

import numpy as np
import pytest

import nlr
from benchmarks.problems import F8, in_coordinates
from benchmarks.references import reference
from tests.compiled import compile_law, compile_laws, needs
from tests.export.laws import every_law, least_squares_law, solved
from tests.problems import VARIED, scalar

pytestmark = needs("cc")


def error(law, solution, low, high, control):
    """The largest, as a share of how far the input moves."""
    x = np.random.default_rng(1).uniform(low, high, (300, len(low)))
    (u, status), exact = law(x), control(x)
    assert not status.any()
    return (np.abs(u - exact) / np.abs(exact - solution.equilibrium_input).max(axis=0)).max()


SOME = ["mass matrix", "two coupled inputs, limited", "non-affine, limited"]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name in SOME else pytest.mark.thorough) for name in VARIED]
)
def test_within_the_promise(name):
    solution = solved(name)
    rest, region = solution.equilibrium, dict.fromkeys(solution.problem.states, 0.2)
    laws = ("minimiser", "polynomial", "lqr")
    source = "".join(solution.export("c", None, law, law, "single", region) for law in laws)
    assert "double" not in source
    for law, compiled in zip(laws, compile_laws(source), strict=True):
        assert (
            error(compiled, solution, rest - 0.2, rest + 0.2, lambda x, law=law: solution.control(x, law=law))
            < 1e-5
        )
        u, status = compiled(rest + 0.3)
        assert status == 2
        np.testing.assert_allclose(u, solution.control(rest + 0.3, law="lqr"), rtol=1e-5)


@pytest.mark.parametrize(("a", "order"), [(1e3, 150), (1e-6, 30)])
@pytest.mark.parametrize("guarded", [True, False])
def test_coefficients_outside_the_range_of_a_float(a, order, guarded):
    solution, reach = scalar(f"{a}*x^2 + u").solve(order), 0.95 / a
    source = solution.export("c", precision="single", region={"x": reach} if guarded else None)
    assert error(compile_law(source), solution, [-reach], [reach], solution.control) < 1e-5


def test_with_no_region_the_source_names_the_box_that_was_checked():
    law = compile_law(source := scalar("1000*x^2 + u").solve(9).export("c", precision="single"))
    assert float(re.search(r"x in \[\S+, (\S+)\]", source)[1]) == pytest.approx(1e-3)  # the radius
    assert law([5e-3])[1] == 0


def test_tables():
    controller, states = every_law()[-2]
    source = controller.export("c", precision="single")
    assert "static const float" in source
    np.testing.assert_allclose(compile_law(source)(states)[0], controller.control(states), atol=1e-5)


def test_terms_that_nearly_cancel():
    solution, fitted = least_squares_law(13)
    assert np.abs(fitted.law.polynomial.plain).max() > 1e4
    law, region = compile_law(fitted.export("c", precision="single")), fitted.law.region
    assert error(law, solution, region.low, region.high, fitted.control) < 1e-6


@pytest.mark.thorough
def test_thousands_of_terms_that_nearly_cancel():
    solution, reach = nlr.Problem(**F8).solve(30), np.array([0.6, 0.3, 0.6])
    source = solution.export("c", precision="single", region=dict(zip(F8["states"], reach, strict=True)))
    assert "fmaf" in source
    law, corner = compile_law(source), reach * [1, 1, -1]
    assert error(law, solution, -reach, reach, solution.control) < 1e-6
    np.testing.assert_allclose(law(corner)[0], solution.control(corner), rtol=1e-4)


def test_a_limit_holds_to_the_last_bit_and_far_into_saturation():
    solution = scalar("u", saturation={"u": [-0.1, 0.2]}).solve(1)  # both round outwards
    source = "".join(
        solution.export("c", name=law, law=law, precision="single") for law in ("minimiser", "lqr")
    )
    for law in compile_laws(source):
        u, status = law([[1e6], [-1e6]])
        assert not status.any() and -0.1 <= u[0, 0] < -0.0999999 and 0.1999999 < u[1, 0] <= 0.2


def moved(x, u=0):
    return scalar(f"(x - {x})^2 + u - {u}", f"(x - {x})^2 + (u - {u})^2", equilibrium={"x": x, "u": u}).solve(
        9
    )


def test_an_equilibrium_away_from_zero():
    solution = moved(100.1)
    law = compile_law(solution.export("c", precision="single", region={"x": 0.5}))
    assert error(law, solution, [99.6], [100.6], solution.control) < 3e-5
    assert not law([[99.6], [100.6]])[1].any()
    nearest = [float(np.float32(100.1))]
    np.testing.assert_allclose(law(nearest)[0], solution.control(nearest), rtol=1e-6)


@pytest.mark.parametrize("region", [{"x": 0.5}, None])
@pytest.mark.parametrize("rest", [(1e5, 0), (0, 1e5)])
def test_an_equilibrium_too_far_for_a_float(rest, region):
    with pytest.raises(nlr.ProblemError, match="too coarse"):
        moved(*rest).export("c", precision="single", region=region)


def test_a_switch_too_sharp_for_a_float():
    """Far outside its radius, the law jumps between its limits in a band that scattered states would miss."""
    arguments = ["x", "v"], ["u"], ["v", "-x + (1 - x^2)*v + u"], "x^2 + v^2 + u^2"
    solution = nlr.Problem(*arguments, saturation={"u": 1}).solve(15)
    with pytest.raises(nlr.ProblemError, match="Lower the order"):
        solution.export("c", precision="single", region={"x": 3, "v": 3})


@pytest.mark.thorough
def test_a_fitted_law_in_closed_loop():
    plant = reference("van_der_pol")
    fitted = nlr.Problem(**plant.arguments).solve(1).fit(plant.region)
    law = compile_law(fitted.export("c", precision="single"))
    np.testing.assert_allclose(law(plant.starts)[0], fitted.control(plant.starts), atol=1e-4)
    assert law([3.1, 0])[1] == 2
    law, x = compile_law(fitted.export("c", precision="single", region=fitted.envelope)), plant.starts.copy()
    for _ in range(2000):
        x += 0.01 * np.column_stack([x[:, 1], 2 * (1 - x[:, 0] ** 2) * x[:, 1] - x[:, 0] + law(x)[0][:, 0]])
    assert np.abs(x).max() < 1e-3


def test_other_units():
    units = np.array([1e-9, 1, 1e9])
    solution, reach = in_coordinates(F8, np.diag(units)).solve(9), 0.2 / units
    for region in (dict(zip(solution.problem.states, reach, strict=True)), None):
        law = compile_law(solution.export("c", precision="single", region=region))
        assert error(law, solution, -reach, reach, solution.control) < 1e-5
