"""How far a study has got, and why its points failed, during a run or after it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nlr.errors import ProblemError
from nlr.status import Status
from nlr.store.atomic import read_json
from nlr.study import study_from_mapping
from nlr.sweep.folder import Folder
from nlr.sweep.reuse.catalogue import Catalogue, among
from nlr.sweep.reuse.recipe import point_keys
from nlr.sweep.reuse.records import FAILED, REUSED, SOLVED, VERDICTS, DamagedRecord, scan

_READINGS = 3
State = Literal["running", "interrupted", "finished", "failed"]


@dataclass(frozen=True)
class Failures:
    """The points that failed for one cause, with the message and parameters of the first."""

    status: Status
    count: int
    message: str
    parameters: dict[str, float]


@dataclass(frozen=True)
class StudyStatus:
    """The state is "failed" where every point failed."""

    name: str
    state: State
    total: int
    solved: int
    reused: int
    failures: list[Failures]
    jobs: str = ""  # those of a live run in a batch queue

    @property
    def failed(self) -> int:
        return sum(group.count for group in self.failures)

    @property
    def remaining(self) -> int:
        return self.total - self.solved - self.reused - self.failed


def study_folders(results: str | PathLike[str]) -> list[Path]:
    """The studies' folders in a results folder, or that folder itself if it is one study's."""
    path = Path(results)
    path = path.parent if path.name == "study.zarr" else path
    inside = sorted(path.iterdir()) if path.is_dir() and not Folder(path).is_study else [path]
    return [folder for folder in inside if Folder(folder).is_study]


def study_status(path: str | PathLike[str]) -> StudyStatus:
    folder = Folder(Path(path).resolve())
    if not folder.is_study:
        raise ProblemError(f"{path} holds no results of a study. Name a study's results folder, or run it.")
    for _ in range(_READINGS):  # a live run may move on while its files are read
        with suppress(OSError):
            pending = read_json(folder.pending)
            status = _read(folder, pending)
            if read_json(folder.pending) == pending:
                return status
    return _read(folder, read_json(folder.pending))


def _read(folder: Folder, pending: dict[str, Any]) -> StudyStatus:
    running = folder.is_locked()
    return _of_run(folder, pending, running) if pending else _of_store(folder, running)


def _of_run(folder: Folder, pending: dict[str, Any], running: bool) -> StudyStatus:
    study, verdicts = study_from_mapping(pending["study"]), Catalogue()
    for file in folder.blocks.glob(f"{pending['run']}-*.block"):
        with suppress(FileNotFoundError):
            entries = scan(file, verify=False)
            verdicts.add(file, entries[np.isin(entries["tag"], VERDICTS)])
    keys, entries = point_keys(study), verdicts.entries
    solved, reused = (
        int(among(keys, entries["key"][entries["tag"] == tag]).sum()) for tag in (SOLVED, REUSED)
    )
    rows = verdicts.find(FAILED, keys)

    def example(index: int) -> tuple[str, dict[str, float]]:
        message = b"(its message is damaged)"
        with suppress(DamagedRecord):
            ((_, message),) = verdicts.select(rows[[index]]).read()
        return message.decode(), study.design.point(index)

    failures = _grouped(verdicts.select(rows).entries["number"], example)
    state: State = "running" if running else "failed" if (rows >= 0).all() else "interrupted"
    reused += pending["complete"]
    jobs = read_json(folder.jobs).get("jobs", "") if running else ""
    return StudyStatus(folder.path.name, state, len(keys), solved, reused, failures, jobs)


def _of_store(folder: Folder, running: bool) -> StudyStatus:
    from nlr.store import open_store, stored_study  # loads xarray

    if not folder.store.exists():
        return StudyStatus(folder.path.name, "running" if running else "interrupted", 0, 0, 0, [])
    dataset = open_store(folder.store)
    design, codes = stored_study(dataset).design, dataset["status"].values.ravel()

    def example(index: int) -> tuple[str, dict[str, float]]:
        return dataset["message"][np.unravel_index(index, design.shape)].item(), design.point(index)

    good = int((codes == Status.SOLVED).sum())
    reused = min(read_json(folder.counts).get("reused", 0), good)
    state: State = "running" if running else "finished" if good else "failed"
    return StudyStatus(folder.path.name, state, design.size, good - reused, reused, _grouped(codes, example))


def _grouped(codes: NDArray[Any], example: Callable[[int], tuple[str, dict[str, float]]]) -> list[Failures]:
    groups = [
        Failures(Status(code), int(count), *example(int(first)))
        for code, first, count in zip(*np.unique(codes, return_index=True, return_counts=True), strict=True)
        if code > Status.SOLVED
    ]
    return sorted(groups, key=lambda group: -group.count)
