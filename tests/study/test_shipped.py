"""The shipped studies hold the paper's examples at their defaults.

The costs are reference values over 30 s, from an independent integration (LSODA, rtol 1e-9).
"""

import pytest

from nlr.shipped import shipped
from nlr.study import load_study
from tests.study.samples import points


@pytest.mark.parametrize(
    "name, at, start, costs",
    [
        ("example1", {}, 0, {1: 482.889, 5: 217.199, 30: 217.066}),
        ("f8", {}, 0, {1: 0.052273, 5: 0.040824, 30: 0.038976}),
        ("f8", {}, 1, {1: float("inf"), 5: 0.216889, 30: 0.104881}),
        ("f8_saturated", {}, 1, {5: float("inf"), 7: 0.126041, 30: 0.139088}),
        ("f8_saturated", {"limit": float("inf")}, 1, {5: 0.216889}),
    ],
)
def test_the_papers_comparisons_are_among_the_points(name, at, start, costs):
    study = load_study(shipped("config") / "studies" / f"{name}.yaml")
    point = study.problem.parameters | at
    assert point in points(study.design)
    assert set(costs) <= set(study.orders)
    solution, horizon = (
        study.problem.solve(study.orders[-1], point),
        study.analyses["simulation"].loop.horizon,
    )
    found = {k: solution.simulate(study.analyses["starts"].listed[start], horizon, k).cost for k in costs}
    assert found == pytest.approx(costs, rel=1e-4)
