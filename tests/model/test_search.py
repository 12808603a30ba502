"""The search for an equilibrium, and the promise that any problem is either solved or refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nlr

TANKS = {
    "states": ["h1", "h2"],
    "inputs": ["q"],
    "dynamics": ["q - 0.5*sqrt(h1 - h2)", "0.5*sqrt(h1 - h2) - 0.4*sqrt(h2)"],
    "Q": 1,
    "R": 1,
    "equilibrium": {"h2": 1},
}


@pytest.mark.parametrize(
    ("term", "held", "guess", "root"),
    [
        ("0.5*sqrt(x)", 0.1, 4, 0.04),
        ("sqrt(x)", 1e-4, 100, 1e-8),
        ("sqrt(x)", 1, 0, 1),
        ("log(x)", -8, 5, np.exp(-8)),
        ("asin(x)", 1.55, 0, np.sin(1.55)),
        ("x^0.3", 0.2, 3, 0.2 ** (1 / 0.3)),
    ],
)
def test_the_search_recovers_from_leaving_the_domain(term, held, guess, root):
    keys = {"equilibrium": {"u": held}, "equilibrium_guess": {"x": guess}, "Q": 1, "R": 1}
    solution = nlr.Problem(["x"], ["u"], [f"u - {term}"], **keys).solve(2)
    np.testing.assert_allclose(solution.equilibrium, [root], rtol=1e-9)


def test_a_guess_on_the_edge_of_the_domain_is_enough():
    solution = nlr.Problem(**TANKS, equilibrium_guess={"h1": 1, "q": 1}).solve(2)
    np.testing.assert_allclose([*solution.equilibrium, *solution.equilibrium_input], [1.64, 1, 0.4])


def test_a_guess_outside_the_domain_gets_the_blame():
    with pytest.raises(
        nlr.ProblemError, match=r"equilibrium_guess: sqrt\(h1 - h2\) is nan at this guess.*h1"
    ):
        nlr.Problem(**TANKS, equilibrium_guess={"h1": 0.5, "q": 1}).solve(2)


NUMBERS = st.sampled_from([0, 1, -1, 0.5, 2, -3, 1e-9, 1e9, 1e300, np.pi / 2])
UNARY = [
    "sqrt",
    "log",
    "exp",
    "sin",
    "cos",
    "tan",
    "asin",
    "acosh",
    "atanh",
    "abs",
    "sign",
    "tanh",
    "cbrt",
    "-",
]
TERMS = st.recursive(
    st.sampled_from(["x", "x", "v", "u", "a"]) | NUMBERS.map("({})".format),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(UNARY), inner)
        | st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
    ),
    max_leaves=5,
)


@st.composite
def problems(draw):
    f, g, h = draw(TERMS), draw(TERMS), draw(TERMS)
    keys = {"states": ["x", "v"], "inputs": ["u"], "parameters": {"a": draw(NUMBERS)}, "Q": 1, "R": 1}
    form = draw(st.sampled_from(["searched", "given", "linear"]))
    if form == "searched":
        guessed = draw(st.lists(st.sampled_from("xvu"), min_size=1, unique=True))
        guess = {name: draw(NUMBERS) for name in guessed}
        return keys | {"dynamics": [f"v + {g}", f"u - {f}"], "equilibrium_guess": guess}
    if form == "given":
        return keys | {"dynamics": [f"v + x*{g}", f"u + v*{f}"], "cost": f"x^2*{h}"}
    return (
        keys
        | {name: [[draw(NUMBERS) for _ in "xv"] for _ in "xv"] for name in "AQ"}
        | {name: [draw(NUMBERS) for _ in "xv"] for name in "BN"}
    )


def check_solved_or_refused(keys, order):
    try:
        solution = nlr.Problem(**keys).solve(order)
    except nlr.ProblemError as refusal:
        assert len(refusal.message) > 20
        return
    assert np.isfinite(solution.equilibrium).all() and np.isfinite(solution.gain).all()
    assert isinstance(solution.note, str)


@settings(max_examples=100)
@given(problems(), st.integers(1, 3))
@pytest.mark.filterwarnings("ignore:Round-off passes")
def test_any_problem_is_solved_or_refused(keys, order):
    check_solved_or_refused(keys, order)


@pytest.mark.thorough
@settings(max_examples=1000)
@given(problems(), st.integers(1, 3))
@pytest.mark.filterwarnings("ignore:Round-off passes")
def test_many_more_problems_are_solved_or_refused(keys, order):
    check_solved_or_refused(keys, order)
