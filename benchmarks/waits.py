"""The two longest waits for one solve: the first, which compiles, and one with many states.

Run with one BLAS thread. It takes about a minute, and 2 GB of memory.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nlr
from benchmarks.problems import stiff_chain
from benchmarks.timing import best, print_table, yardstick


def _row(work: str, seconds: float, target: str) -> list[Any]:
    return [work, f"{seconds:.2f}", f"{seconds / yardstick():,.0f}", target]


def first_solve() -> Iterator[list[Any]]:
    command = Path(sys.executable).with_name("nlr")
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        options: dict[str, Any] = {"cwd": folder, "env": environment, "stdout": subprocess.DEVNULL}
        start = time.perf_counter()
        subprocess.run([command, "init"], check=True, **options)
        asked = time.perf_counter()
        with subprocess.Popen([command, "solve"], stderr=subprocess.PIPE, text=True, **options) as solve:
            assert solve.stderr is not None
            said, silence = solve.stderr.readline(), time.perf_counter() - asked
            said += solve.stderr.read()
        seconds = time.perf_counter() - start
        if solve.returncode or "compiling" not in said:
            sys.exit(f"the first solve failed, or did not say that it compiles: {said}")
        yield _row("`nlr init`, then `nlr solve` with no compiled kernels", seconds, "6,000 yardsticks")
        yield _row("until that solve says that it compiles", silence, "2 s")
        again = best(lambda _: subprocess.run([command, "solve"], check=True, **options))
        yield _row("the same `nlr solve` again", again, "")


def _solve_time(states: int, inputs: int, runs: int) -> float:
    return best(lambda _: nlr.Problem(**stiff_chain(states, inputs)).solve(3), 0, runs)


def many_states() -> Iterator[list[Any]]:
    _solve_time(64, 12, 1)  # so that no timed solve compiles a kernel
    few, many = _solve_time(64, 3, 5), _solve_time(64, 12, 5)
    yield _row("64 states, 3 inputs, order 3", few, "")
    yield _row(f"64 states, 12 inputs: {many / few:.2f} times that", many, "1.5 times")
    yield _row("128 states, 12 inputs, order 3", _solve_time(128, 12, 2), "8,000 yardsticks")


def main() -> None:
    print_table("Waits", ["work", "s", "yardsticks", "target"], [*first_solve(), *many_states()])


if __name__ == "__main__":
    main()
