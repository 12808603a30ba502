"""How good radii to a tolerance and the inradius are, on problems that played no part in their calibration."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import radius_family
from benchmarks.radii import HEADER, score
from benchmarks.timing import print_table
from nlr.analysis.directions import scattered

_SEED = 40  # the method was tuned on seeds below 4
_ORDERS = {2: (5, 10, 15, 20, 30), 3: (5, 10, 15, 20, 30), 4: (5, 10, 15)}


def _families(tolerance: float, count: int) -> Iterator[list[Any]]:
    every, true = [], []
    for name in radius_family.FAMILIES:
        cases = list(radius_family.cases(name, count, _SEED))
        every += [case.problem.solve(1).radius(case.direction, tolerance=tolerance) for case in cases]
        true += [case.radius for case in cases]
        yield [name, *score(every[-count:], np.array(true[-count:]))]
    yield ["all", *score(every, np.array(true))]


def _plant_rays() -> list[Any]:
    """Against the same rays at a tenth of the tolerance, where that is met."""
    found, true = [], []
    for problem, region in radius_family.plants(40, _SEED, (2, 3, 4, 6)):
        solution = problem.solve(1)
        for direction in scattered(len(region), 3):
            if (closer := solution.radius(direction, tolerance=0.001)).resolved:
                found.append(solution.radius(direction, tolerance=0.01))
                true.append(closer.estimate)
    return ["rays of random plants", *score(found, np.array(true))]


def _inradii() -> Iterator[list[Any]]:
    known = [radius_family.independent(n, _SEED + i) for n in (2, 3, 5, 8, 12, 20) for i in range(5)]
    found = [problem.solve(1).inradius() for problem, _ in known]
    yield [
        "independent problems, 2 to 20 states, to 1%",
        *score(found, np.array([true for _, true in known])),
    ]
    rows: dict[str, list[tuple[Any, float]]] = {}
    for problem, region in radius_family.plants(90, _SEED, tuple(_ORDERS)):
        solution = problem.solve(1)
        if (closer := solution.inradius(region, 0.002)).resolved:
            rows.setdefault("to 1%", []).append((solution.inradius(region), closer.estimate))
            for order in _ORDERS[len(region)]:
                cheap = problem.solve(order).inradius(region, None)
                rows.setdefault(f"from order {order}", []).append((cheap, closer.estimate))
    for name, pairs in rows.items():
        yield [
            f"random plants, {name}",
            *score([one for one, _ in pairs], np.array([true for _, true in pairs])),
        ]


def main() -> None:
    print_table("Radii to 1%", ["family", *HEADER], [*_families(0.01, 50), _plant_rays()])
    print_table("Radii to 0.1%", ["family", *HEADER], _families(0.001, 20))
    print_table("The inradius", ["problems", *HEADER], _inradii())


if __name__ == "__main__":
    main()
