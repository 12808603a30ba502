"""What the workflow's rules call, whether `snakemake` or `nlr run` started them."""

import gc
import json
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from nlr.errors import ProblemError, located, suggestion
from nlr.machine import available_cores, collect_as_usual
from nlr.study import load_studies
from nlr.sweep.clusters.job_options import flag
from nlr.sweep.clusters.settings import cluster_settings
from nlr.sweep.driver import Progress, sweep
from nlr.sweep.errors import RunError, writing_to
from nlr.sweep.execution.solver_process import Died, ask
from nlr.sweep.folder import Folder
from nlr.sweep.interruption import check_interrupted, interrupted, relay_signals
from nlr.sweep.launch import Launch, write
from nlr.sweep.progress import ProgressBars
from nlr.sweep.request import Request, all_failed
from nlr.sweep.reuse.earlier import is_current
from nlr.sweep.reuse.recipe import digest

_ALIASES = Path(".snakemake", "aliases")
_CONFIG_KEYS = ("studies", "results", "cluster", "fresh")
_JOB_CORES = 4  # of a job that a cluster executor submits, unless --set-threads says otherwise


class Stages:
    """Rules name a study by its results folder."""

    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        self._workflow, self._writing, self._bars = workflow, threading.Lock(), ProgressBars()
        self._artist = Launch.current.artist if Launch.current else None
        self._planned: set[str] = set()
        self._is_whole_workflow = False
        with _refusing():
            if workflow.modifier.path_modifier.prefix:
                raise ProblemError("nlr's module takes no `prefix`. Set `results` in its config instead.")
            self.request = Launch.current.request if Launch.current else _from_config(config)
            self.results = str(_plain(self.request.results if self.request.events is None else Path()))
            self.studies = {
                str(_plain(Path(self.results, study.name))): study for study in self.request.studies
            }
        self.folders = list(self.studies)
        interrupted.clear()
        if threading.current_thread() is threading.main_thread():  # a module's `onstart` never runs
            self._catch(signal.SIGINT)

    def folder(self, path: str) -> Folder:
        return Folder(self.request.results.resolve() / self.studies[path].name)

    def plan(self, path: str, stamp: str) -> list[str]:
        """The solve's input function. It names no file, but has the job run if the store is not the study's.

        Snakemake calls it before it deletes any output, so here too a second run is refused.
        """
        workflow, folder = self._workflow, self.folder(path)
        if self.request.events is None and workflow.is_main_process and path not in self._planned:
            self._planned.add(path)
            with _refusing():
                if workflow.executor_plugin and not workflow.dryrun:
                    folder.lock().close()
                if self.request.fresh or not is_current(self.studies[path], folder):
                    workflow.dag.forcefiles.add(stamp)
        return []

    def threads(self, path: str) -> int:
        """All of --cores here. A job in a queue asks for a few."""
        workflow = self._workflow
        if workflow.remote_exec or not workflow.local_exec:
            return min(_JOB_CORES, self.studies[path].design.size) if self.solves_here else 1
        try:
            return int(workflow.cores)
        except WorkflowError:  # a dry run with no --cores, in an early Snakemake 9
            return 1

    @property
    def solves_here(self) -> bool:
        return self.request.cluster.kind == "local"

    def start(self) -> None:
        self._is_whole_workflow = True
        self._catch(signal.SIGTERM)

    def _catch(self, number: int) -> None:
        relay_signals()
        for each in (number, getattr(signal, "SIGHUP", number)):
            # nohup ignores a hang-up, and a script's background job ignores Ctrl-C.
            if each == signal.SIGTERM or signal.getsignal(each) != signal.SIG_IGN:
                signal.signal(each, self._interrupt)

    def _interrupt(self, *_: Any) -> None:
        """Snakemake waits for a running rule. A sweep ends itself, and a report is not worth the wait."""
        if self._writing.locked() and self._is_whole_workflow:
            os._exit(130)
        if not (interrupted.is_set() and self._is_whole_workflow):
            interrupted.set()
            raise KeyboardInterrupt

    def finish(self) -> None:
        # Each saves a second on the way out: Python's last collection, and the wait for Snakemake's timers.
        gc.freeze()
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
        if self.request.events is None:
            with _refusing():
                for path in self.folders:
                    if error := all_failed(self.folder(path)):
                        raise error

    def _locked(self, folder: Folder, shared: bool) -> Any:
        """Each rule locks for itself, since it may run in another process or node. The runner locks for all."""
        return folder.lock(shared) if self.request.events is None else nullcontext()

    def solve(self, path: str, cores: int, log: str) -> None:
        folder = self.folder(path)
        request, study = self.request, self.studies[path]
        cores = min(cores, available_cores()) if request.events is None else cores
        with self._stage(path, log), self._locked(folder, shared=False):
            sweep(study, folder, request.cluster, cores, on_progress=self._show, fresh=request.fresh)
            Path(log).write_text(folder.counts.read_text())
            if not folder.stamp.exists() and (error := all_failed(folder)):
                raise error

    def write(self, writer: str, path: str, log: str, *outputs: str) -> None:
        """Call that function of `nlr.report` with a study's store and the outputs. One runs at a time."""
        with self._writing, self._outputs(path, log, outputs) as files:
            self._call(writer, *files)

    def draw(self, path: str, log: str, *outputs: str) -> None:
        with self._writing, self._outputs(path, log, outputs) as files:
            self._call("write_report", *files, cores=int(self._workflow.cores) if self._artist else 1)

    def _call(self, writer: str, *arguments: Any, **for_artist: Any) -> None:
        """In the artist's process, which has the libraries loaded and is free to fork, or else here."""
        if self._artist and self._artist.returncode is None:
            with suppress(Died):
                return ask(self._artist, partial(write, writer, *arguments, **for_artist), lambda: None)
        write(writer, *arguments)

    @contextmanager
    def _outputs(self, path: str, log: str, outputs: tuple[str, ...]) -> Iterator[list[Path]]:
        folder = self.folder(path)
        with self._stage(path, log), self._locked(folder, shared=True):
            yield [folder.store, *(folder.path / Path(output).name for output in outputs)]

    def index(self, log: str, page: str) -> None:
        """The index covers every study in the results folder, whichever run made it."""
        folders = sorted(path for path in self.request.results.iterdir() if Folder(path).store.is_dir())
        with self._writing, self._stage(self.results, log):
            self._call("write_index", folders, self.request.results / Path(page).name)

    @contextmanager
    def _stage(self, path: str, log: str) -> Iterator[None]:
        name = self.studies[path].name if path in self.studies else ""
        try:
            with writing_to(self.request.results / name):
                check_interrupted()
                Path(log).touch()
                yield
        except Exception as error:
            with suppress(OSError):
                Path(log).write_text(traceback.format_exc())
            expected = isinstance(error, ProblemError | RunError)
            message = (
                str(error)
                if expected
                else f"{type(error).__name__}: {str(error).rstrip('.')}. See {Path(log).resolve()}."
            )
            self._tell({"error": message, "study": name, "refused": isinstance(error, ProblemError)})
            raise

    def _show(self, progress: Progress) -> None:
        if self.request.events is None:
            self._bars.show(**asdict(progress))
        elif progress.workers is not None:  # Dask is loaded, and leaves each task's arrays in cycles
            collect_as_usual()
        self._tell({"progress": asdict(progress)})

    def _tell(self, event: dict[str, Any]) -> None:
        if self.request.events is not None:
            with suppress(BrokenPipeError):
                os.write(self.request.events, json.dumps(event).encode() + b"\n")


def _plain(folder: Path) -> Path:
    """Snakemake takes braces in any path for a wildcard, so it reaches such a folder through a link."""
    if not set("{}\n") & set(str(folder)):
        return folder
    link = _ALIASES / digest(str(folder.absolute()), 8).hex()
    with writing_to(folder), suppress(FileExistsError):
        _ALIASES.mkdir(parents=True, exist_ok=True)
        link.symlink_to(folder.absolute())
    return link


def _from_config(config: Mapping[str, Any]) -> Request:
    for key in config.keys() - set(_CONFIG_KEYS):
        hint = suggestion(key, _CONFIG_KEYS)
        raise ProblemError(f"the configuration has no such key.{hint} Use {', '.join(_CONFIG_KEYS)}.", (key,))
    if not (paths := config.get("studies")):
        raise ProblemError("list at least one study file.", ("studies",))
    studies = load_studies([paths] if isinstance(paths, str) else paths)
    results = Path(str(config.get("results", "results"))).expanduser()
    with located("fresh"):
        fresh = flag(config.get("fresh", False))
    return Request(studies, results, cluster_settings(config.get("cluster")), fresh)


@contextmanager
def _refusing() -> Iterator[None]:
    """Snakemake would bury the message in a traceback, and has no exit status for a refused input."""
    try:
        yield
    except (ProblemError, RunError) as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        os._exit(2 if isinstance(error, ProblemError) else 1)
