"""How good the radii are, on problems that played no part in their calibration."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import nlr
from benchmarks import radius_family
from benchmarks.problems import EXAMPLE_1, F8
from benchmarks.timing import print_table
from nlr.analysis.directions import spread

_CASES, _SEED = 200, 1  # the interval was calibrated on seed 0
HEADER = ["cases", "resolved", "median error", "worst resolved", "interval holds", "median width"]
_WITH_ROOT_TEST = [*HEADER, "root test's error"]


def score(found: list[Any], true: Any) -> list[Any]:
    estimate, low, high, resolved = (_joined(found, name) for name in ("estimate", "low", "high", "resolved"))
    errors = np.abs(estimate / true - 1)
    shares = [resolved.mean(), np.median(errors), errors[resolved].max(initial=0)]
    shares += [((low <= true) & (true <= high)).mean(), np.median((high - low) / true)]
    return [len(estimate), *map(_percent, shares)]


def _score(found: list[Any], true: Any) -> list[Any]:
    return [*score(found, true), _percent(np.median(np.abs(_joined(found, "root_test") / true - 1)))]


def _joined(found: list[Any], field: str) -> Any:
    return np.hstack([getattr(radius, field) for radius in found])


def _percent(share: float) -> str:
    return "unbounded" if not np.isfinite(share) else f"{share:.2%}" if 0 < share < 0.001 else f"{share:.1%}"


def _family(name: str, orders: list[int]) -> tuple[dict[int, list[Any]], list[float]]:
    solved = [(case.problem.solve(max(orders)), case) for case in radius_family.cases(name, _CASES, _SEED)]
    found = {order: [solution.radius(case.direction, order) for solution, case in solved] for order in orders}
    return found, [case.radius for _, case in solved]


def _plants() -> Iterator[list[Any]]:
    reference = np.loadtxt(Path(__file__).with_name("f8_radii.csv"), delimiter=",")
    yield [
        "F-8, against 400-bit arithmetic",
        *_score([nlr.Problem(**F8).solve(30).radius(reference[:, :3])], reference[:, 4]),
    ]

    def planar(acceleration: str, **more: Any) -> dict[str, Any]:
        return dict(
            states=["x", "v"], inputs=["u"], dynamics=["v", acceleration], cost="x^2 + v^2 + u^2", **more
        )

    for name, arguments, order in (
        ("example 1", EXAMPLE_1, 90),
        ("saturated F-8", {**F8, "saturation": {"u": 0.2}}, 90),
        ("Van der Pol", planar("(1 - x^2)*v - x + u"), 200),
        ("pendulum, limited torque", planar("sin(x) + u", saturation={"u": 2}), 200),
        ("pendulum, gain cos(x)", planar("sin(x) + cos(x)*u"), 200),
    ):
        solution = nlr.Problem(**arguments).solve(order)
        late = solution.radius(100)
        sharp = late.high < 1.05 * late.low
        early = solution.radius(spread(len(arguments["states"]), 100)[sharp], 30)
        yield [f"{name}, against order {order}", *_score([early], late.estimate[sharp])]


def main() -> None:
    orders = [5, 10, 15, 20, 30, 40]
    families = {name: _family(name, orders) for name in radius_family.FAMILIES}
    rows = ([name, *_score(found[30], np.array(true))] for name, (found, true) in families.items())
    print_table("Known radii, at order 30", ["family", *_WITH_ROOT_TEST], rows)
    true = np.concatenate([radii for _, radii in families.values()])
    rows = (
        [order, *_score([r for found, _ in families.values() for r in found[order]], true)]
        for order in orders
    )
    print_table("All families, by order", ["order", *_WITH_ROOT_TEST], rows)
    print_table("Plants, at order 30", ["plant", *_WITH_ROOT_TEST], _plants())


if __name__ == "__main__":
    main()
