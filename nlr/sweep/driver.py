"""The solve stage: find what is done, do the rest, and replace the store."""

import pickle
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from itertools import chain, count
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from nlr.status import Status
from nlr.store.atomic import replace_folder, write_json
from nlr.store.chunks import identity, seal
from nlr.study import Study
from nlr.sweep.assembly import Assembly
from nlr.sweep.clusters.settings import ClusterSettings
from nlr.sweep.clusters.workers import Task, Workers
from nlr.sweep.errors import RunError, writing_to
from nlr.sweep.execution.backlog import Backlog
from nlr.sweep.execution.block import Worked, solve_block
from nlr.sweep.execution.points import Block
from nlr.sweep.execution.solver_process import until_done
from nlr.sweep.folder import Folder
from nlr.sweep.reuse.catalogue import Catalogue, among
from nlr.sweep.reuse.earlier import Contents, neighbours
from nlr.sweep.reuse.recipe import Recipe, all_keys
from nlr.sweep.reuse.records import FAILED, REUSED, SOLVE, SOLVED, VERDICTS, DamagedRecord
from nlr.sweep.reuse.transfer import check_file

if TYPE_CHECKING:
    from distributed import Client

_LITTLE_BYTES = 200e6  # moved faster here than on a cluster
_BORROWED = "neighbour"  # starts the names of files copied from another study's store
_PASSES = 3  # over a study whose blocks are found damaged


@dataclass(frozen=True)
class Progress:
    study: str
    total: int
    done: int
    failed: int
    workers: int | None = None
    jobs: str = ""  # in a batch queue


def sweep(
    study: Study,
    folder: Folder,
    settings: ClusterSettings,
    cores: int,
    client: "Client | None" = None,
    on_progress: Callable[[Progress], None] = lambda progress: None,
    fresh: bool = False,
) -> None:
    """Bring the folder's store and `run.json` up to date. The caller holds the folder's lock.

    A `fresh` run reuses nothing.
    """
    run = uuid4().hex[:12]
    with writing_to(folder.path):
        folder.tidy()
        try:
            with Workers(settings, cores, client, folder.scratch(run)) as workers:
                _Sweep(study, folder, run, workers, on_progress).run(fresh)
        finally:
            folder.tidy()


class _Sweep:
    def __init__(
        self,
        study: Study,
        folder: Folder,
        run: str,
        workers: Workers,
        on_progress: Callable[[Progress], None],
    ) -> None:
        self.study, self.folder, self.name, self.workers = study, folder, run, workers
        self.on_progress, self.scratch = on_progress, folder.scratch(run)
        self.recipe, (self.keys, self.part_keys) = Recipe.of(study), all_keys(study)
        self.layouts = {part: self.recipe.layout(part) for part in self.recipe.tags}
        self.point_bytes = sum(layout.point_bytes for layout in self.layouts.values())
        self.earlier = Contents.of(folder.store)
        self.newly_solved = np.zeros(len(self.keys), bool)
        self.catalogue, self.started = Catalogue(), time.monotonic()
        self.progress = Progress(study.name, len(self.keys), 0, 0)
        workers.on_census = self._note_census

    def run(self, fresh: bool) -> None:
        self.scratch.mkdir(parents=True)
        self.folder.blocks.mkdir(exist_ok=True)
        self.folder.stamp.unlink(missing_ok=True)
        for attempt in range(_PASSES):
            try:
                return self._pass(f"{self.name}-{attempt}", fresh)
            except DamagedRecord as error:
                damage = error
        raise RunError(f"{damage}, and blocks keep being damaged. Check the disk, and run again.")

    def _pass(self, name: str, fresh: bool) -> None:
        """The order of the steps is such that the next run can take over after any of them."""
        folder = self.folder
        self._announce(name, 0)
        self._take_stock(fresh)
        new = self.scratch / f"{name}.zarr"
        with closing(Assembly(new, self.study, self.catalogue, self._find, self._failures)) as assembly:
            self._solve(name, assembly)
            failures = self._failures()
            # A mistake that fails every point must not cost the earlier results.
            if (failures >= 0).all() and self.earlier and self.earlier.solved(folder.store).any():
                return self._write_counts(failures)
            little = self.point_bytes * len(self.keys) < _LITTLE_BYTES
            for _ in self.workers.move(assembly.last_tasks(), "store", little):
                pass
        seal(new)
        spare = self.catalogue.gather(self._spare(failures < 0), folder.blocks / f"spare-{name}.block")
        folder.choice.unlink(missing_ok=True)  # or an export would take it for the new store's
        replace_folder(new, folder.store, folder.replaced)
        self._write_counts(failures)
        folder.pending.unlink()
        folder.keep_blocks(spare)
        write_json(folder.stamp, {"run": name})

    def _announce(self, name: str, complete: int) -> None:
        """For `nlr status`, and for a prune after an interruption."""
        write_json(self.folder.pending, {"run": name, "complete": complete, "study": self.study.resolved})

    def _report(self, **news: Any) -> None:
        self.progress = replace(self.progress, **news)
        self.on_progress(self.progress)

    def _note_census(self, workers: int, jobs: str) -> None:
        if jobs != self.progress.jobs:
            write_json(self.folder.jobs, {"jobs": jobs})
        self._report(workers=workers, jobs=jobs)

    def _write_counts(self, failures: NDArray[Any]) -> None:
        good = failures < 0
        causes = Counter(self.catalogue.entries["number"][failures[~good]].tolist())
        counts = {
            "solved": int((good & self.newly_solved).sum()),
            "reused": int((good & ~self.newly_solved).sum()),
            "failed": int((~good).sum()),
            "points": len(good),
            "failures": {Status(code).name.lower(): number for code, number in causes.most_common()},
            "seconds": round(time.monotonic() - self.started, 2),
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        write_json(self.folder.counts, counts)

    def _take_stock(self, fresh: bool) -> None:
        """Index the sound records of earlier runs, and what their store holds."""
        self.catalogue, files = Catalogue(), self.folder.block_files()
        if fresh:
            files = [file for file in files if file.name.startswith(self.name)]
        little = sum(file.stat().st_size for file in files) < 5 * _LITTLE_BYTES
        for file, entries in self.workers.move(
            (partial(check_file, file) for file in files), "check", little
        ):
            self.catalogue.add(file, entries[~np.isin(entries["tag"], VERDICTS)])
        if fresh:
            return
        if self.earlier:
            for file, entries in self._unpack(self.folder.store, self.earlier, "own"):
                self.catalogue.add(file, entries)
        for number, (store, contents) in enumerate(neighbours(self.folder, self.recipe)):
            lacking = self.part_keys["solve"][self._solves() < 0]
            written = identity(store)
            copies = list(self._unpack(store, contents, f"{_BORROWED}{number}", lacking))
            # That study is not locked, and a run of it may have replaced its store meanwhile.
            if Contents.of(store) == contents and identity(store) == written:
                for file, entries in copies:
                    self.catalogue.add(file, entries)

    def _unpack(self, store: Path, contents: Contents, name: str, only: Any = None) -> Iterator[Any]:
        little = self.point_bytes * prod(contents.dims.values()) < _LITTLE_BYTES
        tasks = contents.unpacking(store, self.recipe, self.scratch / name, only)
        if first := next(tasks, None):  # a cluster is not started for nothing
            yield from self.workers.move(chain([first], tasks), "unpack", little)

    def _find(self, part: str) -> NDArray[Any]:
        number = self.recipe.order * (part == "solve")
        return self.catalogue.find(self.recipe.tags[part], self.part_keys[part], range(number, number + 1))

    def _failures(self) -> NDArray[Any]:
        return self.catalogue.find(FAILED, self.keys)

    def _solves(self) -> NDArray[Any]:
        return self.catalogue.find(SOLVE, self.part_keys["solve"], range(self.recipe.order, 2**32))

    def _solve(self, name: str, assembly: Assembly) -> None:
        """Where points share work, such as a solve or a fit, one of them goes first and the rest reuse it."""
        by_breadth = sorted(self.part_keys, key=lambda part: len(self.recipe.keys(part).swept))
        rounds = {id(keys): keys for keys in (*map(self.part_keys.get, by_breadth), self.keys)}
        for number, keys in enumerate(rounds.values()):
            self._solve_distinct(name, number, keys, assembly)

    def _solve_distinct(self, name: str, number: int, keys: Any, assembly: Assembly) -> None:
        missing = {part: self._find(part) < 0 for part in self.layouts}
        has_failed = self._failures() >= 0
        finished = has_failed | ~np.any(list(missing.values()), axis=0)
        left = np.flatnonzero(~finished)
        todo = np.sort(left[np.unique(keys[left], return_index=True)[1]])
        done, failed = len(self.keys) - len(left), int(has_failed.sum())
        if not number:
            self._announce(name, done)
            self._report(done=done, failed=failed)
        if not len(todo):
            return
        self.workers.cores = min(self.workers.cores, len(left))
        backlog = Backlog(todo, self.workers.count, self.point_bytes, self.workers.settings.block_size)
        blocks, solved = self._blocks(f"{name}-{number}", backlog, missing), [self.keys[:0]]
        try:
            for worked in self._work(blocks, backlog, assembly):
                for file, entries in worked.files:
                    tags = entries["tag"]
                    solved.append(entries["key"][tags == SOLVED])
                    done, failed = (
                        done + int(np.isin(tags, VERDICTS).sum()),
                        failed + int((tags == FAILED).sum()),
                    )
                    self.catalogue.add(file, entries[~np.isin(tags, (SOLVED, REUSED))])
                self._report(done=done, failed=failed)
                finished[worked.done] = True
                assembly.note_finished(finished)
        finally:
            self.newly_solved |= among(self.keys, np.concatenate(solved))

    def _work(self, blocks: Iterator[Task], backlog: Backlog, assembly: Assembly) -> Iterator[Worked]:
        """Between blocks, the workers write the slabs of the store that are ready."""

        def next_task() -> Task | None:
            if fill := assembly.early_task():
                return partial(until_done, fill)
            return next(blocks) if backlog else None

        for result in self.workers.run(next_task, "solve"):
            if isinstance(result, Worked):
                backlog.hand_back(result.left, result.seconds)
                yield result
            else:
                assembly.flush_later(result)

    def _blocks(
        self, name: str, backlog: Backlog, missing: dict[str, NDArray[Any]]
    ) -> Iterator[partial[Any]]:
        needed = {name for part in self.recipe.analyses for name in self.recipe.needs(part)}
        rows = {"solve": self._solves()} | {part: self._find(part) for part in needed}
        earlier = {part: self.catalogue.select(found) for part, found in rows.items() if found.max() >= 0}
        recipe = pickle.dumps(self.recipe)
        for number in count():
            points = backlog.take()
            columns = self.study.design.columns(points)
            block = Block(
                stem=self.folder.blocks / f"{name}-{number}",
                scratch=self.scratch,
                recipe=recipe,
                time_limit=self.study.time_limit,
                seconds=backlog.seconds,
                points=points,
                keys=self.keys[points],
                values=np.array([columns[name] for name in self.recipe.swept]).reshape(-1, len(points)).T,
                part_keys={part: keys[points] for part, keys in self.part_keys.items()},
                earlier={part: found.take(points) for part, found in earlier.items()},
                missing={part: flags[points] for part, flags in missing.items()},
            )
            yield partial(solve_block, block)

    def _spare(self, solved: NDArray[Any]) -> NDArray[Any]:
        """Work that the new store lacks and a later edit may want: other points, and higher orders."""
        entries = self.catalogue.entries
        usable = np.zeros(len(entries), bool)
        for part, tag in self.recipe.tags.items():
            usable |= (entries["tag"] == tag) & ~among(entries["key"], self.part_keys[part][solved])
        usable |= (entries["tag"] == SOLVE) & (entries["number"] > self.recipe.order)
        borrowed = [i for i, file in enumerate(self.catalogue.files) if file.name.startswith(_BORROWED)]
        return self.catalogue.distinct(usable & ~np.isin(entries["file"], borrowed))
