"""What a study stores of each analysis, against closed forms, and when it is worked out again."""

import numpy as np
import pytest

import nlr
from nlr.sweep import driver
from tests.sweep.harness import SCALAR, Sweeper, assert_same_bits

# x' = b u with u = -sqrt(q) x.
INTEGRATOR = {
    "states": ["x"],
    "inputs": ["u"],
    "parameters": {"q": 4, "b": 1, "dt": 0.1, "k": 1},
    "dynamics": ["b*u"],
    "cost": "(q*x^2 + u^2)/2",
    "orders": [1, 3],
}
LOOP = {"initial_states": [[0.5]], "samples": 5, "horizon": 40, "optimum": True, "objective": "x^2"}
WHOLE = SCALAR | {
    "sweep": {"q": [1, 4]},
    "region": {"x": [-2, 3]},
    "rays": {"tolerance": 0.002},
    "simulate": LOOP,
    "fit": {"order": "auto"},
    "attraction": {"directions": [[1]]},
}


def optimal_cost(x, q):
    """Of x' = x^2 + u."""
    return x**3 / 3 + ((q + x**2) ** 1.5 - q**1.5) / 3


@pytest.fixture(scope="module")
def whole(tmp_path_factory, client):
    sweeper = Sweeper(tmp_path_factory.mktemp("whole") / "study", client)
    assert sweeper(WHOLE) == (2, 0, 0)
    return sweeper


@pytest.fixture
def measured(monkeypatch):
    """The parts that workers are asked for."""
    parts, make = set(), driver.Block

    def spy(**fields):
        parts.update(part for part, points in fields["missing"].items() if points.any())
        return make(**fields)

    monkeypatch.setattr(driver, "Block", spy)
    return parts


def test_radii_are_in_the_regions_scales(whole):
    store = whole.read()
    np.testing.assert_allclose(store.ray_radius[:, 0], [1, 2], rtol=0.002)
    np.testing.assert_allclose(store.inradius, [1 / 3, 2 / 3], rtol=0.002)
    assert store.inradius_resolved.all() and store.ray_radius_resolved.all()
    assert store.inradius_direction.dims == ("q", "state") and (abs(store.inradius_direction) == 1).all()


def test_the_laws_are_set_against_the_optimum(whole):
    store = whole.read()
    starts = store.initial_state_vector.isel(state=0)
    assert starts[0] == 0.5 and (starts.min(), starts.max()) == (-2, 3)
    exact = optimal_cost(starts, store.q).transpose("q", ...)
    np.testing.assert_allclose(store.optimal_cost, exact, rtol=1e-5)
    np.testing.assert_allclose(store.fit_cost, exact, rtol=0.02)
    assert (store.fit_stabilised == 1).all() and (store.fit_validation_stabilised == 1).all()
    # LQR leaves x' = x^2 - sqrt(q) x, which escapes from beyond sqrt(q).
    np.testing.assert_array_equal(store.lqr_stabilised, (starts < np.sqrt(store.q)).transpose("q", ...))
    reach = store.isel(attraction_direction=0)
    np.testing.assert_allclose(reach.lqr_attraction_radius, [[1, 2], [2, 2]], rtol=0.01)
    np.testing.assert_allclose(reach.fit_attraction_radius, [[3, 2], [3, 2]])


def test_a_stored_fit_loads_without_fitting_again(whole, monkeypatch):
    fresh = nlr.Problem(
        **{key: SCALAR[key] for key in ("states", "inputs", "parameters", "dynamics", "cost")}
    )
    expected = fresh.solve(1, {"q": 4}).fit(WHOLE["region"], progress=False)
    solution = nlr.load(whole.path, {"q": 4})
    monkeypatch.setattr("nlr.solution.fit", None)
    x = np.linspace(-2, 3, 7)[:, None]
    for fitted in (solution.fit(), solution.fit({"x": [-2.0, 3.0]})):
        assert (fitted.order, fitted.validation.worst_gap) == (expected.order, expected.validation.worst_gap)
        np.testing.assert_array_equal(fitted.control(x), expected.control(x))
    monkeypatch.undo()
    assert solution.fit({"x": 0.1}, progress=False).order < expected.order
    assert solution.fit(order=2, progress=False, warn=False).order == 2


RUNS = {"simulation", "lqr", "fit_runs"}
SEARCHES = {"attraction", "lqr_attraction", "fit_attraction"}


@pytest.mark.parametrize(
    "changes, parts",
    [
        ({"simulate": LOOP | {"require": {"settling_time": 3}}}, set()),
        ({"simulate": LOOP | {"objective": "u^2"}}, RUNS),
        ({"simulate": LOOP | {"sample_time": 0.05}}, RUNS | SEARCHES),
        ({"simulate": LOOP | {"samples": 6}}, RUNS | {"starts", "optimum"}),
        ({"rays": {"tolerance": 0.01}}, {"rays", "inradius", "summary"}),
        ({"fit": {"order": 9}}, {"fit", "fit_runs", "fit_attraction"}),
        ({"orders": [1, 7]}, {"radii", "summary", "inradius", "rays", "simulation", "attraction"}),
    ],
)
def test_an_edit_repeats_only_what_it_changes(sweeper, whole, measured, changes, parts):
    sweeper.start_from(whole)
    assert sweeper(WHOLE, **changes) == (0, 2, 0)
    assert measured - {"solve"} == parts  # a series that is cut is written again
    if "orders" in changes:
        fresh = sweeper.apart()
        fresh(WHOLE, **changes)
        assert_same_bits(sweeper.read(), fresh.read())


def test_the_measures_of_an_integrator(sweeper):
    sweeper(
        INTEGRATOR, sweep={"q": [1, 4]}, simulate={"initial_states": [[3]], "horizon": 30, "objective": "x^2"}
    )
    store, rate = sweeper.read().isel(initial_state=0, state=0, input=0, order=0), np.array([1, 2])
    for prefix in ("", "lqr_"):
        np.testing.assert_allclose(store[f"{prefix}stated_cost"], 4.5 * rate, rtol=1e-6)
        np.testing.assert_allclose(store[f"{prefix}objective_cost"], 4.5 / rate, rtol=1e-6)
        np.testing.assert_allclose(store[f"{prefix}settling_time"], np.log(50) / rate, rtol=1e-3)
        np.testing.assert_allclose(store[f"{prefix}peak_input"], 3 * rate)
        np.testing.assert_allclose(store[f"{prefix}peak_state"], 3)
        np.testing.assert_array_equal(store[f"{prefix}saturated_time"], 0)


def test_a_swept_sample_time_and_plant_share_one_solve(sweeper):
    loop = {"initial_states": [[1]], "horizon": 200, "sample_time": "dt", "plant": {"b": "k*b"}}
    solved, reused, _ = sweeper(INTEGRATOR, sweep={"dt": [0.1, 0.6, 1.2], "k": [1, 2]}, simulate=loop)
    assert (solved, reused) == (1, 5)
    store = sweeper.read()  # x[n + 1] = (1 - 2 k dt) x[n]
    np.testing.assert_array_equal(store.lqr_stabilised[..., 0], store.dt * store.k < 1)


def test_a_region_moves_with_the_equilibrium(sweeper):
    moving = {"equilibrium": {"x": "b"}, "cost": "(x - b)^2 + u^2", "region": {"x": "b/2"}}
    sweeper(INTEGRATOR | moving, sweep={"b": [2, 4]}, simulate={"samples": 2, "horizon": 20})
    store = sweeper.read().isel(state=0)
    assert store.region_low.values.tolist() == [1, 2] and store.region_high.values.tolist() == [3, 6]
    np.testing.assert_allclose(store.start_state[1], 2 * store.start_state[0])
    assert store.initial_state_vector.isnull().all()


@pytest.mark.parametrize("name", ["inradius", "settling_time", "ray_direction", "fit_order"])
def test_a_swept_parameter_keeps_a_name_that_a_result_also_has(sweeper, name):
    renamed = {"parameters": {name: 1}, "dynamics": ["x^2 + u"], "cost": f"({name}*x^2 + u^2)/2"}
    small = {"region": {"x": 0.5}, "sweep": {name: [1, 4]}, "fit": {"order": 3}, "attraction": None}
    assert sweeper(WHOLE | renamed | small) == (2, 0, 0)
    store = sweeper.read()
    assert store[name].values.tolist() == [1, 4] and f"{name}_" in store.variables
    np.testing.assert_allclose(store["inradius_" if name == "inradius" else "inradius"], [2, 4], rtol=0.002)
    assert nlr.load(sweeper.path, {name: 4}).fit().order == 3
