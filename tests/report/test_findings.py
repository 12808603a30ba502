"""What the report says, against the closed form r = sqrt(q/r)/|a|."""

import numpy as np
import pytest

from nlr.report.influence import entangled, ranked, variance_share
from nlr.report.orders import enough
from nlr.report.results import Results
from nlr.report.sections import findings
from nlr.report.sections.points import failures
from nlr.report.sections.trade import frontier

INF = np.inf


def said(store):
    results = Results(store)
    return {
        f.question: " ".join([f"{f.answer}.", *f.details]).replace("\xa0", " ") for f in findings(results)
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
    assert "a = 0" in text["Which parameters?"] and "r*: ∞" in text["Which parameters?"]
    assert "is a: doubling it lowers r* by about 50%" in text["Which parameters?"]
    assert float(text["How far does the series hold?"].split()[3].rstrip(".")) == pytest.approx(1, rel=0.02)
    assert said(store("large"))["Which parameters?"].startswith("For the widest region, q = 10, a = 0.1.")


def test_failures_come_first_when_most_points_failed(store):
    question, text = next(iter(said(store("mostly_failed")).items()))
    assert question == "What failed?"
    assert text.startswith("12 of 15 points failed. By cause: no solution (12).")
    results = Results(store("mostly_failed"))
    assert results.parameters(results.reference) == {"r": 2, "q": 1}
    assert failures(results).rows[0][:3] == ["No solution", "12", "r from −3 to 0"]
    assert list(said(store("all_failed"))) == ["What failed?"]


def test_an_ending_series_and_a_hidden_radius(store):
    assert said(store("linear"))["How far does the series hold?"].startswith("Everywhere.")
    assert "do not show the radius" in said(store("twelve_states"))["How far does the series hold?"]


def test_bounds_that_say_nothing_recommend_nothing(store):
    text = said(store("low_order"))
    assert "Which parameters?" not in text
    assert text["How far does the series hold?"].startswith("Not known yet.")


def test_the_limit_that_holds_the_pendulum(store):
    # Gravity's torque at the start is sin(0.5) = 0.48.
    assert "limit ≥ 1" in said(store("limits"))["Which parameters?"]


@pytest.mark.parametrize(
    "costs, position",
    [
        ([[5], [2], [1.99], [1.985]], 1),
        ([[5], [5], [4]], 2),
        ([[1], [2], [3]], 0),
        ([[1, INF], [1, 9], [1, 9]], 1),
        ([[2, 9], [1, INF]], 0),  # cheaper from one start is no use if it fails from another
        ([[0, 3], [0, 3]], 0),
        ([[INF], [INF]], -1),
    ],
)
def test_the_order_that_is_enough(costs, position):
    assert enough(np.array(costs, float)) == position


def test_frontier():
    assert frontier(np.array([1.0, 2, 3, 2, 3]), np.array([1.0, 2, 4, 5, 6])).tolist() == [2, 1, 0]
