"""The recommendation, against closed forms and against SciPy's integrator.

For x' = b u with the cost q x^2 + u^2, every law is u = -k x with k = sqrt(q). From x = 1 with b = 1, the integral
of x^2 + u^2 is (1 + k^2)/(2 k), the peak of u is k, and the settling time is log(50)/k.
"""

import json
import re

import numpy as np
import pytest
import zarr
from scipy.integrate import solve_ivp

import nlr
from nlr.report import write_choice, write_report
from tests.report.studies import said, write_store

RUNS = {"initial_states": [[1]], "horizon": 60, "objective": "x^2 + u^2"}
INTEGRATOR = {
    "states": ["x"],
    "inputs": ["u"],
    "parameters": {"q": 4, "b": 1, "d": 0, "k": 1, "limit": "inf"},
    "dynamics": ["b*u + d"],
    "cost": "q*x^2 + u^2",
    "orders": [1, 3],
    "sweep": {"q": [0.25, 1, 4]},
    "simulate": RUNS,
}
DESIGN, BASELINE = "Which design?", "Is anything gained over LQR?"


def chosen(store):
    write_choice(store, path := store.with_name("choice.json"))
    return json.loads(path.read_text(), parse_constant=pytest.fail), said(store)


def requiring(store, **require):
    """Only the report reads `require`, so one store serves for all."""
    attributes = zarr.open_group(store).attrs
    study = json.loads(attributes["study"])
    study["simulate"]["require"] = require
    attributes["study"] = json.dumps(study)
    return chosen(store)


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    return write_store(tmp_path_factory.mktemp("weights") / "study.zarr", INTEGRATOR)


@pytest.fixture
def study(tmp_path):
    def written(simulate=None, **keys):
        return write_store(tmp_path / "study.zarr", INTEGRATOR | keys | {"simulate": RUNS | (simulate or {})})

    return written


@pytest.mark.parametrize(
    "require, q, reason",
    [
        ({}, 1, "its objective, 1, is the least"),
        ({"peak": {"u": 0.6}}, 0.25, "LQR at q = 1 would cost 20% less, but its peak of u is 1 (limit 0.6)"),
        ({"settling_time": 3}, 4, "its settling_time is 3.912 (limit 3)"),
    ],
)
def test_the_least_objective_that_meets_the_limits(weights, require, q, reason):
    choice, text = requiring(weights, **require)
    assert choice == {"parameters": {"q": q}, "order": 1, "law": "lqr"}
    assert next(iter(text)) == DESIGN and text[DESIGN].startswith(f"LQR at q = {q}.")
    assert reason in text[DESIGN] and text[BASELINE].startswith("No")


@pytest.mark.parametrize(
    "require, reason",
    [
        ({"settling_time": 1, "peak": {"u": 9}}, "the limit on settling_time stands in the way"),
        ({"settling_time": 1}, "the least settling_time is 1.956, and `require` allows 1"),
        ({"settling_time": 3, "peak": {"u": 0.6}}, "but none meets them all"),
    ],
)
def test_the_limit_in_the_way_is_named(weights, require, reason):
    choice, text = requiring(weights, **require)
    assert choice is None and text[DESIGN].startswith("No design qualifies") and reason in text[DESIGN]


def test_weights_are_not_compared_without_an_objective(study):
    choice, text = chosen(study({"objective": None}))
    assert choice["parameters"] == {"q": 4}  # its own cost is the highest of the three
    assert "no means to compare values of q" in text[DESIGN] and "`objective`" in text[DESIGN]


def test_the_plant_is_not_the_designers_to_choose(study):
    choice, text = chosen(study(sweep={"q": [1, 4], "b": [1, 2]}))
    assert choice["parameters"] == {"q": 1, "b": 1}
    assert "If you can choose, LQR at q = 1, b = 2 would cost 50% less" in text[DESIGN]


def test_a_case_is_not_blamed_for_its_distance_from_the_default_weights(study):
    choice, text = chosen(study(sweep={}, together={"q": [4, 0.25, 1], "b": [1.2, 1.1, 3]}))
    assert choice["parameters"] == {"q": 0.25, "b": 1.1} and "No design qualifies" not in text[DESIGN]


def test_a_default_plant_that_was_not_solved_is_a_caution(study):
    choice, text = chosen(study(sweep={"d": [0], "k": [1, 2]}, dynamics=["(k - 1)*u + d"]))
    assert choice["parameters"]["k"] == 2 and "No design qualifies at k = 1." in text[DESIGN]


def test_a_limit_is_chosen_only_where_the_actuator_is_stated(study):
    store = study(saturation={"u": "limit"}, sweep={"limit": [1, "inf"]})
    assert chosen(store)[0]["parameters"] == {"limit": np.inf}
    assert requiring(store, peak={"u": 5})[0]["parameters"] == {"limit": 1}


def test_a_design_must_survive_every_error_of_the_plant(study):
    # Sampled each second, the loop is stable where k*sqrt(q) < 2.
    store = study({"sample_time": 1, "plant": {"b": "k*b"}}, sweep={"q": [0.09, 0.49], "k": [1, 3]})
    choice, text = chosen(store)
    assert choice["parameters"] == {"q": 0.09, "k": 1}
    assert "a sample time of 1" in text[DESIGN] and "qualify at every k" in text[DESIGN]


def test_a_wrong_plants_offset_is_reported(study):
    store = study({"plant": {"d": "(k - 1)/10"}}, sweep={"k": [1, 2]})
    assert "settles away from the equilibrium, by up to 0.05 in x" in chosen(store)[1][DESIGN]
    assert "with the nominal plant" in chosen(store)[1][DESIGN]
    assert "only for k = 1" in requiring(store, offset={"x": 0.01})[1][DESIGN]


def test_an_offset_explains_an_infinite_settling_time(study):
    choice, text = requiring(study({"plant": {"d": 0.1}}, sweep={}), settling_time=10)
    assert choice is None and "is infinite where" in text[DESIGN] and "by up to 0.05 in x" in text[DESIGN]


def test_a_start_beyond_the_actuator_is_named(study):
    keys = {"dynamics": ["x + u"], "saturation": {"u": 1}, "sweep": {}}
    choice, text = chosen(study({"initial_states": [[0.5], [2]], "optimum": True}, **keys))
    assert choice is None and "with 1 of 2 starts. From (2) it diverges" in text[DESIGN]
    assert "ease a limit" in text[DESIGN] and "`fit`" not in text[DESIGN]


def test_a_short_horizon_is_no_failure(study):
    choice, text = chosen(study({"horizon": 0.5}, sweep={}, attraction={"max_radius": 1, "directions": 1}))
    assert text["From how far does it recover?"].startswith("Not known")
    assert choice is None and "the horizon is too short to tell" in text[DESIGN]


def test_the_gap_to_the_optimum_and_the_simplest_law(study):
    # For x' = x^2 + u and the cost x^2 + u^2, V = 2/3 (x^3 + (1 + x^2)^1.5 - 1). LQR is u = -x, and holds x < 1.
    keys = {"dynamics": ["x^2 + u"], "cost": "x^2 + u^2", "orders": [1, 2, 3, 9], "sweep": {}}
    choice, text = chosen(study({"initial_states": [[0.8]], "optimum": True}, **keys))
    optimum, lqr = 2 / 3 * (0.8**3 + 1.64**1.5 - 1), 2 * (np.log(5) - 0.8)
    second = 0.8**2 + 2 * 0.8**3 / 3 + 0.8**4 / 4  # u = -x - x^2
    assert 1.005 < second / optimum < 1.01
    assert choice == {"parameters": {}, "order": 2, "law": "minimiser"}
    assert f"LQR is at +{lqr / optimum - 1:.0%}" in text["How far from the best possible?"]
    assert text[BASELINE].startswith(f"Yes: LQR’s objective is {lqr / second - 1:.0%} more")


def test_order_one_is_not_called_lqr(tmp_path):
    """From this tilt the cart-pole's order 1 falls, and LQR recovers."""
    cart_pole = {
        "states": ["p", "th", "v", "om"],
        "inputs": ["F"],
        "definitions": {"mass": "1 + 0.3*sin(th)^2", "push": "F + 0.15*om^2*sin(th)"},
        "dynamics": [
            "v",
            "om",
            "(push - 0.3*9.81*sin(th)*cos(th))/mass",
            "(1.3*9.81*sin(th) - push*cos(th))/(0.5*mass)",
        ],
        "cost": "p^2 + 5*th^2 + v^2/10 + om^2/10 + F^2/20",
        "orders": [1, 3, 7],
        "directions": 4,
        "simulate": {"initial_states": [[0, 0.8, 0, 0]], "horizon": 20},
    }
    store = write_store(tmp_path / "study.zarr", cart_pole)
    (choice, text), solution = chosen(store), nlr.load(store)

    def cost(law):
        def rates(t, y):
            (p, th, v, om), [F] = y[:4], law(y[:4])
            mass, push = 1 + 0.3 * np.sin(th) ** 2, F + 0.15 * om**2 * np.sin(th)
            swing = (1.3 * 9.81 * np.sin(th) - push * np.cos(th)) / (0.5 * mass)
            running = p**2 + 5 * th**2 + v**2 / 10 + om**2 / 10 + F**2 / 20
            return [v, om, (push - 0.3 * 9.81 * np.sin(th) * np.cos(th)) / mass, swing, running]

        return solve_ivp(rates, (0, 20), [0, 0.8, 0, 0, 0], rtol=1e-7, atol=1e-9).y[-1, -1]

    lqr, seventh = cost(lambda x: -solution.gain @ x), cost(solution.control)
    assert choice == {"parameters": {}, "order": 7, "law": "minimiser"}
    assert f"Of the 3 designs compared that do, its stated cost, {seventh:.4g}," in text[DESIGN]
    assert text[BASELINE].startswith(f"Yes: LQR’s stated cost is {lqr / seventh - 1:.1%} more")


def test_further_starts_expose_a_design_that_passed_by_luck(study):
    keys = {"dynamics": ["x^2 + u"], "cost": "x^2 + u^2", "orders": [1], "sweep": {}, "region": {"x": 2}}
    choice, text = chosen(study({"initial_states": [[0.1]]}, **keys))
    failed = int(re.search(r"it fails from (\d+)", text[DESIGN])[1])
    assert choice["law"] == "lqr" and text[DESIGN].startswith("LQR, with a caution")
    assert failed == pytest.approx(128 / 4, abs=3) and "`samples: 128`" in text[DESIGN]  # from x > 1


def test_further_starts_are_held_to_the_limits(study):
    store = study(region={"x": 3}, sweep={})
    assert "meets every limit there" in requiring(store, peak={"u": 7})[1][DESIGN]
    assert "its peak of u reaches 6 (limit 5)" in requiring(store, peak={"u": 5})[1][DESIGN]


@pytest.mark.thorough
def test_the_fitted_law_is_recommended_where_it_alone_covers_the_region(study):
    keys = {"dynamics": ["x^2 + u"], "cost": "x^2 + u^2", "orders": [1, 9], "sweep": {}, "region": {"x": 3}}
    store = study({"initial_states": [[3], [-3]], "optimum": True}, fit={"order": "auto"}, **keys)
    (choice, text), optimum = chosen(store), 2 / 3 * (10**1.5 - 1)  # the mean of V(3) and V(-3)
    assert choice == {"parameters": {}, "order": nlr.load(store).fit().order, "law": "fitted"}
    assert float(re.search(r"objective is ([\d.]+)\.", text[DESIGN])[1]) == pytest.approx(optimum, rel=0.01)
    assert text["Does the fitted law cover the region?"].startswith("Yes")
    write_report(store, page := store.with_name("report.html"), store.with_name("figures"))
    assert "could not be drawn" not in page.read_text()


def test_a_failure_between_the_starts_is_held_against_the_design(study):
    keys = {"dynamics": ["x^2 + u"], "cost": "x^2 + u^2", "orders": [1], "sweep": {}, "region": {"x": 2}}
    text = chosen(study({"initial_states": [[0.1]]}, attraction={"directions": 1}, **keys))[1]
    assert "does not cover the whole region" in text[DESIGN]
    share = float(text["From how far does it recover?"].partition("%")[0])
    assert share == pytest.approx(50, abs=1)
