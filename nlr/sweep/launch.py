"""The process in which the runner has Snakemake work: `python -m nlr.sweep.launch`, or a fork."""

import gc
import os
import pickle
import signal
import sys
import threading
from dataclasses import dataclass
from importlib import import_module
from typing import Any, ClassVar

from nlr.machine import collect_seldom
from nlr.shipped import shipped
from nlr.sweep.execution import solver_process
from nlr.sweep.execution.forked import Forked, can_fork
from nlr.sweep.request import Request

# As in profiles/default/config.yaml, which gives the reasons.
_FLAGS = ("--nolock", "--rerun-incomplete", "--keep-going", "--force-use-threads", "--scheduler", "greedy")
_NO_PROFILES = ("--profile", "none", "--workflow-profile", "none", "--rerun-triggers", "mtime")


@dataclass
class Launch:
    request: Request
    flags: list[str]
    solvers: int  # how many the run can use here
    artist: Forked | None = None  # writes the reports, and has loaded what that needs while Snakemake starts

    current: ClassVar["Launch | None"] = None

    def run(self) -> None:
        """Standard input closes if the runner stops or dies."""
        if can_fork():
            self.artist = Forked(_serve_drawing)
            solver_process.idle += [Forked(solver_process.serve) for _ in range(self.solvers)]
        Launch.current = self
        threading.Thread(target=_stop_with_runner, daemon=True).start()
        from snakemake.cli import main

        snakefile = ("--snakefile", str(shipped("Snakefile")))
        main([*snakefile, *_FLAGS, *_NO_PROFILES, *self.flags, "--config", "request=runner"])


def write(writer: str, *arguments: Any, **options: Any) -> None:
    """By its name, so that only the process that runs it loads the libraries behind it."""
    getattr(import_module("nlr.report"), writer)(*arguments, **options)


def _serve_drawing() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for module in ("nlr.report.page", "dask"):  # xarray loads Dask as it opens a store
        import_module(module)
    gc.freeze()
    solver_process.serve(idle_seconds=None)


def _stop_with_runner() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    collect_seldom()
    pickle.load(sys.stdin.buffer).run()
