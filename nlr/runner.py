"""Running studies through the Snakemake workflow, from anywhere."""

import json
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from numbers import Integral
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from nlr.errors import ProblemError
from nlr.machine import ONE_THREAD, available_cores
from nlr.store.atomic import read_json, write_json
from nlr.study import Study, load_study, study_from_mapping
from nlr.sweep.clusters.settings import cluster_settings
from nlr.sweep.errors import RunError
from nlr.sweep.execution.forked import Forked, can_fork
from nlr.sweep.execution.solver_process import Process
from nlr.sweep.folder import Folder
from nlr.sweep.launch import Launch
from nlr.sweep.progress import ProgressBars
from nlr.sweep.request import Finished, Request, all_failed
from nlr.sweep.reuse.earlier import is_current

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

PathLike = str | os.PathLike[str]
_LOADED_BYTES = 256e6
_STOP_SECONDS, _LOG_LINES = 20, 30
_AFTER_SOLVE = ("--allowed-rules", "all", "write_summary", "write_choice", "write_report", "write_index")


def run(
    study: PathLike | Mapping[str, Any] | Study,
    results: PathLike = "results",
    cores: int | None = None,
    client: "Client | None" = None,
    cluster: Any = None,
    *,
    retry: bool = False,
    fresh: bool = False,
) -> "xr.Dataset":
    """Run a study into `results/<its name>/`, and return its store. What is done already is not done again.

    A store of up to 256 MB comes back in memory; a larger one is read as it is used.

    Args:
        study: a study file, or a mapping with the same keys, whose folder is then named "study".
        cores: how many local workers; all the cores by default.
        client: a Dask client, to use and leave open.
        cluster: "local", a scheduler's address, a mapping of settings, or a YAML file of them.
        retry: try the failed points again, even if nothing has changed.
        fresh: solve every point again, and reuse nothing.
    """
    from nlr.store import open_store  # loads xarray, which the command line does not need

    if isinstance(study, Mapping):
        study = study_from_mapping(study, check=True)
    elif isinstance(study, str | os.PathLike):
        study = load_study(study)
    elif not isinstance(study, Study):
        raise ProblemError(f"the study is a {type(study).__name__}. Give one file's path, or a mapping.")
    (finished,) = run_studies([study], results, cores, client, cluster, retry=retry, fresh=fresh)
    dataset = open_store(finished.folder)
    return dataset.load() if dataset.nbytes <= _LOADED_BYTES else dataset


def run_studies(
    studies: Sequence[Study],
    results: PathLike = "results",
    cores: int | None = None,
    client: "Client | None" = None,
    cluster: Any = None,
    *,
    verbose: bool = False,
    retry: bool = False,
    fresh: bool = False,
    fork: bool = False,
) -> list[Finished]:
    """As `run`, for several studies. One that fails stops no other. `verbose` shows Snakemake's log.

    `fork` lets the workflow start as a copy of this process, if that holds nothing of a user's.
    """
    request = Request(list(studies), _results_folder(results), cluster_settings(cluster), fresh)
    _check_names([study.name for study in studies])
    if client is not None:
        _check_client(client, request)
    cores, errors = _cores(cores), {}
    folders = {study.name: Folder(request.results / study.name) for study in studies}
    with ExitStack() as stack:
        locks = [stack.enter_context(folder.lock()).fileno() for folder in folders.values()]
        stale = [study for study in studies if _expire(study, folders[study.name], retry, fresh)]
        stack.callback((bars := ProgressBars()).close)
        if client is not None:
            errors = _solve_with(client, stale, request, cores, bars)
        left = [study for study in studies if study.name not in errors]
        if left and (verbose or not all(map(_is_reported, folders.values()))):
            flags = ["--cores", str(cores), *(_AFTER_SOLVE if client is not None else ())]
            solves_here = client is None and request.cluster.kind == "local"
            solvers = min(cores, max((study.design.size for study in stale), default=0)) * solves_here
            launch = Launch(replace(request, studies=left), flags, solvers)
            errors |= _run_workflow(launch, locks, bars, verbose, fork and can_fork())
            for folder in folders.values() if not errors else ():
                with suppress(OSError):  # a full disk only means asking Snakemake again
                    write_json(folder.reported, folder.output_times())
        for name, folder in folders.items():
            if not errors.keys() & {name, ""} and (error := all_failed(folder)):
                errors[name] = error
    finished = [
        Finished(
            study.name, folder.path, study in stale, counts["solved"], counts["reused"], counts["failed"]
        )
        for study in studies
        if study.name not in errors and (folder := folders[study.name]).stamp.exists()
        for counts in [read_json(folder.counts)]
    ]
    if not errors:
        return finished
    for refusal in errors.values():
        if isinstance(refusal, ProblemError):
            raise refusal
    failure = RunError("\n".join(map(str, errors.values())))
    failure.finished = finished
    raise failure


def _results_folder(results: PathLike) -> Path:
    path = Path(results).expanduser().resolve()
    if not (nearest := _nearest_existing(path)).is_dir():
        raise ProblemError(f"{nearest} is a file. Name a folder.", ("results",))
    return path


def _cores(cores: Any) -> int:
    if cores is None:
        return available_cores()
    if isinstance(cores, bool) or not isinstance(cores, Integral) or int(cores) < 1:
        raise ProblemError(f"it is {cores!r}. Give a whole number, at least 1.", ("cores",))
    return int(cores)


def _check_names(names: list[str]) -> None:
    for name in names:
        if not name or name.startswith(".") or Path(name).name != name or name == "index.html":
            raise ProblemError(f"'{name}' cannot name a study's results folder. Rename the study.")
        if names.count(name) > 1:
            raise ProblemError(f"two studies are named '{name}', so they would share a folder. Rename one.")


def _check_client(client: Any, request: Request) -> None:
    from distributed import Client

    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise ProblemError("give a `distributed.Client` that is connected and not asynchronous.", ("client",))
    if request.cluster.kind != "local":
        raise ProblemError("both a client and a cluster are given. Keep one.")


def _expire(study: Study, folder: Folder, retry: bool, fresh: bool) -> bool:
    """Whether the solve stage must run. If so its stamp goes, which is how Snakemake learns of it."""
    if stale := fresh or not is_current(study, folder) or bool(retry and read_json(folder.counts)["failed"]):
        folder.stamp.unlink(missing_ok=True)
    return stale


def _is_reported(folder: Folder) -> bool:
    """Snakemake would take seconds to find that it has nothing to do."""
    return folder.stamp.exists() and read_json(folder.reported) == folder.output_times()


def _solve_with(
    client: "Client", studies: list[Study], request: Request, cores: int, bars: ProgressBars
) -> dict[str, Exception]:
    """A client cannot be handed to another process, so the solve stage runs in this one."""
    from nlr.sweep.driver import sweep

    errors: dict[str, Exception] = {}
    settings = replace(request.cluster, wait=max(request.cluster.wait, type(request.cluster).wait))
    for study in studies:
        folder = Folder(request.results / study.name)
        try:
            sweep(study, folder, settings, cores, client, lambda it: bars.show(**asdict(it)), request.fresh)
            if not folder.stamp.exists() and (error := all_failed(folder)):
                raise error
        except RunError as error:
            errors[study.name] = error
    return errors


def _run_workflow(
    launch: Launch, locks: list[int], bars: ProgressBars, verbose: bool, fork: bool
) -> dict[str, Exception]:
    """Snakemake changes directory and takes over signals and logging, so it gets a process of its own."""
    listening, telling = os.pipe()
    errors: dict[str, Exception] = {}
    log: deque[str] = deque(maxlen=_LOG_LINES)
    with os.fdopen(listening, "rb") as events:
        with os.fdopen(telling, "wb"):
            launch.request = replace(launch.request, events=telling)
            process = (_fork if fork else _spawn)(launch, [telling, *locks])
        assert process.stdin and process.stdout
        copier = threading.Thread(target=_copy_log, args=(process.stdout, log, verbose), daemon=True)
        copier.start()
        try:
            if not fork:
                with suppress(BrokenPipeError):
                    process.stdin.write(pickle.dumps(launch))
                    process.stdin.flush()
            for event in map(json.loads, events):
                if "progress" in event:
                    bars.show(**event["progress"])
                else:
                    errors[event["study"]] = (ProblemError if event["refused"] else RunError)(event["error"])
            process.wait()
        finally:
            _stop(process)
    copier.join(1)
    if process.returncode and not errors:
        errors[""] = RunError(
            f"the workflow ended with status {process.returncode}. Finished solves are kept. "
            f"Its log ends:\n{''.join(log).rstrip()}"
        )
    return errors


def _spawn(launch: Launch, descriptors: list[int]) -> Process:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "nlr.sweep.launch"],
        cwd=launch.request.results,
        env=_environment(launch.request.results),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        pass_fds=descriptors,
    )


def _fork(launch: Launch, descriptors: list[int]) -> Process:
    def main() -> None:
        os.dup2(1, 2)
        os.environ.update(_environment(launch.request.results))
        os.chdir(launch.request.results)
        launch.run()

    return Forked(main, descriptors)


def _environment(results: Path) -> dict[str, str]:
    """Snakemake insists on a cache folder, and a container or a batch job may have no home to write in."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    nearest = _nearest_existing(cache.absolute())
    usable = nearest.is_dir() and os.access(nearest, os.W_OK)
    return {**os.environ, **ONE_THREAD} | ({} if usable else {"XDG_CACHE_HOME": str(results / ".snakemake")})


def _nearest_existing(path: Path) -> Path:
    return next(part for part in (path, *path.parents) if os.path.exists(part))  # noqa: PTH110


def _copy_log(output: IO[bytes], log: deque[str], verbose: bool) -> None:
    with output:
        for line in output:
            log.append(text := line.decode(errors="replace"))
            if verbose:
                print(text, end="", file=sys.stderr, flush=True)


def _stop(process: Process) -> None:
    """The workflow stops its cluster and ends when its standard input closes."""
    assert process.stdin
    with suppress(BrokenPipeError):
        process.stdin.close()
    try:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS)
    finally:
        process.kill()
        process.wait()
