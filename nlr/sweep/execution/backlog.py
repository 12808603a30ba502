"""Dealing out points in blocks, with no knowledge of what each will cost."""

from collections.abc import Callable
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

_BLOCK_POINTS, _BLOCK_BYTES, _BLOCKS_PER_WORKER = 2000, 256e6, 10
_LEAST_SECONDS = 2.0
_SECONDS_PER_WORKER = 0.05  # so that the scheduler, at some 4 ms a task, is mostly idle
_SHARE_OF_WORK_DONE = 0.005  # so that the files of a long sweep grow only as the logarithm of its time


class Backlog:
    """The points that no worker has. A block that is out of time hands the rest of its points back.

    So slow points are spread over the workers and counted as they finish, wherever in the study they lie.
    """

    def __init__(
        self, points: NDArray[Any], workers: Callable[[], int], point_bytes: int, size: int | None = None
    ) -> None:
        self._points, self._workers, self._size = points, workers, size
        self._returned: NDArray[Any] = points[:0]
        self._total, self._worked = len(points), 0.0
        self._largest = min(_BLOCK_POINTS, _BLOCK_BYTES / point_bytes)

    def __len__(self) -> int:
        return len(self._returned) + len(self._points)

    @property
    def seconds(self) -> float | None:
        """After which a block starts no further point. A block of the user's own size has no limit."""
        if self._size:
            return None
        return max(_LEAST_SECONDS, _SECONDS_PER_WORKER * self._workers(), _SHARE_OF_WORK_DONE * self._worked)

    def take(self) -> NDArray[Any]:
        """Blocks shrink towards the end, so that the workers finish together."""
        workers = self._workers()
        size = self._size or ceil(
            min(self._largest, self._total / (_BLOCKS_PER_WORKER * workers), len(self) / (2 * workers))
        )
        again, self._returned = np.split(self._returned, [size])
        new, self._points = np.split(self._points, [size - len(again)])
        return np.concatenate([again, new])

    def hand_back(self, points: NDArray[Any], seconds: float) -> None:
        """What a block left undone, and how long it worked."""
        self._returned = np.concatenate([self._returned, points])
        self._worked += seconds
