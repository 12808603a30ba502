"""A dask-jobqueue cluster that grows and shrinks with the work, and replaces the jobs that it loses."""

import copy
import math
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import dask
from distributed.core import Status
from distributed.security import Security

from nlr.errors import ProblemError
from nlr.sweep.clusters.settings import ClusterSettings, queue_class
from nlr.sweep.errors import RunError
from nlr.sweep.execution.block import ONE_THREAD

_RESTART_SECONDS = 5  # within which a job's nanny brings back a worker that died
_REFUSED_SECONDS, _ASK_SECONDS = 60, 15
_SLURM_ENDS = "BF,CA,CD,DL,F,NF,OOM,PR,TO"
_ROLES = ("client", "scheduler", "worker")


def security_from(files: dict[str, str]) -> Security:
    own = {f"tls_{role}_{kind}": files[kind] for role in _ROLES for kind in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=files["ca_file"], **own)


def _throwaway_keys(folder: Path) -> dict[str, str]:
    """A scheduler runs code for anyone who can reach it, and this one must be in reach of the nodes."""
    made = Security.temporary()
    texts = {"ca_file": made.tls_ca_file, "cert": made.tls_worker_cert, "key": made.tls_worker_key}
    (folder := folder / "tls").mkdir(mode=0o700)
    for name, text in texts.items():
        (folder / name).write_text(text)
    return {name: str(folder / name) for name in texts}


def _mended(job: Any) -> Any:
    class Job(job):
        def __init__(self, *args: Any, security: Security | None = None, **kwargs: Any) -> None:
            """dask-jobqueue pastes the paths of the keys into a shell script as they are."""
            if security := copy.copy(security):
                for name in ("tls_ca_file", "tls_worker_cert", "tls_worker_key"):
                    setattr(security, name, shlex.quote(getattr(security, name)))
            super().__init__(*args, security=security, **kwargs)

        async def start(self) -> None:
            """A cluster will not close while a job that was refused still counts as starting."""
            try:
                await super().start()
            except RuntimeError:
                self.status = Status.failed
                raise

        async def close(self) -> None:
            """Nor while a cancelled one counts as running."""
            await super().close()
            self.status = Status.closed

    return Job


def queue_arguments(settings: ClusterSettings, scratch: Path) -> dict[str, Any]:
    """The user's options, over Dask's configuration, over one single-threaded worker for each core."""

    def option(name: str, default: Any = None) -> Any:
        configured = dask.config.get(f"jobqueue.{settings.kind}.{name.replace('_', '-')}", None)
        return settings.options.get(name, configured) or default

    def lines(name: str) -> list[str]:
        return [given] if isinstance(given := option(name, []), str) else list(given)

    files = _throwaway_keys(scratch) if settings.tls is True else settings.tls
    loopback = "127.0.0.1:0"
    return settings.options | {
        "job_cls": _mended(queue_class(settings.kind).job_cls),
        "processes": option("processes", option("cores")),
        "python": option("python", shlex.quote(sys.executable)),
        "security": security_from(files) if files else None,
        "job_script_prologue": [
            *lines("job_script_prologue"),
            "export " + " ".join(f"{name}={value}" for name, value in ONE_THREAD.items()),
        ],
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", loopback, *lines("worker_extra_args")],
        "scheduler_options": {"dashboard": False, "dashboard_address": loopback}
        | option("scheduler_options", {}),
    }


class JobQueue:
    def __init__(self, settings: ClusterSettings, scratch: Path) -> None:
        arguments = queue_arguments(settings, scratch)
        try:
            self.cluster = queue_class(settings.kind)(**arguments)
        except (ValueError, TypeError) as error:
            raise ProblemError(f"dask-jobqueue refuses these settings: {error}", ("cluster",)) from None
        self._grouped = arguments["processes"] > 1
        self._last_seen: dict[str, float] = {}
        self._kind, self._asked = settings.kind, time.monotonic()
        self._stillborn, self._most_stillborn = 0, 3 * settings.max_jobs
        try:
            self.cluster.sync(self._submit_one)
        except RuntimeError as error:
            self.cluster.close()
            raise RunError(
                f"{settings.kind} refused the job. Correct the cluster's settings. {error}"
            ) from None
        self.cluster.adapt(
            minimum_jobs=settings.min_jobs,
            maximum_jobs=settings.max_jobs,
            target_duration="1s",
            wait_count=10,
            worker_key=(lambda worker: worker.name.rpartition("-")[0]) if self._grouped else None,
        )
        self.most_workers = settings.max_jobs * arguments["processes"]

    async def _submit_one(self) -> None:
        """Adaptive scaling would only log a refusal, and try again for ever."""
        self.cluster.worker_spec.update(self.cluster.new_worker_spec())
        try:
            await self.cluster
        except RuntimeError:
            self.cluster.worker_spec.clear()
            raise

    def replace_lost_jobs(self) -> None:
        """Dask goes on counting a job of several workers after its end, so it never submits another."""
        now = time.monotonic()
        for worker in list(self.cluster.scheduler_info["workers"].values()):
            self._stillborn = 0
            self._last_seen[worker["name"].rpartition("-")[0] if self._grouped else worker["name"]] = now
        for name, job in list(self.cluster.workers.items()):
            if job.status == Status.failed:  # refused, perhaps for a limit on queued jobs that will pass
                self._last_seen.setdefault(name, now + _REFUSED_SECONDS)
        if self._kind == "slurm" and now - self._asked > _ASK_SECONDS:
            self._asked = now
            self._find_stillborn_jobs()
        if lost := [job for job, seen in self._last_seen.items() if now - seen > _RESTART_SECONDS]:
            self.cluster.sync(self.cluster.scale_down, lost)
            for job in lost:
                del self._last_seen[job]

    def _find_stillborn_jobs(self) -> None:
        """Only the queue knows of a job that ended before its workers connected."""
        jobs = {job.job_id: name for name, job in list(self.cluster.workers.items())}
        if not (unseen := {number: name for number, name in jobs.items() if name not in self._last_seen}):
            return
        for number in _ended_in_slurm() & unseen.keys():
            self._last_seen[unseen[number]] = -math.inf
            self._stillborn += 1
        if self._stillborn >= self._most_stillborn:
            raise RunError(
                f"{self._stillborn} jobs in a row ended before their workers connected. Read their logs, and "
                "check that the nodes have this Python and can reach this machine."
            )


def _ended_in_slurm() -> set[str]:
    command = ["squeue", "--noheader", "--format=%i", f"--user={os.getuid()}", f"--states={_SLURM_ENDS}"]
    try:
        return set(subprocess.run(command, capture_output=True, text=True, timeout=20).stdout.split())
    except (OSError, subprocess.TimeoutExpired):
        return set()
