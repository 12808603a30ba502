"""The Dask task: give the points of a block their verdicts, whatever becomes of the process solving them."""

import signal
import socket
import time
from contextlib import suppress
from functools import cache, partial
from itertools import count
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from numpy.typing import NDArray

from nlr.status import Status
from nlr.sweep.errors import RunError
from nlr.sweep.execution.points import Block, solve_into
from nlr.sweep.execution.solver_process import Died, in_solver
from nlr.sweep.execution.time_limit import FATAL_SIGNAL, overrun_message
from nlr.sweep.reuse.records import FAILED, VERDICTS, record, scan

# One death may be a walltime or a neighbour's greed for memory. This many in a row are the point's own doing.
_DEATHS, _FAILED_STARTS = 3, 5


class Worked(NamedTuple):
    files: list[tuple[Path, NDArray[Any]]]  # with their entries
    done: NDArray[Any]  # the points that have their verdicts
    left: NDArray[Any]  # those for which there was no time
    seconds: float


def solve_block(block: Block) -> Worked:
    """After a lost worker, it goes on where that one stopped."""
    block.check_wanted()
    files, open_rows, started = [], np.arange(len(block.keys)), time.monotonic()
    deaths, exit_status = 0, None
    for attempt in count():
        file = block.stem.with_name(f"{block.stem.name}-{attempt}.block")
        if not file.exists():
            if exit_status == -FATAL_SIGNAL or deaths >= _DEATHS:
                _give_up(block, block.keys[open_rows[0]], exit_status, file)
                exit_status = None
            else:
                exit_status = _attempt(block, open_rows.tolist(), file)
        entries = scan(file, verify=False)
        files.append((file, entries))
        closed = np.isin(block.keys[open_rows], entries["key"][np.isin(entries["tag"], VERDICTS)])
        deaths, open_rows = 0 if closed.any() else deaths + 1, open_rows[~closed]
        seconds = time.monotonic() - started
        if not len(open_rows) or (not deaths and exit_status is None and seconds > (block.seconds or inf)):
            break
    return Worked(files, np.delete(block.points, open_rows), block.points[open_rows], seconds)


def _attempt(block: Block, rows: list[int], file: Path) -> int | None:
    """Hand the rows to a solver process. Return its exit status if it died."""
    from distributed import get_worker

    worker = get_worker()
    share = _memory_share(worker.memory_manager.memory_limit, worker.state.nthreads)
    for _ in range(_FAILED_STARTS):
        try:
            in_solver(partial(solve_into, file, block, rows, share))
            return None
        except Died as death:
            exit_status = death.exit_status
        if file.exists():
            return exit_status
    raise RunError(
        f"the solver does not start on {socket.gethostname()} (exit status {exit_status}). "
        "See the worker's log, and check that nlr is installed there and has memory enough."
    )


@cache
def _memory_share(limit: int | None, threads: int) -> int:
    """Dask's limit is the worker's part of its machine or job. The worker's threads share what it leaves of that."""
    left = limit - psutil.Process().memory_info().rss if limit else psutil.virtual_memory().available
    return int(left // threads)


def _give_up(block: Block, key: bytes, exit_status: int | None, file: Path) -> None:
    if exit_status == -FATAL_SIGNAL:
        status, message = Status.TIME_LIMIT, overrun_message(block.time_limit)
    else:
        how = "lost" if exit_status is None else f"exit status {exit_status}"
        with suppress(ValueError):
            how = signal.Signals(-(exit_status or 0)).name
        status = Status.WORKER_KILLED
        message = (
            f"the worker died {_DEATHS} times running on this point ({how}). "
            "It may need more memory, or a longer walltime."
        )
    with file.open("ab") as output:
        output.write(record(FAILED, key, status, message.encode()))
