"""The jobs of a batch queue: submitted as the work needs them, replaced when they end, and cancelled at the last.

dask-jobqueue writes, submits and cancels each job. Its adaptive scaling is not used: that counts workers, so it
cancels a job that is still waiting in the queue.
"""

import asyncio
import time
from collections import Counter
from dataclasses import dataclass
from itertools import count
from math import ceil
from pathlib import Path
from typing import Any

from nlr.errors import ProblemError
from nlr.quantities import counted
from nlr.sweep.clusters.job_options import queue_class
from nlr.sweep.clusters.job_script import queue_arguments
from nlr.sweep.clusters.queue_states import JobState, job_states
from nlr.sweep.clusters.settings import ClusterSettings
from nlr.sweep.errors import RunError

_SILENT_SECONDS = 60  # within which a job's nanny brings back a worker that died
_IDLE_SECONDS, _REFUSED_SECONDS = 60, 60
_ASK_SECONDS = (2, 30)  # soon after a change, and seldom in a long wait
_SUBMITTED_AT_ONCE, _STILLBIRTHS = 10, 3


@dataclass
class _Job:
    handle: Any  # dask-jobqueue's
    state: JobState | None = None  # the queue's last word
    threads: int = 0
    seen: float | None = None  # when it last had a worker
    busy: float = 0.0  # when it last had a task

    @property
    def is_queued(self) -> bool:
        return not self.threads and self.state is not None and self.state.phase == "queued"


class JobQueue:
    def __init__(self, settings: ClusterSettings, scratch: Path) -> None:
        try:
            self.cluster = queue_class(settings.kind)(**queue_arguments(settings, scratch))
        except (ValueError, TypeError, RuntimeError) as error:
            raise ProblemError(f"dask-jobqueue refuses these settings: {error}", ("cluster",)) from None
        self._settings, self._numbers = settings, count()
        self._processes: int = settings.options["processes"]
        self._threads: int = settings.options["cores"] // self._processes * self._processes
        self.most_workers = settings.max_jobs * self._threads
        self._jobs: dict[str, _Job] = {}
        self._submitting = asyncio.Lock()
        self._changed = self._asked = self._short_handed = time.monotonic()
        self._refused, self._refusal = -float(_REFUSED_SECONDS), ""
        self._stillborn, self._most_jobs = 0, 0

    def close(self) -> None:
        try:
            self.cluster.sync(self._cancel, None)
        finally:
            self.cluster.close()

    @property
    def is_waiting(self) -> bool:
        """Whether the queue itself says that a job is waiting its turn."""
        return any(job.is_queued for job in self._jobs.values())

    def summary(self) -> str:
        """Such as "2 jobs running, 3 jobs queued (Priority)"."""
        jobs = self._jobs.values()
        phases = Counter(
            "running"
            if job.threads
            else "queued"
            if job.is_queued
            else "starting"
            if job.state
            else "submitted"
            for job in jobs
        )
        reasons = sorted({job.state.reason for job in jobs if job.is_queued and job.state} - {""})
        why = {"queued": f" ({'; '.join(reasons)})"} if reasons else {}
        parts = [f"{counted(number, 'job')} {phase}{why.get(phase, '')}" for phase, number in phases.items()]
        return ", ".join(parts + [f"one refused ({self._refusal})"] * bool(self._refusal))

    def tend(self, tasks: int) -> None:
        """Keep as many jobs as these unfinished tasks can use."""
        settings, now = self._settings, time.monotonic()
        self._count_workers(now)
        self._ask_queue(now)
        self._drop(self._ended(now))
        if tasks > sum(job.threads for job in self._jobs.values()):
            self._short_handed = now
        wanted = min(max(ceil(tasks / self._threads), settings.min_jobs, 1), settings.max_jobs)
        if len(self._jobs) > wanted and now - self._short_handed > _IDLE_SECONDS:
            idle = [name for name, job in self._jobs.items() if now - job.busy > _IDLE_SECONDS]
            idle.sort(key=lambda name: self._jobs[name].threads)
            self._drop(idle[: len(self._jobs) - wanted])
        for _ in range(min(wanted - len(self._jobs), _SUBMITTED_AT_ONCE)):
            if now - self._refused >= _REFUSED_SECONDS:
                self._submit(now)

    def _count_workers(self, now: float) -> None:
        async def workers() -> list[tuple[str, int, bool]]:
            return [
                (str(w.name), w.nthreads, bool(w.processing)) for w in self.cluster.scheduler.workers.values()
            ]

        before = {name: job.threads for name, job in self._jobs.items()}
        for each in self._jobs.values():
            each.threads = 0
        for name, threads, busy in self.cluster.sync(workers):
            if job := self._jobs.get(name) or self._jobs.get(name.rpartition("-")[0]):
                job.threads, job.seen, job.state = job.threads + threads, now, None
                job.busy, self._stillborn = now if busy else job.busy, 0
        if any(before[name] and not job.threads for name, job in self._jobs.items()):
            self._changed = now

    def _ask_queue(self, now: float) -> None:
        silent = {job.handle.job_id: job for job in self._jobs.values() if not job.threads}
        soonest, latest = _ASK_SECONDS
        if silent and now - self._asked >= min(max((now - self._changed) / 4, soonest), latest):
            self._asked = now
            for number, state in job_states(self._settings.kind, list(silent)).items():
                silent[number].state = state
                if state.phase == "queued":  # perhaps anew, after it was pre-empted
                    silent[number].seen = None

    def _ended(self, now: float) -> list[str]:
        ended = [
            name
            for name, job in self._jobs.items()
            if (job.state and job.state.phase == "ended") or (job.seen and now - job.seen > _SILENT_SECONDS)
        ]
        self._stillborn += sum(self._jobs[name].seen is None for name in ended)
        if ended and self._stillborn >= _STILLBIRTHS * self._most_jobs:
            logs = self._settings.options.get("log_directory", Path.cwd())
            raise RunError(
                f"{self._stillborn} jobs in a row ended before their workers connected. Read their logs in "
                f"{logs}, and check that the nodes have this Python and can reach this machine."
            )
        return ended

    def _submit(self, now: float) -> None:
        """A later refusal may be for a limit on queued jobs, which passes."""
        try:
            self.cluster.sync(self._start_job)
        except (RuntimeError, ValueError, OSError) as error:
            complaint = " ".join(str(error).rpartition("stderr:")[2].split()) or str(error)
            if not self._most_jobs:
                message = (
                    f"{self._settings.kind} refused the job. Correct the cluster's settings. {complaint}"
                )
                raise RunError(message) from None
            self._refused, self._refusal = now, complaint
        else:
            self._changed, self._asked, self._refusal = now, time.monotonic(), ""
            self._most_jobs = max(self._most_jobs, len(self._jobs))

    async def _start_job(self) -> None:
        name, spec, scheduler = f"nlr{next(self._numbers)}", self.cluster.new_spec, self.cluster.scheduler
        handle = spec["cls"](scheduler.contact_address or scheduler.address, name=name, **spec["options"])
        async with self._submitting:
            await handle.start()
            self._jobs[name] = _Job(handle)

    def _drop(self, names: list[str]) -> None:
        if names:
            self.cluster.sync(self._cancel, names)

    async def _cancel(self, names: list[str] | None) -> None:
        """None cancels all, with a job that was being submitted when the run was interrupted."""
        async with self._submitting:
            jobs = [self._jobs.pop(name) for name in names or list(self._jobs)]
        for start in range(0, len(jobs), _SUBMITTED_AT_ONCE):
            batch = jobs[start : start + _SUBMITTED_AT_ONCE]
            await asyncio.gather(*(job.handle.close() for job in batch), return_exceptions=True)
