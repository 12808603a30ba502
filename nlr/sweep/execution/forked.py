"""A copy of this process, which need not spend seconds on importing the same libraries again."""

import atexit
import gc
import os
import subprocess
import sys
import traceback
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import psutil

from nlr.machine import ONE_THREAD


def can_fork() -> bool:
    """A copy would have no other thread, but would have the locks that they held. It keeps BLAS as it is."""
    threads = Path("/proc/self/task")
    return threads.is_dir() and len(list(threads.iterdir())) == 1 and ONE_THREAD.items() <= os.environ.items()


class Forked:
    """As a `Popen` with pipes for its input and output, and `pass_fds`. It runs `main`."""

    def __init__(self, main: Callable[[], object], pass_fds: Collection[int] = ()) -> None:
        (reading, to_child), (from_child, writing) = os.pipe(), os.pipe()
        _flush()
        gc.freeze()  # a collection would touch, and so copy, every page
        self.pid = os.fork()
        if not self.pid:
            _become(main, reading, writing, pass_fds)
        os.close(reading)
        os.close(writing)
        self.stdin, self.stdout = os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb")
        self._process = psutil.Process(self.pid)
        self.returncode: int | None = None

    def wait(self, timeout: float | None = None) -> int:
        try:
            self.returncode = int(self._process.wait(timeout) or 0)
        except psutil.TimeoutExpired as error:
            raise subprocess.TimeoutExpired(str(self.pid), error.seconds) from None
        return self.returncode

    def poll(self) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            self.wait(0)
        return self.returncode

    def kill(self) -> None:
        if self.poll() is None:
            self._process.kill()


def _become(main: Callable[[], object], stdin: int, stdout: int, kept: Collection[int]) -> NoReturn:
    status = 1
    try:
        os.dup2(stdin, 0)
        os.dup2(stdout, 1)
        # Not closed: a file object of the parent's would later close whatever had taken its number.
        nothing = os.open(os.devnull, os.O_RDWR)
        for descriptor in {int(path.name) for path in Path("/proc/self/fd").iterdir()} - {0, 1, 2, *kept}:
            os.dup2(nothing, descriptor)
        main()
        status = 0
    except SystemExit as ending:
        status = ending.code if isinstance(ending.code, int) else int(ending.code is not None)
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            atexit._run_exitfuncs()  # which remove temporary folders
            _flush()
        finally:
            os._exit(status)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
