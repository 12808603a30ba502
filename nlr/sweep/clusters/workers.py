"""Running tasks on a Dask cluster, which is started when first needed and stopped afterwards."""

import logging
import queue
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import psutil

from nlr.machine import available_bytes
from nlr.sweep.clusters.job_options import QUEUES
from nlr.sweep.clusters.settings import ClusterSettings
from nlr.sweep.errors import RunError
from nlr.sweep.execution.solver_process import until_done
from nlr.sweep.interruption import check_interrupted

if TYPE_CHECKING:
    from distributed import Client

    from nlr.sweep.clusters.job_queue import JobQueue

_TICK, _CENSUS, _FETCH = 0.2, 1.0, 10.0  # seconds
_TASKS_PER_WORKER = 4
_RESUBMISSIONS = 100  # of one task, each after Dask has given up on it for the workers that it lost
_LOST = "the scheduler is gone, or has dropped the sweep's tasks. Finished solves are kept: run again."
Task = Callable[[], Any]
_LOOPBACK = "127.0.0.1"
# With no dashboard to feed, Dask's watch on itself would only take a few per cent of every core.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
}
# A client would keep its last thousand messages, and with each a whole task.
_FORGETFUL = {"distributed.admin.low-level-log-length": 4}
# A local worker's memory limit only says what its solvers may ask for.
_UNPOLICED = {
    f"distributed.worker.memory.{step}": False for step in ("target", "spill", "pause", "terminate")
}


class Workers(ExitStack):
    def __init__(self, settings: ClusterSettings, cores: int, client: "Client | None", scratch: Path) -> None:
        super().__init__()
        self.settings, self.cores, self._given, self._scratch = settings, cores, client, scratch
        self._queue: JobQueue | None = None
        self._present, self._counted, self._last_present = 0, 0.0, time.monotonic()
        self.on_census: Callable[[int, str], None] = lambda workers, jobs: None

    @cached_property
    def client(self) -> "Client":
        client = self._given or self.enter_context(self._connect())
        self._last_present = time.monotonic()
        return client

    def _connect(self) -> "Client":
        import dask
        from distributed import Client

        from nlr.sweep.clusters.job_queue import JobQueue
        from nlr.sweep.clusters.job_script import security_from

        settings = self.settings
        self.enter_context(dask.config.set(_FORGETFUL))
        if settings.kind == "local":
            return Client(self.enter_context(self._local_cluster()), set_as_default=False)
        if settings.kind in QUEUES:
            self._queue = JobQueue(settings, self._scratch)
            self.callback(self._queue.close)
            return Client(self._queue.cluster, set_as_default=False)
        security = security_from(settings.tls) if isinstance(settings.tls, dict) else None
        try:
            return Client(
                settings.address, security=security, set_as_default=False, timeout=min(settings.wait, 30)
            )
        except (OSError, TypeError, ValueError, RuntimeError) as error:
            raise RunError(
                f"cannot connect to the scheduler at {settings.address}: {error}. "
                "Check that it is running, and its address and TLS files."
            ) from None

    def _local_cluster(self) -> Any:
        """One worker in this process, whose threads only pass tasks on, each to a solver process."""
        import dask
        from distributed import LocalCluster

        self.enter_context(dask.config.set(_UNWATCHED | _UNPOLICED))
        return LocalCluster(
            processes=False,
            n_workers=1,
            threads_per_worker=self.cores,
            protocol="tcp",
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
            memory_limit=available_bytes() + psutil.Process().memory_info().rss,
            local_directory=str(self._scratch),
            silence_logs=logging.CRITICAL,
        )

    def count(self) -> int:
        """How many tasks can run at once, now or after scaling up."""
        if self.client and self._queue:
            return self._queue.most_workers
        if not self._counted:
            self._census(0)
        return self._present or self.cores

    def _census(self, tasks: int) -> None:
        client = self.client
        if (now := time.monotonic()) - self._counted < _CENSUS:
            return
        self._present, self._counted = sum(client.nthreads().values()), now
        if self._queue:
            self._queue.tend(tasks)
        self.on_census(self._present, jobs := self._queue.summary() if self._queue else "")
        if self._present or (self._queue and self._queue.is_waiting and self.settings.waits_for_queue):
            self._last_present = now
        elif now - self._last_present > self.settings.wait:
            raise RunError(
                f"the cluster has had no worker for {self.settings.wait:g} s{f': {jobs}' if jobs else ''}. "
                "See the workers' logs, or raise the cluster's `wait`."
            )

    def run(self, next_task: Callable[[], Task | None], name: str) -> Iterator[Any]:
        """Results as they come. `next_task` gives None while there is none, and is asked again after each result."""
        try:
            yield from self._run_on_cluster(next_task, name)
        except Exception as error:
            if isinstance(error, RunError) or not self._is_lost(error):
                raise
            raise RunError(_LOST) from error

    def move(self, tasks: Iterable[Task], name: str, little: bool) -> Iterator[Any]:
        """The results of tasks that move data. A little of that is not worth starting a cluster, or a queue."""
        at_hand = self.settings.kind == "local" and not self._given and "client" in vars(self)
        if at_hand or not little:
            apart = (partial(until_done, task) for task in tasks)
            yield from self.run(lambda: next(apart, None), name)
            return
        for task in tasks:
            check_interrupted()
            yield task()

    def _is_lost(self, error: Exception) -> bool:
        from distributed.comm import CommClosedError

        return isinstance(error, CommClosedError) or (
            "client" in vars(self) and self.client.status != "running"
        )

    def _run_on_cluster(self, next_task: Callable[[], Task | None], name: str) -> Iterator[Any]:
        from distributed import KilledWorker

        running: dict[Any, tuple[Task, int]] = {}
        ended: queue.Queue[Any] = queue.Queue()

        def submit(task: Task, losses: int = 0) -> None:
            future = self.client.submit(task, key=f"{name}-{uuid4().hex}")
            running[future] = task, losses
            future.add_done_callback(ended.put)

        try:
            # Only a few tasks for each worker exist at a time, however many the sweep has.
            while True:
                check_interrupted()
                while len(running) < _TASKS_PER_WORKER * self.count() and (task := next_task()):
                    submit(task)
                if not running:
                    return
                self._census(len(running))
                try:
                    future = ended.get(timeout=_TICK)
                except queue.Empty:
                    continue
                task, losses = running.pop(future)
                if future.cancelled():
                    raise RunError(_LOST)
                try:
                    yield future.result(timeout=_FETCH)
                except (KilledWorker, TimeoutError):  # the second: the result was lost with its worker
                    if losses >= _RESUBMISSIONS:
                        raise RunError("the workers keep dying. See their logs, and run again.") from None
                    submit(task, losses + 1)
                finally:
                    future.release()
        finally:
            if running and self.client.status == "running":
                self.client.cancel(list(running))
