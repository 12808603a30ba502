"""What a run is asked to do, and what it did."""

from dataclasses import dataclass
from pathlib import Path

from nlr.store.atomic import read_json
from nlr.study import Study
from nlr.sweep.clusters.settings import ClusterSettings
from nlr.sweep.errors import RunError
from nlr.sweep.folder import Folder
from nlr.sweep.status import study_status


@dataclass(frozen=True)
class Request:
    studies: list[Study]
    results: Path
    cluster: ClusterSettings
    fresh: bool = False  # solve every point again
    events: int | None = None  # a pipe to the runner, which then holds the locks and talks to the user


@dataclass(frozen=True)
class Finished:
    """The counts are those of the last run that did any work. `worked` says whether that was this one."""

    name: str
    folder: Path
    worked: bool
    solved: int
    reused: int
    failed: int


def all_failed(folder: Folder) -> RunError | None:
    """The error of a study whose last run solved no point."""
    counts = read_json(folder.counts)
    if not counts.get("failed") or counts["failed"] < counts["points"]:
        return None
    causes = [
        f"\n  {group.count} {group.status.words}, as in: {group.message}"
        for group in study_status(folder.path).failures
    ]
    kept = " The earlier results are kept." * folder.pending.exists()
    return RunError(f"every point of {folder.path.name} failed.{kept}{''.join(causes)}")
