"""A problem that misbehaves at chosen values of its parameter `a`, in the process that solves it."""

import json
import os
import signal
import time
from itertools import count
from pathlib import Path

from threadpoolctl import threadpool_info

from nlr.problem import Problem


class Hazardous(Problem):
    def solve(self, order, parameters=None, coordinates="auto"):
        if hazard := self.hazards.get(parameters["a"]):
            hazard()
        return super().solve(order, parameters, coordinates)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def kill_worker():
    os.kill(os.getppid(), signal.SIGKILL)
    time.sleep(60)


def once(marker, hazard):
    if not Path(marker).exists():
        Path(marker).touch()
        hazard()


def hang():
    time.sleep(600)


def sign_and_hang(path):
    Path(path).write_text(str(os.getpid()))
    hang()


def spin():
    """In C, where no signal handler runs."""
    sum(count())


def raise_error():
    raise ZeroDivisionError("a bug")


def wait_for(path):
    while not Path(path).exists():
        time.sleep(0.01)


def tell_threads():
    raise RuntimeError(json.dumps(sorted({pool["num_threads"] for pool in threadpool_info()})))
