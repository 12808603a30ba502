"""The processes that do a Dask worker's tasks: `python -m nlr.sweep.execution.solver_process`, or forks.

Compiled code cannot be interrupted and may crash. Here it can be ended at no cost to the worker, and has one BLAS
thread whoever started that worker.
"""

import ctypes
import os
import pickle
import queue
import signal
import socket
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any, NoReturn, TypeAlias

from nlr.machine import ONE_THREAD
from nlr.sweep.errors import RunError
from nlr.sweep.execution.forked import Forked

_IDLE_SECONDS, _TICK, _TRIES = 30, 0.5, 3
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of glibc's mallopt

Process: TypeAlias = "subprocess.Popen[bytes] | Forked"
idle: list[Process] = []  # one for each of the worker's threads, at most


class Died(Exception):
    """The process ended without an answer."""

    def __init__(self, exit_status: int) -> None:
        super().__init__(exit_status)
        self.exit_status = exit_status


def ask(process: Process, task: Callable[[], Any], check: Callable[[], None]) -> Any:
    """Have a process that runs `serve` do the task. `check` is called meanwhile, and may raise to end it."""
    assert process.stdin and process.stdout
    try:
        process.stdin.write(pickle.dumps(task))
        process.stdin.flush()
        while not wait([process.stdout.fileno()], _TICK):
            check()
        result, error = pickle.load(process.stdout)
    except (BrokenPipeError, EOFError, pickle.UnpicklingError):
        raise Died(_end(process)) from None
    except BaseException:
        process.kill()
        _end(process)
        raise
    if error:
        raise error
    return result


def _end(process: Process) -> int:
    assert process.stdin and process.stdout
    with suppress(BrokenPipeError):
        process.stdin.close()
    process.stdout.close()
    return process.wait()


def in_solver(task: Callable[[], Any]) -> Any:
    """Called in a Dask worker's thread. Raises `Died` if the task takes the process with it."""
    process = _take()
    try:
        return ask(process, task, _check_worker)
    finally:
        if process.returncode is None:
            idle.append(process)


def until_done(task: Callable[[], Any]) -> Any:
    """The Dask task for work that can simply be done again."""
    for _ in range(_TRIES):
        try:
            return in_solver(task)
        except Died as death:
            exit_status = death.exit_status
    raise RunError(
        f"a process on {socket.gethostname()} keeps dying as it moves results (exit status {exit_status}). "
        "Check that it has memory enough, and run again."
    )


def _take() -> Process:
    with suppress(IndexError):
        while (process := idle.pop()).poll() is not None:
            _end(process)
        return process
    command = [sys.executable, "-P", "-m", "nlr.sweep.execution.solver_process"]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env={**os.environ, **ONE_THREAD}
    )


def _check_worker() -> None:
    from distributed import Reschedule, Status, get_worker

    if get_worker().status in (Status.closing, Status.closed):  # it would wait for the task to end
        raise Reschedule


def serve(idle_seconds: float | None = _IDLE_SECONDS) -> NoReturn:
    """Do the tasks that come on standard input, and answer each on standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")  # what a solve warns of is in its note, which is stored
    _keep_freed_memory()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    tasks: queue.Queue[Callable[[], Any]] = queue.Queue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    while True:
        try:
            task = tasks.get(timeout=idle_seconds)
        except queue.Empty:
            sys.stderr.flush()
            os._exit(0)
        answers.write(_answer(task))
        answers.flush()


def _keep_freed_memory() -> None:
    """Or glibc hands it back at once, and every large array costs its page faults anew."""
    with suppress(AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        mallopt(_M_TRIM_THRESHOLD, 2**27)


def _listen(tasks: "queue.Queue[Callable[[], Any]]") -> None:
    try:
        with os.fdopen(os.dup(0), "rb") as pipe:
            while True:
                tasks.put(pickle.load(pipe))
    finally:
        os._exit(0)  # the worker is gone, even if a solve is under way


def _answer(task: Callable[[], Any]) -> bytes:
    try:
        return pickle.dumps((task(), None))
    except Exception as error:
        error.add_note(story := traceback.format_exc())
        with suppress(Exception):  # not every exception can be pickled and rebuilt
            pickle.loads(answer := pickle.dumps((None, error)))
            return answer
        return pickle.dumps((None, RuntimeError(story)))


if __name__ == "__main__":
    serve()
