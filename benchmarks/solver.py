"""The speed of a solve, of its radii and of a simulation. Run with one BLAS thread."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from math import comb
from typing import Any

import nlr
from benchmarks import literal
from benchmarks.problems import EXAMPLE_1, F8, PAIR, Arguments, chain, typed_chain
from benchmarks.timing import best, print_table, yardstick

SATURATED_F8 = {**F8, "saturation": {"u": 0.2}}
# Name, problem, the same for the literal algorithm (None where its K or M matrices take gigabytes), order, target.
SOLVES: list[tuple[str, Arguments, Arguments | None, int, Any]] = [
    ("example 1", EXAMPLE_1, EXAMPLE_1, 30, 6),
    ("saturated F-8", SATURATED_F8, SATURATED_F8, 30, 10),
    ("two states", PAIR, None, 299, 60),
    ("two states", PAIR, PAIR, 99, ""),
    ("chain of 64 states", chain(64), None, 3, 700),
    ("chain of 6 states", chain(6), typed_chain(6), 10, ""),
    ("chain of 12 states", chain(12), typed_chain(12), 5, ""),
]


def _solver(arguments: Arguments, order: int) -> Callable[[int], nlr.Solution]:
    """Warm, and with a new weight on each call."""
    problem = nlr.Problem(**arguments)
    problem.solve(order)
    return lambda call: problem.solve(order, {"q": problem.parameters["q"] * (1 + call / 1000)})


def _shown(seconds: float) -> list[str]:
    return [f"{seconds * 1e3:,.1f}", f"{seconds / yardstick():,.1f}"]


def _literal_time(arguments: Arguments, order: int) -> float:
    data = literal.prepare(arguments, order)
    return best(lambda _: literal.solve(data, order), fewest=2)  # the first run builds the K matrices


def solves() -> Iterator[list[Any]]:
    for name, arguments, typed, order, target in SOLVES:
        shown = _shown(ours := best(_solver(arguments, order)))
        theirs = _literal_time(typed, order) if typed else None
        beside = [f"{theirs * 1e3:,.0f}", f"{theirs / ours:,.0f}"] if theirs else ["too large", ""]
        yield [name, order, *shown, target, *beside]


def _radii_time(arguments: Arguments) -> float:
    solve = _solver(arguments, 30)
    fresh = [solve(call) for call in range(40)]
    return best(lambda call: [fresh[call].radius(200, order) for order in (5, 10, 15, 20, 30)], 0, len(fresh))


def _in_new_process(code: str) -> str:
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout


def others() -> Iterator[list[Any]]:
    for name, arguments, target in (("example 1", EXAMPLE_1, 6), ("saturated F-8", SATURATED_F8, 10)):
        yield [
            f"radii of {name}, 200 directions, 5 orders",
            *_shown(_radii_time(arguments)),
            f"{target} yardsticks",
        ]
    solution = _solver(F8, 30)(0)
    yield [
        "F-8 simulated for 30 s at order 30",
        *_shown(best(lambda _: solution.simulate([0.4363, 0, 0], 30))),
        "2 yardsticks",
    ]
    first = best(lambda _: _in_new_process(f"import nlr; nlr.Problem(**{EXAMPLE_1}).solve(30)"), 5)
    yield ["a new process, to example 1 at order 30", *_shown(first), "2,000 ms"]


def growth() -> Iterator[list[Any]]:
    """Time for each product of two monomials in one dense series product up to that order."""
    for name, arguments, n, orders in (
        ("example 1", EXAMPLE_1, 3, (15, 30, 60)),
        ("chain", chain(6), 6, (6, 10, 14)),
    ):
        for order in orders:
            seconds, products = best(_solver(arguments, order)), comb(2 * n + order + 1, 2 * n)
            yield [
                f"{name}, {n} states",
                order,
                f"{products:,}",
                f"{seconds * 1e3:,.1f}",
                f"{seconds / products * 1e9:.1f}",
            ]


def main() -> None:
    # First, while this process is small: a child's peak counts the memory that it was forked with.
    peak = _in_new_process(
        "import nlr, resource, sys; from benchmarks.problems import chain; nlr.Problem(**chain(64)).solve(3); "
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
    )
    print(f"One yardstick is {yardstick() * 1e3:.2f} ms.")
    header = ["problem", "order", "ms", "yardsticks", "target", "literal Algorithm 1, ms", "ratio"]
    print_table("Solves", header, solves())
    print(f"\nThe process that solves 64 states peaks at {int(peak) / 1e6:.0f} MB; the target is 800.")
    print_table("Around a solve", ["task", "ms", "yardsticks", "target"], others())
    print_table("Growth", ["problem", "order", "monomial products", "ms", "ns for each"], growth())


if __name__ == "__main__":
    main()
