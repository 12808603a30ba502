"""The script of one job: dask-jobqueue's, with single-threaded workers, TLS, and its quoting mended."""

import copy
import re
import shlex
from pathlib import Path
from typing import Any

from distributed.security import Security

from nlr.machine import ONE_THREAD
from nlr.sweep.clusters.job_options import DIRECTIVE, queue_class
from nlr.sweep.clusters.settings import ClusterSettings

_ROLES = ("client", "scheduler", "worker")
_LOOPBACK = "127.0.0.1:0"
# With the server or the cluster, where the queue names one: a job that went there is unknown here.
_JOB_IDS = {"slurm": r"(?P<job_id>\d+( on cluster \S+)?)", "pbs": r"(?P<job_id>\d+(\.\S+)?)"}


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


def _is_skipped(directive: str, skips: list[str]) -> bool:
    """An option is matched from its start: dask-jobqueue would find "-t" in "--cpus-per-task"."""
    return any(re.search(r"(?<!\S)" * skip.startswith("-") + re.escape(skip), directive) for skip in skips)


def _header(job: Any, kind: str, skips: list[str], extra: list[str]) -> str:
    lines = []
    for line in job.job_header.splitlines():
        mark, option, value = line.partition(f" {job.log_directory}/")
        if not _is_skipped(mark + option[:1] if option else line, skips):
            path = option[1:].replace("%", "%%") + value
            lines.append(f'{mark} "{path}"' if re.search(r"[^\w/.%+-]", path) else f"{mark} {path}".rstrip())
    return "\n".join([*lines, *(f"{DIRECTIVE[kind]} {directive}" for directive in extra)])


def _job_class(kind: str, skips: list[str], extra: Any) -> Any:
    base = queue_class(kind).job_cls

    class Job(base):  # type: ignore[misc, valid-type]
        job_id_regexp = _JOB_IDS.get(kind, base.job_id_regexp)

        def __init__(self, *args: Any, security: Security | None = None, **kwargs: Any) -> None:
            if security := copy.copy(security):
                for name in ("tls_ca_file", "tls_worker_cert", "tls_worker_key"):
                    setattr(security, name, shlex.quote(getattr(security, name)))
            super().__init__(*args, security=security, **kwargs)
            if kind == "htcondor":  # whose submit file would take $(...) for a macro of its own
                self._command_template: str = self._command_template.replace("$(", "$(DOLLAR)(")
                kept = {name: value for name, value in self.job_header_dict.items() if name not in skips}
                self.job_header_dict: dict[str, Any] = kept | dict(extra)
            else:
                self.job_header = _header(self, kind, skips, extra)

        @staticmethod
        async def _call(command: list[str], **options: Any) -> str:
            """Out of Ctrl-C's reach, which would lose a new job's id or leave an old job uncancelled."""
            if command[0] == "scancel":
                command = [*command[:-1], *command[-1].replace(" on cluster ", " --clusters=").split()]
            return str(await base._call(command, start_new_session=True, **options))

    return Job


def queue_arguments(settings: ClusterSettings, scratch: Path) -> dict[str, Any]:
    """For dask-jobqueue's cluster class."""
    options, files = settings.options, _throwaway_keys(scratch) if settings.tls is True else settings.tls
    prologue = options.get("job_script_prologue", [])
    if settings.kind == "htcondor":  # which gets them all on one line
        prologue = [line.rstrip("; ") for line in prologue if not line.lstrip().startswith("#")]
    one_thread = "export " + " ".join(f"{name}={value}" for name, value in ONE_THREAD.items())
    unwatched = ["--no-dashboard", "--dashboard-address", _LOOPBACK]
    skips = [skip.strip() for skip in options.get("job_directives_skip", [])]
    return options | {
        "job_cls": _job_class(settings.kind, skips, options.get("job_extra_directives", [])),
        "job_directives_skip": [],
        "job_extra_directives": [],
        "security": security_from(files) if files else None,
        "job_script_prologue": [*prologue, one_thread],
        "worker_extra_args": [*unwatched, *options.get("worker_extra_args", [])],
        "scheduler_options": {"dashboard": False, "dashboard_address": _LOOPBACK}
        | options.get("scheduler_options", {}),
    }
