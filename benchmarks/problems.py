"""The problems that are measured, as arguments of `nlr.Problem`."""

from typing import Any

import numpy as np

import nlr

Arguments = dict[str, Any]

# Examples 1 and 2 of Sadegh and Almubarak, with the corrections in docs/method.md.
EXAMPLE_1: Arguments = {
    "states": ["x1", "x2", "x3"],
    "inputs": ["u1", "u2"],
    "parameters": {"q": 100},
    "dynamics": ["3*sin(x2)", "2*x1^3 + x3 + u1", "3*(exp(x1) - 1) - u2"],
    "cost": "q/2*(x1^2 + x2^2 + x3^2) + x1^4 + x2^4 + x3^4 + (u1^2 + u2^2)/2",
}
F8: Arguments = {
    "states": ["x1", "x2", "x3"],
    "inputs": ["u"],
    "parameters": {"q": 0.25},
    "dynamics": [
        "-0.877*x1 + x3 + 0.47*x1^2 - 0.088*x1*x3 - 0.019*x2^2 + 3.846*x1^3 - x1^2*x3 + (0.28*x1^2 - 0.215)*u",
        "x3",
        "-4.208*x1 - 0.396*x3 - 0.47*x1^2 - 3.564*x1^3 + (6.265*x1^2 - 20.967)*u",
    ],
    "cost": "q/2*(x1^2 + x2^2 + x3^2) + u^2/2",
}
# Their ill-conditioned linear pair, with a cubic term added.
PAIR: Arguments = {
    "states": ["x1", "x2"],
    "inputs": ["u"],
    "parameters": {"q": 100},
    "dynamics": ["x2", "x1 + x2 + x1^3 + u"],
    "cost": "q/2*(x1^2 + x2^2) + u^2/2",
}
CART_POLE: Arguments = {
    "states": ["s", "theta", "v", "omega"],
    "inputs": ["force"],
    "mass_matrix": [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 2, "cos(theta)/2"], [0, 0, "cos(theta)", 1]],
    "dynamics": ["v", "omega", "force + omega^2*sin(theta)/2", "2*sin(theta)"],
    "cost": "s^2 + 4*theta^2 + v^2 + omega^2 + force^2",
}


def _chain_matrices(n: int) -> tuple[Any, Any]:
    """Diffusion between neighbours, slow growth, and three evenly placed inputs."""
    a = np.eye(n, k=1) + np.eye(n, k=-1) - 1.9 * np.eye(n)
    return a, np.eye(n)[:, [n // 4, n // 2, 3 * n // 4]]


def chain(n: int) -> Arguments:
    """A reaction-diffusion chain with square and cubic terms."""
    a, b = _chain_matrices(n)
    return {
        "parameters": {"q": 1},
        "A": a,
        "B": b,
        "Q": "q/2",
        "R": 0.5,
        "elementwise": {"dynamics": "x^2/2 - x^3"},
    }


def stiff_chain(n: int, inputs: int) -> Arguments:
    """A finer chain, with a quartic cost and any number of evenly placed inputs."""
    return {
        "A": 42 * (np.eye(n, k=1) + np.eye(n, k=-1)) - 83.75 * np.eye(n),
        "B": np.eye(n)[:, [i * n // (inputs + 1) for i in range(1, inputs + 1)]],
        "Q": 0.1,
        "R": 1,
        "elementwise": {"dynamics": "x^2/2 - x^3", "cost": "x^4"},
    }


def typed_chain(n: int) -> Arguments:
    """The same chain, equation by equation."""
    states, inputs = [f"x{i}" for i in range(n)], ["u0", "u1", "u2"]
    linear = [
        " + ".join(f"({entry})*{name}" for entry, name in zip(row, states + inputs, strict=True) if entry)
        for row in np.hstack(_chain_matrices(n))
    ]
    dynamics = [f"{row} + {x}^2/2 - {x}^3" for row, x in zip(linear, states, strict=True)]
    cost = " + ".join(f"{name}^2/2" for name in states + inputs)
    return {"states": states, "inputs": inputs, "dynamics": dynamics, "cost": cost}


def in_coordinates(arguments: Arguments, matrix: Any) -> nlr.Problem:
    """The same problem in y, where x = matrix @ y."""
    states, names = arguments["states"], [f"y{i}" for i in range(len(matrix))]
    rows = [
        " + ".join(f"({entry!r})*{y}" for entry, y in zip(row, names, strict=True)) for row in matrix.tolist()
    ]
    changed = {"states": names, "definitions": dict(zip(states, rows, strict=True)), "mass_matrix": matrix}
    return nlr.Problem(**{**arguments, **changed})
