"""A run's new store, built aside from its records."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from functools import cached_property, partial
from itertools import chain, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlr.store.atomic import flush
from nlr.store.create import array_names, create_store
from nlr.store.slabs import Slab, chunk_shape
from nlr.study import Study
from nlr.sweep.clusters.workers import Task
from nlr.sweep.reuse.catalogue import Catalogue
from nlr.sweep.reuse.earlier import Contents
from nlr.sweep.reuse.recipe import Recipe, study_digest
from nlr.sweep.reuse.records import DamagedRecord
from nlr.sweep.reuse.transfer import fill_slab

_WAVES = 16  # each costs a search of the whole catalogue


class Assembly:
    """The solves are most of a store. They go in as their slabs finish, so that the disk works while the cores do.

    `find` gives each point's row in the catalogue, for a part. `failures` gives those of the failed points.
    """

    def __init__(
        self,
        path: Path,
        study: Study,
        catalogue: Catalogue,
        find: Callable[[str], NDArray[Any]],
        failures: Callable[[], NDArray[Any]],
    ) -> None:
        self._path, self._study, self._catalogue = path, study, catalogue
        self._find, self._failures, recipe, design = find, failures, Recipe.of(study), study.design
        self._layouts = layouts = {part: recipe.layout(part) for part in recipe.tags}
        self._contents = Contents(
            digest=study_digest(study),
            keys=asdict(recipe.keys()),
            part_keys={part: asdict(recipe.keys(part)) for part in layouts},
            dims=dict(zip(design.dims, design.shape, strict=True)),
            dim_of={name: design.dim_of(name) for name in design.parameters},
            sizes=layouts["solve"].sizes,
            tags={part: tag.hex() for part, tag in recipe.tags.items()},
            chunks={part: chunk_shape(design.shape, it.point_bytes) for part, it in layouts.items()},
            arrays=array_names(study),
        )
        self._solves = deque(self._contents.slabs("solve"))  # that no task has yet
        self._wave, self._due = -(-len(self._solves) // _WAVES), iter(list[Task]())
        self._disk, self._flushes = ThreadPoolExecutor(1), list[Future[None]]()

    @cached_property
    def store(self) -> Path:
        contents = self._contents
        create_store(self._path, self._study, contents.sizes, contents.chunks, asdict(contents))
        return self._path

    def note_finished(self, finished: NDArray[Any]) -> None:
        """`finished` flags the points that have all their parts, or have failed."""
        ready = sum(1 for _ in takewhile(lambda slab: finished[slab.points].all(), self._solves))
        if self._wave <= ready < len(self._solves):  # the last go with the other parts
            slabs = [self._solves.popleft() for _ in range(ready)]
            self._due = chain(self._due, self._tasks("solve", slabs, flushed=False))

    def early_task(self) -> Task | None:
        """Its result is for `flush_later`, so that no worker waits for the disk."""
        return next(self._due, None)

    def flush_later(self, files: list[Path]) -> None:
        self._flushes += [self._disk.submit(flush, file) for file in files]

    def last_tasks(self) -> Iterator[Task]:
        for part in self._layouts:
            yield from self._tasks(part, self._solves if part == "solve" else self._contents.slabs(part))
        for done in self._flushes:
            done.result()

    def close(self) -> None:
        self._disk.shutdown(cancel_futures=True)

    def _tasks(self, part: str, slabs: Iterable[Slab], flushed: bool = True) -> Iterator[Task]:
        layout, select, failures = self._layouts[part], self._catalogue.select, self._failures()
        rows, names = np.where(failures < 0, self._find(part), -1), self._contents.names(layout)
        for slab in slabs:
            if ((rows[slab.points] < 0) & (failures[slab.points] < 0)).any():
                raise DamagedRecord(f"a block lacks a record of the part '{part}'")
            failed = select(failures[slab.points]) if part == "summary" else None
            solved = select(rows[slab.points])
            yield partial(fill_slab, self.store, slab, layout, names, solved, failed, flushed)
