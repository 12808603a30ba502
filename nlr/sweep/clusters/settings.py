"""The one setting that chooses a cluster."""

import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nlr.errors import ProblemError, located, suggestion
from nlr.study.document import read_document
from nlr.sweep.clusters.job_options import QUEUES, job_options, option_names, queue_class, whole_number

_COMMON = ("kind", "block_size", "wait")
_KEYS = {
    "local": _COMMON,
    "scheduler": (*_COMMON, "address", "tls"),
    **dict.fromkeys(QUEUES, (*_COMMON, "min_jobs", "max_jobs", "tls")),
}
_TLS_FILES = ("ca_file", "cert", "key")
_WAIT = {"local": 120.0, "scheduler": 600.0}


@dataclass(frozen=True)
class ClusterSettings:
    kind: str = "local"
    block_size: int | None = None
    wait: float = 86400.0  # seconds without any worker, after which a run gives up
    waits_for_queue: bool = False  # whether those seconds stand still while a job is queued
    address: str = ""
    tls: bool | dict[str, str] = True
    min_jobs: int = 0
    max_jobs: int = 1
    options: dict[str, Any] = field(default_factory=dict)  # for dask-jobqueue


def cluster_settings(given: Any) -> ClusterSettings:
    """From "local", a scheduler's address, a mapping, or the path of a YAML file that holds one."""
    if isinstance(given, ClusterSettings):
        return given
    with located("cluster"):
        base = Path()
        if isinstance(given, str | os.PathLike) and given not in _KEYS and "://" not in str(given):
            base, given = Path(given).parent, _read(Path(given))
        if given is None or isinstance(given, str):
            given = {"address": given} if "://" in (given or "") else {"kind": given or "local"}
        if not isinstance(given, Mapping):
            raise ProblemError(
                "give `local`, a scheduler's address, a mapping of settings, or a file of them. "
                "For a cluster that you have started, pass its `client`."
            )
        return _checked(dict(given), base)


def _read(path: Path) -> Any:
    if not path.is_file():
        hint = suggestion(str(path), _KEYS)
        raise ProblemError(f"'{path}' is not `local`, an address such as tcp://host:8786, or a file.{hint}")
    content = read_document(path).data
    return content.get("cluster", content) if isinstance(content, dict) else content


def _checked(given: dict[str, Any], base: Path) -> ClusterSettings:
    kind = str(given.get("kind", "scheduler" if "address" in given else "local")).lower()
    if kind not in _KEYS:
        message = f"'{kind}' is unknown.{suggestion(kind, _KEYS)} Choose from: {', '.join(_KEYS)}."
        raise ProblemError(message, ("kind",))
    known = {*_KEYS[kind], *(option_names(kind) if kind in QUEUES else ())}
    for key in sorted(given.keys() - known, key=str):
        hint = suggestion(str(key), known) or " Remove it, or set `kind`."
        raise ProblemError(f"a {kind} cluster has no such setting.{hint}", (key,))
    if kind == "scheduler" and "://" not in str(given.get("address")):
        raise ProblemError("give the scheduler's address, such as tcp://host:8786.", ("address",))
    options = {key: value for key, value in given.items() if key not in _KEYS[kind]}
    min_jobs = _count(given, "min_jobs", 0, 0)
    settings = ClusterSettings(
        kind,
        _count(given, "block_size", 1, 1) if given.get("block_size") is not None else None,
        _count(given, "wait", 1, int(_WAIT.get(kind, ClusterSettings.wait))),
        kind in QUEUES and "wait" not in given,
        given.get("address", ""),
        _tls(given.get("tls", True), base),
        min_jobs,
        _count(given, "max_jobs", max(min_jobs, 1), max(min_jobs, 1)),
        job_options(kind, options) if kind in QUEUES else {},
    )
    if isinstance(settings.tls, dict) and kind == "scheduler" and not settings.address.startswith("tls://"):
        raise ProblemError("with `tls`, the address must start with tls://.", ("address",))
    if kind in QUEUES and not shutil.which(command := queue_class(kind).job_cls.submit_command):
        raise ProblemError(
            f"`{command}` is not on the PATH. Run from a node that can submit jobs.", ("kind",)
        )
    return settings


def _count(given: Mapping[str, Any], key: str, least: int, default: int) -> int:
    with located(key):
        return whole_number(given.get(key, default), least)


def _tls(given: Any, base: Path) -> bool | dict[str, str]:
    if str(given).lower() in ("true", "false"):
        return str(given).lower() == "true"
    if not isinstance(given, Mapping) or set(given) != set(_TLS_FILES):
        raise ProblemError(f"give true, false, or the files {', '.join(_TLS_FILES)}.", ("tls",))
    files = {key: (base / Path(given[key]).expanduser()).resolve() for key in _TLS_FILES}
    for key, file in files.items():
        if not file.is_file():
            raise ProblemError(f"there is no file {file}. Correct the path.", ("tls", key))
    return {key: str(file) for key, file in files.items()}
