"""What a folder's store says of itself, and the work in it that a new run can reuse."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlr.errors import ProblemError
from nlr.status import Status
from nlr.store.atomic import read_json
from nlr.store.chunks import DamagedStore, is_intact, read_slab
from nlr.store.schema import FORMAT_VERSION
from nlr.store.slabs import Slab, slabs
from nlr.study import Study
from nlr.study.design import along
from nlr.study.names import stored_name
from nlr.sweep.folder import Folder
from nlr.sweep.reuse.catalogue import among
from nlr.sweep.reuse.recipe import Keys, Recipe, each_once, study_digest
from nlr.sweep.reuse.records import Layout
from nlr.sweep.reuse.transfer import unpack_slab


@dataclass(frozen=True)
class Contents:
    """A store's `work` attribute."""

    digest: str  # of the study
    keys: dict[str, Any]  # the fields of `Keys`
    dims: dict[str, int]
    dim_of: dict[str, str]  # for each swept parameter
    sizes: Mapping[str, int]
    tags: dict[str, str]
    chunks: dict[str, Any]
    arrays: list[str]
    part_keys: dict[str, Any] = field(default_factory=dict)  # absent in format 1, where all are `keys`

    @classmethod
    def of(cls, store: Path) -> "Contents | None":
        attributes = read_json(store / "zarr.json").get("attributes", {})
        if attributes.get("format_version", 0) > FORMAT_VERSION:
            raise ProblemError(
                f"{store} was written by a later version of nlr. Upgrade, or choose another results folder."
            )
        try:
            return cls(**json.loads(attributes["work"]))
        except (KeyError, TypeError, ValueError):
            return None

    @property
    def order(self) -> int:
        return self.sizes["series_degree"]

    def names(self, layout: Layout) -> list[str]:
        return [stored_name(name, self.dim_of) for name in layout.variables]

    def holds(self, store: Path, digest: str) -> bool:
        """Whether the store is that of this study, and whole."""
        return self.digest == digest and is_intact(store, self.arrays)

    def slabs(self, part: str) -> Iterator[Slab]:
        return slabs(tuple(self.dims.values()), tuple(self.chunks[part]))

    def _keys(self, store: Path) -> dict[str, NDArray[Any]]:
        """From the stored coordinates, since a later SciPy may draw another sample from the same seed."""
        columns = {}
        for name, dim in self.dim_of.items():
            whole = Slab((slice(0, self.dims[dim]),), 0, self.dims[dim])
            columns[name] = along(read_slab(store, whole, [name])[name], dim, list(self.dims))
        keys = {part: Keys(**self.part_keys.get(part, self.keys)) for part in self.tags}
        return each_once(keys, tuple(self.dims.values()), columns)

    def solved(self, store: Path) -> NDArray[Any]:
        flags = []
        for slab in self.slabs("summary"):
            try:
                flags.append(read_slab(store, slab, ["status"])["status"] == Status.SOLVED)
            except DamagedStore:
                flags.append(np.zeros(slab.stop - slab.start, bool))
        return np.concatenate(flags)

    def unpacking(
        self, store: Path, recipe: Recipe, stem: Path, only: NDArray[Any] | None = None
    ) -> Iterator[partial[Any]]:
        """Tasks that copy out the solves, and the analyses that the recipe shares, of all solves or `only` some."""
        try:
            keys, wanted = self._keys(store), self.solved(store)
        except DamagedStore:
            return
        if only is not None:
            wanted &= among(keys["solve"], only)
        for part, tag in recipe.tags.items():
            if self.tags.get(part) != tag.hex():
                continue
            layout, number = recipe.layout(part, self.order), self.order * (part == "solve")
            for slab in self.slabs(part):
                if len(rows := np.flatnonzero(wanted[slab.points])):
                    by_row = dict(zip(rows.tolist(), keys[part][slab.points][rows].tolist(), strict=True))
                    file = stem.with_name(f"{stem.name}-{part}-{slab.start}.block")
                    yield partial(
                        unpack_slab, store, slab, layout, self.names(layout), tag, number, by_row, file
                    )


def neighbours(folder: Folder, recipe: Recipe) -> Iterator[tuple[Path, Contents]]:
    """The stores of other studies in the same results folder that solve the same equations as far."""
    for store in sorted(Folder(path).store for path in folder.path.parent.iterdir() if path != folder.path):
        with suppress(ProblemError):
            found = Contents.of(store)
            if found and found.keys["solver"] == recipe.keys().solver and found.order >= recipe.order:
                yield store, found


def is_current(study: Study, folder: Folder) -> bool:
    """Whether the last run here was of this study, finished, solved something, and left a whole store."""
    contents, counts = Contents.of(folder.store), read_json(folder.counts)
    if not (contents and read_json(folder.stamp) and (counts.get("solved") or counts.get("reused"))):
        return False
    return contents.holds(folder.store, study_digest(study))
