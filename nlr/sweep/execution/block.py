"""The Dask task: give every point of a block a verdict, whatever becomes of the process solving it."""

import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlr.machine import MEMORY_SHARE
from nlr.status import Status
from nlr.sweep.errors import RunError
from nlr.sweep.execution.time_limit import FATAL_SIGNAL, overrun_message
from nlr.sweep.reuse.records import FAILED, VERDICTS, Selection, record, scan

ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
}
# Dask has glibc hand freed memory back at once, and then every large array costs its page faults anew.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
# One death may be a walltime or a neighbour's greed for memory. This many in a row are the point's own doing.
_DEATHS, _FAILED_STARTS = 3, 5


@dataclass(frozen=True)
class Block:
    stem: Path  # of its files, one for each attempt
    scratch: Path  # exists as long as the run wants this block
    recipe: bytes  # pickled, so that only the solver process imports the solver
    time_limit: float | None
    keys: NDArray[Any]
    values: NDArray[Any]  # (points, swept parameters)
    part_keys: Mapping[str, NDArray[Any]]
    earlier: Mapping[str, Selection]  # the solves, and the analyses that others need
    missing: Mapping[str, NDArray[Any]]  # for each part of the analysis, the points that lack it

    def check_wanted(self) -> None:
        if not self.scratch.is_dir():
            raise RunError(
                f"a worker on {socket.gethostname()} cannot see {self.scratch}. "
                "Every node must see the results folder, at the same path."
            )


idle_solvers: list["subprocess.Popen[bytes]"] = []  # one for each of the worker's threads, at most


def _memory_share() -> dict[str, str]:
    """Dask's limit is the worker's part of its machine or job. The worker's threads share what it leaves of that."""
    import psutil
    from distributed import get_worker

    worker = get_worker()
    limit = worker.memory_manager.memory_limit or psutil.virtual_memory().available
    return {MEMORY_SHARE: str((limit - psutil.Process().memory_info().rss) // worker.state.nthreads)}


def _solve_apart(block: Block, rows: list[int], file: Path) -> int | None:
    """Hand the rows to a solver process. Return its exit status if it died."""
    try:
        process = idle_solvers.pop()
    except IndexError:
        command = [sys.executable, "-P", "-m", "nlr.sweep.execution.solver_process"]
        environment = {**os.environ, **ONE_THREAD, **KEEP_MEMORY, **_memory_share()}
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
    assert process.stdin and process.stdout
    try:
        process.stdin.write(pickle.dumps((block, rows, file)))
        process.stdin.flush()
        error = pickle.load(process.stdout)
    except (BrokenPipeError, EOFError, pickle.UnpicklingError):
        with suppress(BrokenPipeError):
            process.stdin.close()
        process.stdout.close()
        return process.wait()
    idle_solvers.append(process)
    if error:
        raise error
    return None


def solve_block(block: Block) -> list[tuple[Path, NDArray[Any]]]:
    """The block's files with their entries. After a lost worker, it goes on where that one stopped."""
    block.check_wanted()
    files, open_rows = [], np.arange(len(block.keys))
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
        if not len(open_rows):
            break
    return files


def _attempt(block: Block, rows: list[int], file: Path) -> int | None:
    for _ in range(_FAILED_STARTS):
        exit_status = _solve_apart(block, rows, file)
        if file.exists():
            return exit_status
    raise RunError(
        f"the solver does not start on {socket.gethostname()} (exit status {exit_status}). "
        "See the worker's log, and check that nlr is installed there and has memory enough."
    )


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
