import csv

import numpy as np
import pandas as pd
import pytest

from nlr.report import write_summary
from nlr.store import open_store
from tests.report.studies import HOSTILE, write_store


@pytest.fixture
def summary(store, tmp_path):
    def written(name):
        write_summary(store(name), tmp_path / "summary.csv")
        return tmp_path / "summary.csv"

    return written


def test_rows_hold_the_stores_numbers_exactly(store, summary):
    exact = dict.fromkeys(
        ["r_star", "r_star_high", "closed_loop_cost[0]"], float
    )  # pandas may round its last digit
    table, dataset = pd.read_csv(summary("limits"), converters=exact), open_store(store("limits"))
    expected = dataset[["r_star", "r_star_high", "closed_loop_cost"]].isel(initial_state=0)
    expected = expected.to_dataframe(["limit", "q", "order"]).reset_index()
    for name in ("limit", "q", "order", "r_star", "r_star_high"):
        np.testing.assert_array_equal(table[name], expected[name])
    np.testing.assert_array_equal(table["closed_loop_cost[0]"], expected["closed_loop_cost"])
    assert table["stabilised[0]"].isna().tolist() == np.isnan(dataset["stabilised"].values).ravel().tolist()


def test_the_measures_of_every_law_follow_the_first_columns(store, summary):
    table, dataset = pd.read_csv(summary("limits")), open_store(store("limits")).isel(initial_state=0)
    assert list(table)[:5] == ["limit", "q", "order", "status", "r_star"]
    assert list(table)[12:16] == ["closed_loop_cost[0]", "stabilised[0]", "predicted_cost[0]", "inradius"]
    expected = {
        "inradius": dataset.inradius,
        "settling_time[0]": dataset.settling_time,
        "lqr_stated_cost[0]": dataset.lqr_stated_cost,
        "peak_state[ω]": dataset.peak_state.sel(state="ω"),
        "lqr_peak_input[u]": dataset.lqr_peak_input.sel(input="u"),
    }
    for name, values in expected.items():
        each = values.broadcast_like(dataset.stabilised).transpose("limit", "q", "order")
        np.testing.assert_allclose(table[name], each.values.ravel(), rtol=1e-12)


def test_a_swept_parameter_keeps_its_name(tmp_path):
    study = {
        "states": ["x"],
        "inputs": ["u"],
        "dynamics": ["u"],
        "cost": "settling_time*x^2 + u^2",
        "orders": 1,
    }
    study |= {"parameters": {"settling_time": 1}, "sweep": {"settling_time": [1, 4]}}
    store = write_store(tmp_path / "study.zarr", study | {"simulate": {"initial_states": [1], "horizon": 20}})
    write_summary(store, tmp_path / "summary.csv")
    table = pd.read_csv(tmp_path / "summary.csv")
    np.testing.assert_allclose(table["settling_time_[0]"], np.log(50) / np.sqrt(table["settling_time"]), 1e-3)


@pytest.mark.thorough
def test_every_chunk_of_a_large_store_lands_in_its_rows(summary):
    table = pd.read_csv(summary("large"))
    assert len(table) == 200_000
    np.testing.assert_allclose(table["r_star"], np.sqrt(table["q"]) / table["a"])


def test_one_point(summary):
    assert pd.read_csv(summary("one_point"))[["order", "status"]].values.tolist() == [
        [1, "solved"],
        [21, "solved"],
    ]


def test_text_stays_text_and_a_failed_point_has_no_numbers(summary):
    with summary("hostile_text").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))[::3]
    assert [row["case_label"] for row in rows] == [HOSTILE, '\'=HYPERLINK("x")', '\'-é, "b"']
    assert [rows[2][name] for name in ("r", "status", "r_star", "r_star_resolved")] == [
        "-9.0",
        "no_solution",
        "",
        "",
    ]
    assert "not positive definite" in rows[2]["message"]
