import time
from functools import partial

import numpy as np
import pytest

from nlr.sweep.execution import backlog
from nlr.sweep.execution.backlog import Backlog
from tests.sweep.harness import assert_same_bits, axis


def simulated(costs, workers):
    """The time of a sweep whose points take so long, and each block's. A worker holds one block at a time."""
    left = Backlog(np.arange(len(costs)), lambda: workers, 30_000)
    now, busy, times, done = 0.0, [], [], []
    while left or busy:
        while left and len(busy) < workers:
            seconds, points = left.seconds, left.take()
            ends = np.cumsum(costs[points])
            count = min(np.searchsorted(ends, seconds) + 1, len(points))
            done.append(points[:count])
            busy.append((now + ends[count - 1], ends[count - 1], points[count:]))
        now, taken, rest = busy.pop(min(range(len(busy)), key=lambda i: busy[i][0]))
        left.hand_back(rest, taken)
        times.append(taken)
    assert np.array_equal(np.sort(np.concatenate(done)), np.arange(len(costs)))
    return now, times


@pytest.mark.parametrize("points", [1, 7, 1000, 100_000])
@pytest.mark.parametrize("workers", [1, 2, 64])
def test_quick_points_keep_every_worker_busy_in_few_blocks(points, workers):
    seconds, blocks = simulated(np.full(points, 0.003), workers)
    assert seconds <= 0.003 * (1.02 * points / workers + 1)
    assert len(blocks) <= points / 500 + 25 * workers


@pytest.mark.parametrize("where", [0, 5000, 9900])
def test_a_run_of_slow_points_is_shared_out_wherever_it_lies(where):
    costs = np.full(10_000, 0.003)
    costs[where : where + 100] = 60
    seconds, blocks = simulated(costs, 8)
    assert seconds < costs.sum() / 8 + 2 * 60 and max(blocks) < 2 * 60


def test_a_sweep_of_days_leaves_few_files():
    assert len(simulated(np.full(100_000, 5.0), 2)[1]) < 2000


def test_a_block_that_is_out_of_time_hands_back_its_points_and_shows_those_done(sweeper, monkeypatch):
    monkeypatch.setattr(backlog, "_LEAST_SECONDS", 0.1)
    monkeypatch.setattr(backlog, "_BLOCKS_PER_WORKER", 1)
    study, seen = {"sweep": {"a": axis(8, 1, 8)}}, []
    sweeper.hazards = dict.fromkeys([1, 2, 3], partial(time.sleep, 0.2))
    assert sweeper(**study, on_progress=lambda progress: seen.append(progress.done)) == (8, 0, 0)
    assert max(np.diff(seen)) <= 2  # the first block was of four
    (unbroken := sweeper.apart())(**study, cluster={"block_size": 8})
    assert_same_bits(sweeper.read(), unbroken.read())
