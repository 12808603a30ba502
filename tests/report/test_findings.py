"""What the report says, against the closed form r = sqrt(q/r)/|a|."""

import re

import numpy as np
import pytest

from nlr.report.influence import entangled, ranked, variance_share
from nlr.report.results import Results
from nlr.report.sections.points import failures, points
from nlr.report.sections.region.surface import smooth_edge
from nlr.report.sections.trade import frontier
from tests.report.studies import SCALAR, said, write_store

WIDEST, HOLDS = "Where is the radius largest?", "How far does the series hold?"
# Three separate scalar problems: the series converges in |x| < 1, |y| < 1/2, whatever z is.
SLAB = {
    "states": ["x", "y", "z"],
    "inputs": ["u", "v"],
    "dynamics": ["x^2 + u", "2*y^2 + v", "-z"],
    "cost": "x^2 + y^2 + z^2 + u^2 + v^2",
    "directions": 8,
}


@pytest.mark.parametrize("name, slopes", [("scalar_grid", "aqr"), ("sampled", "aqr"), ("large", "aq")])
def test_slopes_are_the_exponents(store, name, slopes):
    influences = ranked(Results(store(name)))
    exact = {"a": -1, "q": 0.5, "r": -0.5}
    assert {each.name: each.elasticity for each in influences} == pytest.approx(
        {p: exact[p] for p in slopes}, abs=0.01
    )
    assert influences[0].name == "a"


def test_shares_of_variance(store):
    assert [each.share for each in ranked(Results(store("large")))] == pytest.approx([0.8, 0.2], abs=0.005)
    x, noise = np.random.default_rng(0).uniform(-1, 1, (2, 2000))
    assert variance_share(x, x**2, is_grid=False) > 0.95  # no correlation, and all the influence
    assert variance_share(x, noise, is_grid=False) < 0.02


def test_parameters_that_move_together_are_not_ranked_apart(store):
    assert entangled(Results(store("sampled"))) == []
    assert entangled(Results(store("hostile_text"))) == ["q", "r"]


def test_radius_and_best_point(store):
    text = said(store("scalar_grid"))
    assert text[WIDEST].startswith("A tie among 6 points. The inradius is infinite at each")
    assert "is a: doubling it lowers the inradius by about 50%" in text[WIDEST]
    assert float(text[HOLDS].split()[1]) == pytest.approx(1, rel=0.02)
    assert said(store("large"))[WIDEST].startswith("At q = 10, a = 0.1.")


def test_a_radius_that_doubles_with_its_parameter(tmp_path):
    store = write_store(tmp_path / "study.zarr", SCALAR | {"cost": "q^2*x^2 + r*u^2", "sweep": {"q": [1, 2]}})
    assert "Doubling q raises the inradius by about 100%" in said(store)[WIDEST]


def test_points_whose_intervals_overlap_are_a_tie(tmp_path):
    store = write_store(tmp_path / "study.zarr", SCALAR | {"sweep": {"q": [1, 4, 4.0001]}})
    assert said(store)[WIDEST].startswith("A tie between q = 4.0001 and q = 4.")
    assert [row[0] for row in points(Results(store)).rows] == ["1 to 2 (tie)", "1 to 2 (tie)", "3"]


@pytest.mark.parametrize("keys", [{"orders": 24}, {"orders": 2, "rays": {"directions": 1}}])
def test_the_share_covered_and_the_limiting_state(tmp_path, keys):
    # In these scales x is the tighter, and the slab holds 1/4 of the region's x and 5/6 of its y.
    store = write_store(tmp_path / "study.zarr", SLAB | keys | {"region": {"x": 4, "y": [-0.2, 0.6], "z": 9}})
    text, share = said(store)[HOLDS], 100 / 4 * 0.7 / 0.8
    low, high = map(int, re.search(r"Between (\d+)% and (\d+)%", text).groups())
    assert low <= share <= high <= low + 20
    assert "It is limited by x (100%)" in text
    assert float(re.search(r"direction, is ([\d.]+)", text)[1]) == pytest.approx(0.25, rel=0.03)


def test_the_plotted_states_are_the_tightest_or_the_users(tmp_path):
    five = {"A": (-np.eye(5)).tolist(), "B": np.eye(5).tolist(), "Q": 1, "R": 1, "orders": 9, "directions": 5}
    five |= {"elementwise": {"dynamics": "x^2"}, "region": {"x1": 1, "x2": 1, "x3": 1, "x4": 1, "x5": 9}}
    assert 4 in Results(write_store(tmp_path / "a" / "study.zarr", five)).plotted
    chosen = write_store(tmp_path / "b" / "study.zarr", five | {"report": {"states": ["x4", "x2"]}})
    assert Results(chosen).plotted == [3, 1]


def test_the_surface_is_smooth_where_the_radii_scatter():
    noise, half_axes = np.random.default_rng(0), np.array([1, 0.2, 30])

    def radius_along(rays):
        exact = np.linalg.norm(rays, axis=-1) / np.linalg.norm(rays / half_axes, axis=-1)
        return exact * (1 + 0.05 * noise.standard_normal(len(rays)))

    sizes = np.linalg.norm(smooth_edge(radius_along, half_axes) / half_axes, axis=-1)
    assert np.abs(sizes - 1).max() < 0.05 and np.abs(np.diff(sizes)).max() < 0.03


def test_failures_come_first_when_most_points_failed(store):
    question, text = next(iter(said(store("mostly_failed")).items()))
    assert question == "What failed?"
    assert text.startswith("12 of 15 points failed. By cause: no solution (12).")
    results = Results(store("mostly_failed"))
    assert results.parameters(results.reference) == {"r": 2, "q": 1}
    assert failures(results).rows[0][:3] == ["No solution", "12", "r from −3 to 0"]
    assert list(said(store("all_failed"))) == ["What failed?"]


def test_an_ending_series(store):
    assert said(store("linear"))[HOLDS].startswith("Everywhere.")


def test_unresolved_radii_rank_nothing_and_the_advice_is_rays(store):
    text = said(store("low_order"))
    assert text[WIDEST].startswith("Not ranked") and text[HOLDS].startswith("Not known")
    assert "`rays" in text[WIDEST] and "`rays" in text[HOLDS] and "`orders`" not in "".join(text.values())


def test_the_limit_that_holds_the_pendulum(store):
    # Gravity's torque at the start is sin(0.5) = 0.48.
    assert "only for limit ≥ 1" in said(store("limits"))["Which design?"]


def test_frontier():
    assert frontier(np.array([1.0, 2, 3, 2, 3]), np.array([1.0, 2, 4, 5, 6])).tolist() == [2, 1, 0]
