"""Five plants, each with a region and optimal costs from starts in it. IPOPT gave those costs."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

FOLDER = Path(__file__).parents[1] / "tests" / "data" / "optimum"
NAMES = ["f8", "van_der_pol", "van_der_pol_limited", "cart_pole", "quadrotor"]


class Reference(NamedTuple):
    arguments: dict[str, Any]  # of `nlr.Problem`
    region: dict[str, float]
    starts: Any
    costs: Any


def reference(name: str) -> Reference:
    file = json.loads((FOLDER / f"{name}.json").read_text())
    starts, costs = (np.array([case[key] for case in file["cases"]]) for key in ("start", "cost"))
    return Reference(file["problem"], file["region"], starts, costs)
