"""Saving figures in copies of this process, while it draws the next."""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from typing import Any

Work = Callable[[], None]


class Saver:
    """With one core nothing is forked. Give it more only in a process whose other threads are idle."""

    def __init__(self, cores: int) -> None:
        self._cores, self._done = cores, set[Work]()
        self._running: deque[tuple[Work, BaseProcess]] = deque()

    def start(self, work: Work) -> None:
        if self._cores < 2:
            return
        self._wait(self._cores - 1)
        process = multiprocessing.get_context("fork").Process(target=_silently, args=(work,))
        try:
            process.start()
        except OSError:  # no room for another process
            return
        self._running.append((work, process))

    def finish(self, work: Work) -> None:
        """What no copy has done is done here, where its error can be raised."""
        self._wait(0)
        if work not in self._done:
            work()

    def __enter__(self) -> "Saver":
        return self

    def __exit__(self, *_: Any) -> None:
        self._wait(0)

    def _wait(self, most: int) -> None:
        while len(self._running) > most:
            work, process = self._running.popleft()
            process.join()
            if process.exitcode == 0:
                self._done.add(work)


def _silently(work: Work) -> None:
    status = 1
    try:
        work()
        status = 0
    finally:
        os._exit(status)
