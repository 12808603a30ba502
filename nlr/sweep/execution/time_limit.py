"""A limit on the time of one point, for the main thread of a process that may be ended."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Compiled code does not see the alarm. Once it has run on for this many seconds of processor time, the system
# ends the process with FATAL_SIGNAL.
_GRACE = 2.0
# A system without SIGPROF has no file locks either, and a sweep is refused there.
FATAL_SIGNAL = getattr(signal, "SIGPROF", signal.SIGTERM)
_LONGEST = 1e8


class OutOfTime(BaseException):
    """Not an `Exception`, so that no handler on the way swallows it."""


def overrun_message(seconds: float | None) -> str:
    return f"the point took longer than its time limit of {seconds:g} s. Raise `time_limit`, or ask for less."


class TimeLimit:
    """Counts wall-clock time inside `running`, less the time that Numba takes to compile or load kernels."""

    def __init__(self, seconds: float | None) -> None:
        self.seconds, self.passed = seconds, False
        self._left, self._since, self._depth = min(seconds or _LONGEST, _LONGEST), 0.0, 0

    @contextmanager
    def running(self) -> Iterator[None]:
        if self.seconds is None:
            yield
            return
        from numba.core import event  # a Dask worker imports this module, but never Numba

        class Pause(event.Listener):
            on_start, on_end = self._enter_compiler, self._leave_compiler

        signal.signal(signal.SIGALRM, self._expire)
        with event.install_listener("numba:compiler_lock", Pause()):
            try:
                self._start()
                yield
            finally:
                self._stop()
        if self.passed:
            raise OutOfTime

    def _start(self) -> None:
        self._since, left = time.monotonic(), max(self._left, 1e-6)
        signal.setitimer(signal.ITIMER_PROF, left + _GRACE)
        signal.setitimer(signal.ITIMER_REAL, left)

    def _stop(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.setitimer(signal.ITIMER_PROF, 0)
        self._left -= time.monotonic() - self._since

    def _expire(self, *_: Any) -> None:
        self.passed = True
        raise OutOfTime

    def _enter_compiler(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._stop()

    def _leave_compiler(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._start()
