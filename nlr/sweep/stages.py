"""What the workflow's rules call, whether `snakemake` or `nlr run` started them."""

import gc
import json
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nlr.errors import ProblemError, suggestion
from nlr.study import load_studies
from nlr.sweep.clusters.settings import cluster_settings
from nlr.sweep.clusters.workers import check_interrupted, interrupted
from nlr.sweep.driver import Progress, sweep
from nlr.sweep.errors import RunError, writing_to
from nlr.sweep.folder import Folder
from nlr.sweep.progress import ProgressBars
from nlr.sweep.request import Request, all_failed
from nlr.sweep.reuse.earlier import is_current
from nlr.sweep.reuse.recipe import digest

_ALIASES = Path(".snakemake", "aliases")
_CONFIG_KEYS = ("studies", "results", "cluster")


class Stages:
    """Rules name a study by its results folder."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self._locks, self._writing = ExitStack(), threading.Lock()
        self._bars = ProgressBars()
        try:
            self.request = _from_runner() if config.get("request") else _from_config(config)
            self.results = str(_plain(self.request.results if self.request.events is None else Path()))
            self.studies = {
                str(_plain(Path(self.results, study.name))): study for study in self.request.studies
            }
            if self.request.events is None:
                self._expire_stamps()
        except (ProblemError, RunError) as error:
            _refuse(error)
        self.folders = list(self.studies)

    def folder(self, path: str) -> Folder:
        return Folder(self.request.results.resolve() / self.studies[path].name)

    def _expire_stamps(self) -> None:
        """Snakemake sees files come and go. This tells it of an edited study, or a damaged store."""
        for path, study in self.studies.items():
            folder = self.folder(path)
            if folder.stamp.exists() and not is_current(study, folder):
                with folder.lock():
                    folder.stamp.unlink(missing_ok=True)

    def start(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._interrupt)
        if self.request.events is None:
            try:
                for path in self.folders:
                    self._locks.enter_context(self.folder(path).lock())
            except (ProblemError, RunError) as error:
                _refuse(error)

    def _interrupt(self, *_: Any) -> None:
        """Snakemake waits for a running rule. A sweep ends itself, and a report is not worth the wait."""
        if self._writing.locked():
            os._exit(130)
        if not interrupted.is_set():
            interrupted.set()
            raise KeyboardInterrupt

    def finish(self) -> None:
        # Each saves a second on the way out: Python's last collection, and the wait for Snakemake's timers.
        gc.freeze()
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
        if self.request.events is None:
            for path in self.folders:
                if error := all_failed(self.folder(path)):
                    _refuse(error)

    def solve(self, path: str, cores: int, log: str) -> None:
        folder = self.folder(path)
        with self._stage(path, log):
            sweep(self.studies[path], folder, self.request.cluster, cores, on_progress=self._show)
            Path(log).write_text(folder.counts.read_text())
            if not folder.stamp.exists() and (error := all_failed(folder)):
                raise error

    def write(self, writer: Callable[..., Any], path: str, log: str, *outputs: str) -> None:
        """Call `writer` with a study's store and the outputs. Matplotlib draws for one thread at a time."""
        with self._writing, self._stage(path, log):
            folder = self.folder(path)
            writer(folder.store, *(folder.path / Path(output).name for output in outputs))

    def index(self, writer: Callable[..., Any], log: str, page: str) -> None:
        """The index covers every study in the results folder, whichever run made it."""
        folders = sorted(path for path in self.request.results.iterdir() if Folder(path).store.is_dir())
        with self._writing, self._stage(self.results, log):
            writer(folders, self.request.results / Path(page).name)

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
        folder.mkdir(parents=True, exist_ok=True)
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
    return Request(studies, results, cluster_settings(config.get("cluster")))


def _from_runner() -> Request:
    """The request comes on standard input, which closes if the runner dies."""
    request: Request = pickle.load(sys.stdin.buffer)

    def stop_with_runner() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=stop_with_runner, daemon=True).start()
    return request


def _refuse(error: Exception) -> None:
    """Snakemake would bury the message in a traceback, and has no exit status for a refused input."""
    print(f"error: {error}", file=sys.stderr, flush=True)
    os._exit(2 if isinstance(error, ProblemError) else 1)
