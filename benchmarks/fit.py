"""The time and accuracy of the optimum and of the fitted law: `python -m benchmarks.fit [PLANT ...]`."""

import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import nlr
from benchmarks.references import NAMES, reference
from benchmarks.timing import print_table, yardstick


def optimum_row(name: str) -> Iterator[Any]:
    arguments, _, starts, costs = reference(name)
    solution, times, found = nlr.Problem(**arguments).solve(1), [], []
    solution.optimum(starts[0])
    for start in starts:
        began = time.process_time()
        found.append(solution.optimum(start).cost)
        times.append(time.process_time() - began)
    unit = yardstick()
    yield from (name, len(starts), f"{np.abs(found / costs - 1).max():.0e}")
    yield from (f"{np.median(times) / unit:.0f}", f"{max(times) / unit:.0f}")


def fit_row(name: str) -> Iterator[Any]:
    arguments, region, starts, costs = reference(name)
    solution = nlr.Problem(**arguments).solve(1)
    solution.optimum(starts[0])  # loads the kernels
    began = time.process_time()
    fitted = solution.fit(region, progress=False)
    seconds, checked = time.process_time() - began, fitted.validation
    runs = [fitted.simulate(start, 200) for start in starts]
    gaps = np.array([run.cost for run in runs]) / costs - 1
    yield from (
        name,
        f"{fitted.order}{', switched' if fitted.law.switch else ''}",
        f"{seconds / yardstick():.0f}",
    )
    yield f"{sum(run.stabilised is True for run in runs)} of {len(runs)}"
    yield from (f"{np.median(gaps):.3%}", f"{gaps.max():.2%}")
    yield f"{checked.stabilised:.0%}, {checked.median_gap:.3%}, {checked.worst_gap:.2%}"


def main(names: list[str]) -> None:
    header = ["plant", "starts", "largest error", "median yardsticks", "most yardsticks"]
    print_table("The optimum from one start", header, map(optimum_row, names))
    header = ["plant", "order", "yardsticks", "stabilised", "median gap", "worst gap", "its own validation"]
    print_table("A law for a region", header, map(fit_row, names))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:] or NAMES)
