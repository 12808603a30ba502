"""What a long fit is doing, on the standard error stream."""

import sys
import time

_QUIET, _PERIOD = 3.0, 2.0  # seconds before the first line, and between lines


class Progress:
    def __init__(self, is_shown: bool) -> None:
        self._is_shown, self._began = is_shown, time.monotonic()
        self._due = self._began + _QUIET

    def __call__(self, text: str) -> None:
        if self._is_shown and (now := time.monotonic()) >= self._due:
            elapsed = now - self._began
            print(f"fit, {elapsed:.0f} s: {text}", file=sys.stderr, flush=True)
            self._due = now + max(_PERIOD, elapsed / 10)
