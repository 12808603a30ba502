"""Text pasted from MATLAB or NumPy."""

import numpy as np
import pytest

import nlr
from nlr.study import load_study

LINEAR = {"A": [[0, 1], [-2, 0.5]], "B": [0, 1], "Q": [1, 2], "R": 1}
SWING = {
    "states": ["x1", "x2"],
    "inputs": ["u"],
    "dynamics": ["x2", "sin(x1) + u"],
    "cost": "x1^2 + x2^2 + u^2",
}


@pytest.mark.parametrize(
    "pasted",
    [
        {"A": "[0 1; -2 0.5]", "B": "[0; 1]"},
        {"A": ["0 1; -2 0.5"], "B": ["0; 1"]},
        {"A": [0, "1; -2", 0.5], "B": "[0 1]'"},
        {"A": "[0, 1\n -2, 1/2];", "B": [[0, 1]]},
        {"A": "[0 3 - 2; -2 +0.5]"},
        {"A": "np.array([[0, 1], [-2, 0.5]])", "Q": "np.diag([1, 2])"},
        {"A": "[[ 0.   1. ]\n [-2.   0.5]]", "Q": "diag([1 2])", "R": "eye(1)"},
        {"A": "0.5*[0 -4; 2 1].'"},
    ],
)
def test_matrices(pasted):
    np.testing.assert_array_equal(
        nlr.Problem(**LINEAR | pasted).solve(1).gain, nlr.Problem(**LINEAR).solve(1).gain
    )


@pytest.mark.parametrize(
    "pasted",
    [
        {"dynamics": ["x(2)", "sin(x(1)) + u(1)"], "cost": "x(1)^2 + x(2)^2 + u^2"},
        {"dynamics": ["x[1]", "np.sin(x[0]) + u[0]"]},
        {"dynamics": ["x[-1]", "math.sin(x[0]) + u"]},
        {"dynamics": "[x(2); sin(x(1)) + u];"},
    ],
)
def test_indices_and_prefixes(pasted):
    assert nlr.Problem(**SWING | pasted).fingerprint == nlr.Problem(**SWING).fingerprint


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dynamics": ["x(0)", "u"]}, "Round brackets count from 1"),
        ({"dynamics": ["x[2]", "u"]}, "Square brackets count from 0"),
        ({"dynamics": ["x2", "u(2)"]}, "could be a product"),
        ({"states": ["x2", "x1"], "dynamics": ["x(1)", "u"]}, "by place or by name"),
        ({"A": "[0 1; 2]"}, "row 1 has 2 entries, but row 2 has 1"),
        ({"A": "[0 1 2; 3 4 5]"}, "2 by 2.*found 2 by 3"),
    ],
)
def test_what_is_in_doubt_is_refused(change, words):
    with pytest.raises(nlr.ProblemError, match=words):
        nlr.Problem(**SWING | change)


@pytest.mark.parametrize(
    "text",
    [
        "A: [0 1; -2 0.5]\nB: [0; 1]\nQ: diag([1 2])\nR: 1",
        "A: [0, 1; -2, 0.5]\nB: '[0 1]'''\nQ: [1 2]\nR: 1",
        "A: |\n  [0 1\n  -2 0.5]\nB: [0; 1]\nQ: np.diag([1, 2])\nR: 1",
        "A: [0 1; 0 0]\nB: [0; 1]\ndynamics: [0, -2*x(1) + x(2)/2]\ncost: x[0]^2 + 2*x[1]^2 + np.square(u(1))",
    ],
)
def test_in_a_study_file(text, tmp_path):
    (path := tmp_path / "pasted.yaml").write_text(f"{text}\norders: [1]\n")
    np.testing.assert_allclose(load_study(path).problem.solve(1).gain, nlr.Problem(**LINEAR).solve(1).gain)
