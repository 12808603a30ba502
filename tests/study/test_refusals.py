"""A mistake is refused with its file, line, key and remedy."""

import pickle
import subprocess
import sys

import pytest

from nlr import ProblemError
from nlr.study import load_studies, load_study
from tests.study.samples import CLEAN, UNSWEPT, changed, loaded, points, refusal

RANGE = "{from: 1, to: 2, points: 10000}"
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 30))

# The text, the line, and what the message must hold.
MISTAKES = {
    "unknown key": (changed("orders", "order"), 9, "order: unknown key. Did you mean 'orders'?"),
    "unknown inner key": (
        changed("[0.5, 1, 2]", "{start: 1, to: 2}"),
        11,
        "sweep.q.start: unknown key. Did you mean 'from'?",
    ),
    "missing key": (changed("orders: [10]\n", ""), 1, "orders: this key is missing"),
    "unknown name": (
        changed("sin(x1)", "sin(x11)"),
        6,
        "dynamics.x2: unknown name 'x11'. Did you mean 'x1'?",
    ),
    "unknown function": (changed("sin(", "sinn("), 6, "unknown function 'sinn'"),
    "missing operator": (changed("x1: x2", "x1: 2x2"), 5, "write 2*x2"),
    "repeated key": (f"{CLEAN}cost: 1", 13, "cost: this key is repeated: it is also on line 7"),
    "repeated inner key": (changed("spare", "q"), 3, "parameters.q: this key is repeated"),
    "too few equations": (changed("  x1: x2\n", ""), 4, "2 states but 1 equations"),
    "repeated value": (
        changed("[0.5, 1, 2]", "\n  - 1\n  - 2\n  - 1e0"),
        14,
        "sweep.q[2]: the value 1 is repeated",
    ),
    "repeated range": (changed("[0.5, 1, 2]", "{from: 1, to: 1, points: 3}"), 11, "repeated"),
    "repeated order": (changed("[10]", "[3, 3]"), 9, "the order 3 is repeated"),
    "fractional order": (changed("[10]", "[2.5]"), 9, "orders[0]: it is 2.5. Give a whole number"),
    "unused parameter": (f"{CLEAN}  spare: [1, 2]", 13, "sweep.spare: nothing uses 'spare'"),
    "undeclared parameter": (changed("  limit:", "  limt:"), 12, "Did you mean 'limit'?"),
    "store variable": (
        CLEAN.replace("limit", "radius"),
        12,
        "'radius' collides with a variable of the store",
    ),
    "no equilibrium": (
        changed("sin(x1)", "3*exp(x1)"),
        6,
        "the origin is not an equilibrium: the residual is x2' = 3",
    ),
    "no equilibrium at one point": (changed("x1: x2", "x1: x2 + q - 1"), 11, "x1' = -0.5"),
    "cost not stationary": (changed("cost: ", "cost: x1 + "), 7, "not stationary"),
    "limit": (
        changed("{u: limit}", "{u: -1}", UNSWEPT),
        8,
        "saturation.u: the limit is -1, but must be positive",
    ),
    "swept limit": (changed("[2, .inf]", "[2, 0]"), 12, "sweep.limit[1]: saturation.u: the limit is 0"),
    "limit at the end of a long axis": (
        changed("[2, .inf]", "{from: 9, to: 0, points: 50000}"),
        12,
        "must be positive",
    ),
    "not analytic": (changed("sin(x1)", "sqrt(x1)"), 6, "not analytic"),
    "NaN": (changed("0.5,", ".nan,"), 11, "sweep.q[0]"),
    "text for a number": (changed("0.001", "small"), 3, "parameters.r: 'small' is not a number"),
    "decimal comma in a list": (
        changed("[0.5, 1, 2]", "[0,5, 1, 2]"),
        11,
        "'0,5' could be one number or two",
    ),
    "decimal comma in braces": (changed("0.001", "0,001"), 3, "Write decimals with a point"),
    "no space after a colon": (changed("q: 1", "q:1"), 3, "space after the colon"),
    "empty axis": (changed("[0.5, 1, 2]", "[]"), 11, "the list is empty"),
    "log through zero": (changed("[0.5, 1, 2]", "{from: 0, to: 1, points: 3, scale: log}"), 11, "log scale"),
    "unknown scale": (
        changed("[0.5, 1, 2]", "{from: 1, to: 2, points: 3, scale: x}"),
        11,
        "'linear' or 'log'",
    ),
    "unequal axes": (
        f"{UNSWEPT}together:\n  q: [1, 2]\n  r: [1]",
        12,
        "together.r: it has 1 values, but q has 2",
    ),
    "repeated case": (
        f"{UNSWEPT}together: {{q: [1, 2, 1], r: [3, 3, 3]}}",
        10,
        "case 0 is repeated as case 2",
    ),
    "swept twice": (f"{CLEAN}together: {{q: [1, 2]}}", 11, "'q' is swept twice"),
    "two lists of cases": (f"{CLEAN}together: {{r: [1]}}\ntable: a.csv", 14, "Keep one"),
    "missing table": (f"{CLEAN}table: a.csv", 13, "no such file"),
    "short start": (
        f"{CLEAN}simulate:\n  horizon: 1\n  initial_states: [[1]]",
        15,
        "1 entries, but there are 2 states",
    ),
    "zero direction": (f"{CLEAN}directions: [[0, 0]]", 13, "zero vector"),
    "no horizon": (f"{CLEAN}attraction: {{max_radius: 1}}", 13, "attraction.horizon: this key is missing"),
    "tab": (changed("  x2:", "\tx2:"), 6, "spaces, not tabs"),
    "open bracket": (changed("[10]", "[10"), 9, "Close the bracket"),
    "leading minus": (changed("x1: x2", "x1: - x2"), 5, "in quotes"),
    "code": (changed("[10]", "!!python/object/apply:os.getcwd []"), 9, "plain data"),
    "two documents": (f"{CLEAN}---\n{CLEAN}", 14, "second document"),
    "empty file": ("# nothing\n", 1, "nlr init"),
    "not a mapping": ("- 1\n", 1, "expected keys"),
    "self-reference": ("states: &a [*a]", 1, "anchor"),
    "too large for memory": (
        "A: [" + "[0,0,0,0,0,0,0,0]," * 8 + "]\nB: [1,1,1,1,1,1,1,1]\nQ: 1\nR: 1\norders: 200",
        5,
        "highest order that fits",
    ),
}
PAST_A_LIMIT = {
    "alias bomb": (BOMB, "aliases written out"),
    "text bomb": (f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 1000}]", "aliases written out"),
    "nesting": ("a: " + "[" * 100_000, "limit of 20 levels"),
    "size": ("#" * 5_000_000, "limit of 4 MB"),
    "tower": (changed("x1: x2", "x1: 9^9^9^9*x2"), "too large for a float"),
    "tower as a number": (changed("0.001", "9^9^9^9"), "too large for a float"),
    "exponent": (changed("x1: x2", "x1: x2^1e9"), "The limit is 1000"),
    "brackets": (changed("x1: x2", f"x1: {'(' * 5000}x2{')' * 5000}"), "levels deep"),
    "order": (changed("[10]", "1e9"), "limit of 1,000"),
    "axis": (changed("[0.5, 1, 2]", "{from: 1, to: 2, points: 1e12}"), "limit of 1,000,000"),
    "points": (f"{UNSWEPT}sweep: {{q: {RANGE}, r: {RANGE}, limit: {RANGE}}}", "1,000,000,000,000 points"),
    "directions": (f"{CLEAN}directions: 1e9", "limit of 100,000"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_mistake(tmp_path, mistake):
    text, line, expected = MISTAKES[mistake]
    error = refusal(tmp_path, text)
    assert str(error).startswith(f"{tmp_path / 'study.yaml'}:{line}: ")
    assert expected in str(error)
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def test_limits_are_refused_before_anything_slow_is_loaded(tmp_path):
    paths = [tmp_path / f"{i}.yaml" for i in range(len(PAST_A_LIMIT))]
    for path, (text, _) in zip(paths, PAST_A_LIMIT.values(), strict=True):
        path.write_text(text)
    script = (
        "import sys; from nlr.cli import main; print({main(['run', path]) for path in sys.argv[1:]}, "
        "sys.modules.keys() & {'numba', 'scipy', 'dask', 'snakemake', 'xarray', 'matplotlib'})"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *paths], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.stdout == "{2} set()\n"
    for line, (_, expected) in zip(done.stderr.splitlines(), PAST_A_LIMIT.values(), strict=True):
        assert expected in line
    assert set(tmp_path.iterdir()) == set(paths)


@pytest.mark.parametrize(
    "text",
    [
        f"{UNSWEPT}sweep: {{r: [1, 0, -1]}}",
        changed("sin(x1)", "sqrt(q - 0.5 + x1) - sqrt(q - 0.5)"),
        "states: x\ninputs: u\nparameters: {c: 1}\ndynamics: x^2 - c + u\ncost: (x - x_eq)^2 + u^2\n"
        "equilibrium_guess: {x: 1}\norders: 2\nsweep: {c: [1, -1]}",
    ],
    ids=["no Riccati solution", "not analytic", "no equilibrium to find"],
)
def test_a_fault_at_some_points_is_left_to_fail_there(tmp_path, text):
    study, outcomes = loaded(tmp_path, text), set()
    for point in points(study.design):
        try:
            outcomes.add(study.problem.solve(1, point).order)
        except ProblemError:
            outcomes.add("failed")
    assert outcomes == {1, "failed"}


def test_two_studies_with_one_stem(tmp_path):
    with pytest.raises(ProblemError, match=r"same stem, 'A', as .*a\.yaml"):
        load_studies([tmp_path / "a.yaml", tmp_path / "other" / "A.yml"])


def test_files_that_are_no_study(tmp_path):
    (tmp_path / "pendulum.yaml").write_text(CLEAN)
    (tmp_path / "...yaml").write_text(CLEAN)
    for name, expected in {
        "pendulm.yaml": "Did you mean 'pendulum.yaml'",
        "": "not a file",
        "...yaml": "dot",
    }.items():
        with pytest.raises(ProblemError, match=expected):
            load_study(tmp_path / name)
