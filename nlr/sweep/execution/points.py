"""A block of points, as a solver process works through it."""

import os
import pickle
import socket
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from math import inf
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from nlr.errors import ProblemError
from nlr.machine import MEMORY_SHARE
from nlr.status import Status
from nlr.sweep.errors import RunError
from nlr.sweep.execution.time_limit import OutOfTime, TimeLimit, overrun_message
from nlr.sweep.reuse.recipe import Recipe
from nlr.sweep.reuse.records import FAILED, REUSED, SOLVED, DamagedRecord, Selection, record
from nlr.version import ANALYSIS_VERSION, NUMERICAL_VERSION, __version__

_MESSAGE_LENGTH = 2000
_STATUS_BY_CAUSE = {
    "input": Status.INVALID_PARAMETERS,
    "equilibrium": Status.NO_EQUILIBRIUM,
    "not_analytic": Status.NOT_ANALYTIC,
    "no_solution": Status.NO_SOLUTION,
    "out_of_range": Status.OUT_OF_RANGE,
    "too_large": Status.TOO_LARGE,
}


@dataclass(frozen=True)
class Block:
    stem: Path  # of its files, one for each attempt
    scratch: Path  # exists as long as the run wants this block
    recipe: bytes  # pickled, so that only the solver process imports the solver
    time_limit: float | None
    seconds: float | None  # after which it starts no further point
    points: NDArray[Any]  # their places in the study
    keys: NDArray[Any]
    values: NDArray[Any]  # (points, swept parameters)
    part_keys: Mapping[str, NDArray[Any]]
    earlier: Mapping[str, Selection]  # the solves, and the analyses that others need, if any are done
    missing: Mapping[str, NDArray[Any]]  # for each part of the analysis, the points that lack it

    def check_wanted(self) -> None:
        if not self.scratch.is_dir():
            raise RunError(
                f"a worker on {socket.gethostname()} cannot see {self.scratch}. "
                "Every node must see the results folder, at the same path."
            )


@lru_cache(maxsize=1)
def _recipe(pickled: bytes) -> Recipe:
    recipe: Recipe = pickle.loads(pickled)
    here = (__version__, NUMERICAL_VERSION, ANALYSIS_VERSION)
    if recipe.versions != here:
        raise RunError(
            f"a worker has another version of nlr ({here}, against {recipe.versions}). "
            "Install the same one on every node."
        )
    return recipe


def _earlier(recipe: Recipe, block: Block, part: str, row: int) -> dict[str, Any]:
    with suppress(DamagedRecord):
        for _, payload in block.earlier[part].read([row]) if part in block.earlier else ():
            layout = recipe.layout(part, int(block.earlier[part].entries["number"][row]))
            layout.decode(payload, rows := layout.blank(1), 0)
            return {name: values[0] for name, values in rows.items()}
    return {}


def _work_on(recipe: Recipe, block: Block, row: int, output: BinaryIO, limit: TimeLimit) -> bytes:
    """Each part is written at once, so that it outlives a later one that fails or is killed. Returns the verdict."""
    parameters, arrays = recipe.parameters(block.values[row]), _earlier(recipe, block, "solve", row)
    with limit.running():
        if arrays:
            solution = recipe.problem.restore(arrays, parameters, recipe.order)
        else:
            solution = recipe.problem.solve(recipe.order, parameters, recipe.coordinates)
    known: dict[str, Any] = {}
    for part in block.earlier.keys() - {"solve"}:
        known |= _earlier(recipe, block, part, row)
    for part, missing in block.missing.items():
        if missing[row]:
            with limit.running():
                recipe.measure(solution, [part], known)
            key, payload = block.part_keys[part][row], recipe.layout(part).encode(known)
            output.write(record(recipe.tags[part], key, recipe.order * (part == "solve"), payload))
            output.flush()
    return record(REUSED if arrays else SOLVED, block.keys[row])


def _verdict(error: BaseException, limit: TimeLimit) -> tuple[Status, str]:
    if limit.passed:  # compiled code may have turned the interruption into any exception
        return Status.TIME_LIMIT, overrun_message(limit.seconds)
    if isinstance(error, ProblemError):
        return _STATUS_BY_CAUSE.get(error.cause, Status.ERROR), str(error)
    if isinstance(error, MemoryError):
        return Status.TOO_LARGE, "the worker ran out of memory. Lower the order, or give it more."
    return Status.ERROR, "".join(traceback.format_exception_only(error)).strip()


def solve_into(file: Path, block: Block, rows: list[int], memory_share: int) -> None:
    """A point is blamed only for deaths that come after the file is made."""
    recipe = _recipe(block.recipe)
    os.environ[MEMORY_SHARE] = str(memory_share)
    try:
        output = file.open("xb")
    except FileExistsError:  # a worker that was given up for lost is still at it
        return
    with output:
        _solve_rows(recipe, block, rows, output)


def _solve_rows(recipe: Recipe, block: Block, rows: list[int], output: BinaryIO) -> None:
    deadline = time.monotonic() + (block.seconds or inf)
    if block.time_limit:  # the first point must not pay for what the solver imports when it first needs it
        for module in ("psutil", "scipy.integrate", "scipy.optimize"):
            import_module(module)
    for row in rows:
        block.check_wanted()
        limit = TimeLimit(block.time_limit)
        try:
            verdict = _work_on(recipe, block, row, output, limit)
        except (Exception, OutOfTime) as error:
            if isinstance(error, OSError) and not limit.passed:
                raise
            status, message = _verdict(error, limit)
            verdict = record(FAILED, block.keys[row], status, message[:_MESSAGE_LENGTH].encode())
        output.write(verdict)
        output.flush()
        if time.monotonic() > deadline:
            break
