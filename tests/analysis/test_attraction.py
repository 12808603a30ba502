import numpy as np
import pytest

import nlr
from nlr.analysis.simulation import Simulator
from tests.problems import REACTOR, scalar


def test_the_region_of_attraction():
    solution = scalar("x^2 + u").solve(2)  # LQR gives x' = x^2 - x, and order 2 gives x' = -x
    lqr = solution.attraction([1], 40, 8, order=1)
    assert lqr.radius == pytest.approx([1, 8], rel=0.02)
    assert lqr.bounded.tolist() == [True, False]
    assert solution.attraction([1], 40, 8).radius.tolist() == [8, 8]


def test_lqr_recovers_as_far_as_its_limit_holds():
    solution = scalar("x + u", saturation={"u": [-1, 2]}).solve(3)
    found = solution.attraction([1], 40, 8, law="lqr")
    assert found.radius == pytest.approx([1, 2], rel=0.02)
    assert found.bounded.all()


def test_a_region_ends_the_search():
    solution = scalar("x^2 + u").solve(1)
    found = solution.attraction([1], 40, region={"x": [-0.5, 3]})
    assert found.radius == pytest.approx([1, 0.5], rel=0.02)
    assert (found.limit.tolist(), found.bounded.tolist()) == ([3, 0.5], [True, False])
    assert solution.attraction([1], 40, 0.7, region={"x": [0, 3]}).radius.tolist() == [0.7, 0]


def test_no_start_lies_outside_the_region(monkeypatch):
    solution, starts, outcome = nlr.Problem(**REACTOR).solve(6), [], Simulator.outcome
    monkeypatch.setattr(Simulator, "outcome", lambda it, x, t: starts.append(x) or outcome(it, x, t))
    found = solution.attraction(4, 10, 1e4, region={"c": [0, 1], "T": [300, 390]})
    starts = solution.equilibrium + starts
    assert found.bounded.any()
    assert ((starts >= [0, 300]) & (starts <= [1, 390])).all()
    assert np.ptp(starts, axis=0) == pytest.approx([1, 90], rel=1e-3)
    slopes = found.directions[:, 0] / 0.5, found.directions[:, 1] / 50
    assert np.degrees(np.arctan2(*slopes[::-1])) == pytest.approx([0, 45, 90, 135], abs=0.01)


def test_a_failure_at_the_boundary_of_the_region_is_seen():
    found = scalar("x^2 + u").solve(1).attraction([1], 40, region={"x": 1.002})
    assert found.bounded.tolist() == [True, False]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "needs an end"),
        ({"max_radius": -1}, "max_radius"),
        ({"region": {"y": 1}}, "not a known state"),
        ({"region": {"x": [1, 2]}}, "leaves out the equilibrium"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(nlr.ProblemError, match=words):
        scalar("u").solve(1).attraction(1, 10, **arguments)
