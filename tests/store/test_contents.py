import json

import numpy as np
import pytest
import xarray as xr
from scipy.special import binom

import nlr
from nlr.analysis.simulation import Outcome
from nlr.solver.arrays import ARRAYS
from nlr.store import slabs
from nlr.study import study_from_mapping
from nlr.study.analyses.solve import Solve
from nlr.sweep.execution.estimate import disk_bytes, seconds_per_point
from tests.sweep.harness import PENDULUM, SCALAR, assert_same_bits, axis


def closed_form(a, q, r, order):
    """V_x = r a x^2 + x sqrt(q r + (r a x)^2), from the HJB equation of x' = a x^2 + u."""
    series = np.zeros(order)
    halves = np.arange((order + 1) // 2)
    series[::2] = np.sqrt(q * r) * binom(0.5, halves) * (r * a**2 / q) ** halves
    series[1] = r * a
    return series


@pytest.mark.filterwarnings("error")
def test_a_scalar_sweep_matches_its_closed_form_at_every_point_through_plain_xarray(sweeper, monkeypatch):
    monkeypatch.setattr(slabs, "_MOST_POINTS", 7)  # several chunks, one of them ragged
    sweeper(sweep={"a": [-2, 0.5, 1], "q": axis(5, 0.5, 4), "r": [0.25, 3]}, orders=[10, 30])
    store = xr.open_zarr(sweeper.folder.store, consolidated=False)
    assert store.P.dims == ("a", "q", "r", "state", "term")
    assert store.P.chunks[:3] == ((1, 1, 1), (3, 2), (2,))
    store = store.load()
    assert (store.status == 1).all()
    assert store.degree.values.tolist() == list(range(1, 31))
    for index in np.ndindex(3, 5, 2):
        point = store.isel(dict(zip("aqr", index, strict=True)))
        a, q, r = (float(point[name]) for name in "aqr")
        exact, radius = closed_form(a, q, r, 30), np.sqrt(q / r) / abs(a)
        scale = radius ** np.arange(30)
        np.testing.assert_allclose(point.P[0] * scale, exact * scale, rtol=1e-10, atol=1e-13)
        np.testing.assert_allclose(point.radius.sel(order=30), radius, rtol=0.02)
        np.testing.assert_allclose(point.r_star.sel(order=30), radius, rtol=0.02)
        np.testing.assert_allclose(point.r_star_root_test.sel(order=30), abs(exact[28]) ** (-1 / 29))
        np.testing.assert_allclose([point.lqr_gain.item(), -point.pole_real.item()], np.sqrt(q / r))
        assert (point.hjb_residual.diff("radius_fraction").sel(order=10) > 0).all()
        assert (point.hjb_residual.sel(order=30) < point.hjb_residual.sel(order=10)).all()


def test_every_variable_is_what_the_solution_gives(sweeper):
    attraction = {"directions": [[1, 0]], "max_radius": 0.2}
    sweeper(PENDULUM, sweep={"q": [3], "limit": [2]}, attraction=attraction)
    store = sweeper.read()
    study = study_from_mapping(PENDULUM | {"attraction": attraction})
    analyses = study.analyses.values()
    assert set(store.data_vars) == {name for analysis in analyses for name in analysis.variables}
    assert set(store.coords) >= {
        name for analysis in analyses for name in analysis.coordinates(study.problem)
    }
    point = store.isel(q=0, limit=0)
    solution = study_from_mapping(PENDULUM).problem.solve(13, {"q": 3, "limit": 2})
    equal = np.testing.assert_array_equal
    equal(point.P.where(point.degree == 3, drop=True), solution.P(3))
    assert point.exponent.values[2:5].tolist() == [[2, 0], [1, 1], [0, 2]]
    equal(point.P_log_norm, solution.log_norms())
    equal(point.P_relative_roundoff, solution.roundoff())
    equal(point.pole_real + 1j * point.pole_imag, solution.poles)
    equal([point.input_low, point.input_high], [[-2], [2]])
    for order in (1, 5, 13):
        here = point.sel(order=order)
        radii = {"radius": solution.radius(store.unit_vector.values, order), "r_star": solution.r_star(order)}
        for name, radius in radii.items():
            equal(here[name], radius.estimate)
            for field in ("low", "high", "resolved", "root_test"):
                equal(here[f"{name}_{field}"], getattr(radius, field))
        equal(here.radius_min, radii["radius"].estimate.min())
        cost, value = solution.simulate([0.3, 0], 20, order).cost, solution.value([0.3, 0], order)
        equal([here.closed_loop_cost, here.predicted_cost, here.cost_gap], [[cost], [value], [cost - value]])
        equal(here.attraction_radius, solution.attraction([[1, 0]], 20, 0.2, order).radius)


def test_the_residual_of_lqr_is_the_term_that_it_leaves_out(sweeper):
    sweeper(sweep={}, orders=[1, 30])
    store, solution = sweeper.read(), study_from_mapping(SCALAR).problem.solve(1)
    x = store.radius.sel(order=30).item() * store.radius_fraction.values[:, None]
    np.testing.assert_allclose(solution.residual(x), x[:, 0] ** 3)
    expected = np.abs([solution.residual(x, relative=True), solution.residual(-x, relative=True)]).max(axis=0)
    np.testing.assert_allclose(store.hjb_residual.sel(order=1), expected)


def test_stabilised_tells_failed_from_undecided_and_not_run(sweeper):
    simulate = {"initial_states": [[0.001], [5]], "horizon": 20}
    sweeper(sweep={"q": [1, 1e-4, 0]}, orders=[1], simulate=simulate)
    store = sweeper.read().sel(order=1)
    np.testing.assert_array_equal(store.stabilised, [[1, 0], [np.nan, 0], [np.nan, np.nan]])
    outcome = store.closed_loop_outcome
    assert outcome.values[:, 0].tolist() == [Outcome.STABILISED, Outcome.UNDECIDED, 0]
    meanings = dict(zip(outcome.flag_values, outcome.flag_meanings.split(), strict=True))
    assert [meanings[code] for code in outcome.values[:, 1]] == ["blow_up", "blow_up", "not_run"]
    assert np.isfinite(store.cost_gap).values.tolist() == [[True, False], [False, False], [False, False]]


def test_cases_crossed_with_a_grid_carry_their_parameters_and_labels(sweeper):
    sweeper(together={"a": [1, 2], "r": [4, 9]}, labels=["mild", "é, wild"], sweep={"q": [1, 4, 9]})
    store = sweeper.read()
    assert store.status.dims == ("case", "q")
    assert store.case_label.values.tolist() == ["mild", "é, wild"]
    np.testing.assert_allclose(store.P[..., 0, 0], np.sqrt(store.r * store.q))


def test_the_attributes_give_the_format_the_study_and_the_versions(sweeper):
    sweeper()
    attributes = sweeper.read().attrs
    assert attributes["format_version"] == 2
    assert json.loads(attributes["study"]) == study_from_mapping(SCALAR).resolved
    versions = json.loads(attributes["versions"])
    assert (versions["nlr"], versions["numpy"]) == (nlr.__version__, np.__version__)


def test_a_point_beyond_the_range_of_a_float_says_so_and_is_reused(sweeper):
    study = {"sweep": {"a": [1, 1000]}, "orders": [120]}
    sweeper(**study)
    store = sweeper.read()
    assert (store.status == 1).all()
    assert ["range" in message for message in store.message.values] == [False, True]
    np.testing.assert_allclose(store.radius[:, 0, 0], [1, 1e-3], rtol=0.02)
    assert sweeper(**study | {"orders": [20]}) == (0, 2, 0)
    (fresh := sweeper.apart())(**study | {"orders": [20]})
    assert_same_bits(sweeper.read(), fresh.read())


def test_the_estimates_are_of_the_right_size(sweeper):
    study = study_from_mapping(PENDULUM | {"sweep": {"q": axis(60)}, "simulate": None, "orders": [20]})
    sweeper(study.resolved)
    size = sum(file.stat().st_size for file in sweeper.folder.store.rglob("*") if file.is_file())
    assert size < disk_bytes(study) < 4 * size
    assert 0 < seconds_per_point(study) < np.inf


def test_the_schema_agrees_with_the_solver():
    assert {name: variable.dims for name, variable in Solve.variables.items()} == ARRAYS
