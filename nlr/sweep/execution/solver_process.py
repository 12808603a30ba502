"""The process in which a worker solves its points: `python -m nlr.sweep.execution.solver_process`.

Compiled code cannot be interrupted and may crash. Here it can be ended at no cost to the Dask worker, and has
one BLAS thread whoever started that worker.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from typing import Any, BinaryIO

from nlr.errors import ProblemError
from nlr.status import Status
from nlr.sweep.errors import RunError
from nlr.sweep.execution.block import Block
from nlr.sweep.execution.time_limit import OutOfTime, TimeLimit, overrun_message
from nlr.sweep.reuse.recipe import Recipe
from nlr.sweep.reuse.records import FAILED, REUSED, SOLVED, DamagedRecord, record
from nlr.version import ANALYSIS_VERSION, NUMERICAL_VERSION, __version__

_IDLE_SECONDS, _MESSAGE_LENGTH = 30, 2000
_STATUS_BY_CAUSE = {
    "input": Status.INVALID_PARAMETERS,
    "equilibrium": Status.NO_EQUILIBRIUM,
    "not_analytic": Status.NOT_ANALYTIC,
    "no_solution": Status.NO_SOLUTION,
    "out_of_range": Status.OUT_OF_RANGE,
    "too_large": Status.TOO_LARGE,
}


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
        for _, payload in block.earlier[part].read([row]):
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


def solve_rows(block: Block, rows: list[int], output: BinaryIO) -> None:
    recipe = _recipe(block.recipe)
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


def _listen(requests: "queue.Queue[Any]") -> None:
    try:
        with os.fdopen(os.dup(0), "rb") as pipe:
            while True:
                requests.put(pickle.load(pipe))
    finally:
        os._exit(0)  # the worker is gone, even if a solve is under way


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")  # what a solve warns of is in its note, which is stored
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    requests: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        try:
            block, rows, file = requests.get(timeout=_IDLE_SECONDS)
        except queue.Empty:
            sys.stderr.flush()
            os._exit(0)
        try:
            _recipe(block.recipe)  # a point is blamed only for deaths that come after its file is made
            with file.open("xb") as output:
                solve_rows(block, rows, output)
        except FileExistsError:  # a worker that was given up for lost is still at it
            replies.write(pickle.dumps(None))
        except (OSError, RunError) as error:
            replies.write(pickle.dumps(error))
        else:
            replies.write(pickle.dumps(None))


if __name__ == "__main__":
    main()
