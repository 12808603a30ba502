"""What radii past the solved order cost, and how that grows with the number of states."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import nlr
from benchmarks.problems import F8
from benchmarks.ray_references import INRADII, NAMES, WEIGHTED_F8, burgers, rays
from benchmarks.references import reference
from benchmarks.timing import best, print_table, yardstick
from nlr.analysis.directions import scattered

_TARGETS = {"f8": "20; goal 5", "quadrotor": "100; goal 20"}
_RUNS = 3


def _timed(problem: nlr.Problem, work: Callable[[nlr.Solution], Any], order: int = 1) -> tuple[Any, float]:
    """The result, and its yardsticks. Each run has a fresh solution, so its preparation counts."""
    fresh, found = [problem.solve(order) for _ in range(_RUNS)], []
    for solution in fresh:
        solution.roundoff()  # any radius needs it, and a study stores it
    seconds = best(lambda run: found.append(work(fresh[run])), 0, _RUNS)
    return found[0], seconds / yardstick()


def _per_ray(problem: nlr.Problem, directions: Any) -> tuple[Any, float]:
    found, cost = _timed(problem, lambda solution: solution.radius(directions, tolerance=0.01))
    return found, cost / len(directions)


def _references() -> Iterator[list[Any]]:
    for name in NAMES:
        arguments, directions, true = rays(name)
        found, cost = _per_ray(nlr.Problem(**arguments), directions)
        quality = f"{found.resolved.sum()} of {len(true)}", f"{np.abs(found.estimate / true - 1).max():.2%}"
        yield [name, directions.shape[1], *quality, f"{cost:.1f}", _TARGETS.get(name, "")]


def _growth() -> Iterator[list[Any]]:
    for n in (12, 25, 50, 100):
        problem = nlr.Problem(**burgers(n, list(range(5, n - 1, 6))))
        found, cost = _per_ray(problem, scattered(n, 4))
        solution, least = problem.solve(1), []
        search = best(lambda _: least.append(solution.inradius()), 0, 1) / yardstick()  # noqa: B023
        yield [n, f"{found.resolved.sum()} of 4", f"{cost:.0f}", f"{search:,.0f}", least[0].resolved]


def _inradii() -> Iterator[list[Any]]:
    f8, (quadrotor, region, *_) = nlr.Problem(**F8), reference("quadrotor")
    for name, problem, order, scales, tolerance, target in (
        ("F-8", f8, 1, None, 0.01, "500"),
        ("F-8", f8, 30, None, None, ""),
        ("quadrotor", nlr.Problem(**quadrotor), 1, region, 0.01, ""),
        ("quadrotor", nlr.Problem(**quadrotor), 5, region, None, ""),
    ):
        found, cost = _timed(problem, lambda solution: solution.inradius(scales, tolerance), order)  # noqa: B023
        yield [name, order, tolerance, found.resolved, f"{cost:.1f}", target]


def _designs() -> Iterator[list[Any]]:
    problem = nlr.Problem(**WEIGHTED_F8)
    for parameters, true, _ in INRADII:
        solution = problem.solve(30, parameters)
        found = solution.inradius(), solution.inradius(tolerance=None), solution.r_star()
        yield [
            *parameters.values(),
            true,
            *(f"{r.estimate:.3f} ({r.low:.3f} to {r.high:.3f})" for r in found),
        ]


def main() -> None:
    header = ["plant", "states", "resolved", "worst error", "yardsticks a ray", "target"]
    print_table("Radii to 1%, from order 1", header, _references())
    header = ["plant", "order", "tolerance", "resolved", "yardsticks", "target"]
    print_table("The inradius", header, _inradii())
    header = ["a", "p", "r", "reference", "inradius to 1%", "from order 30", "r*"]
    print_table("The F-8's designs", header, _designs())
    header = [
        "states",
        "rays resolved",
        "yardsticks a ray",
        "yardsticks for the inradius",
        "inradius resolved",
    ]
    print_table("Burgers' equation, to 1%", header, _growth())


if __name__ == "__main__":
    main()
