"""Plants of 3 to 24 states, with radii that other programs found."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.problems import F8, Arguments
from benchmarks.references import reference

_FIGURES = json.loads((Path(__file__).parents[1] / "tests" / "data" / "radii.json").read_text())
NAMES = ["f8", "cart_pole", "quadrotor", "burgers"]
WEIGHTED_F8: Arguments = {
    **F8,
    "parameters": {"a": 1, "p": 1, "r": 1},
    "cost": "(a*x1^2 + p*(x2^2 + x3^2) + r*u^2)/2",
}
# Of WEIGHTED_F8: the parameters, the inradius and its direction.
INRADII = [(dict(zip("apr", row[:3], strict=True)), row[3], row[4:]) for row in _FIGURES["f8_inradii"]]


class Rays(NamedTuple):
    arguments: Arguments
    directions: Any
    radii: Any


def rays(name: str) -> Rays:
    if name == "f8":
        rows = np.loadtxt(Path(__file__).with_name("f8_radii.csv"), delimiter=",")
        return Rays(F8, rows[:, :3], rows[:, -1])
    rows = np.array(_FIGURES[name])
    return Rays(
        burgers(24, [5, 11, 18]) if name == "burgers" else reference(name).arguments,
        rows[:, :-1],
        rows[:, -1],
    )


def burgers(n: int, driven: list[int]) -> Arguments:
    """Burgers' equation with slow growth, by central differences, with an input at each driven node."""
    x = ["0", *(f"x{i}" for i in range(1, n + 1)), "0"]
    return {
        "states": x[1:-1],
        "dynamics": [f"-{x[i]}*({x[i + 1]} - {x[i - 1]})" for i in range(1, n + 1)],
        "A": 3 * (np.eye(n, k=1) + np.eye(n, k=-1)) - 5.7 * np.eye(n),
        "B": 2 * np.eye(n)[:, driven],
        "Q": 0.5,
        "R": 0.5,
    }
