"""An index of the records in many files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlr.store.atomic import flush
from nlr.sweep.reuse.records import ENTRY, Selection, record, stored_bytes

_ABSENT = np.array([(b"", b"", 0, -1, 0, 0)], ENTRY)
_COPIED_AT_ONCE = 4096


def among(keys: NDArray[Any], others: NDArray[Any]) -> NDArray[Any]:
    """`np.isin`, in a fraction of its memory."""
    if not len(others):
        return np.zeros(len(keys), bool)
    others = np.sort(others)
    return others[np.minimum(np.searchsorted(others, keys), len(others) - 1)] == keys


class Catalogue:
    """A row number of -1 stands for a record that is absent."""

    def __init__(self) -> None:
        self.files: list[Path] = []
        self._pieces = [np.empty(0, ENTRY)]

    def add(self, file: Path, entries: NDArray[Any]) -> None:
        entries["file"] = len(self.files)
        self.files.append(file)
        self._pieces.append(entries)

    @property
    def entries(self) -> NDArray[Any]:
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)]
        return self._pieces[0]

    def find(self, tag: bytes, keys: NDArray[Any], numbers: range = range(2**32)) -> NDArray[Any]:
        """For each key, the row of the record that has the tag and the lowest of these numbers."""
        entries = self.entries
        number = entries["number"]
        rows = np.flatnonzero((entries["tag"] == tag) & (number >= numbers[0]) & (number <= numbers[-1]))
        if not len(rows):
            return np.full(len(keys), -1)
        rows = rows[np.lexsort((number[rows], entries["key"][rows]))]
        held = entries["key"][rows]
        places = np.minimum(np.searchsorted(held, keys), len(rows) - 1)
        return np.where(held[places] == keys, rows[places], -1)

    def select(self, rows: NDArray[Any]) -> Selection:
        entries = np.repeat(_ABSENT, len(rows))
        entries[rows >= 0] = self.entries[rows[rows >= 0]]
        return Selection(entries, {i: self.files[i] for i in np.unique(entries["file"]).tolist() if i >= 0})

    def distinct(self, wanted: NDArray[Any]) -> NDArray[Any]:
        """Of the wanted records, the row of one for each tag and key: that with the highest number."""
        rows = np.flatnonzero(wanted)
        entries = self.entries[rows]
        ranks = np.lexsort((-entries["number"].astype(int), entries["key"], entries["tag"]))
        tags, keys = entries["tag"][ranks], entries["key"][ranks]
        first = np.ones(len(rows), bool)
        first[1:] = (tags[1:] != tags[:-1]) | (keys[1:] != keys[:-1])
        return np.sort(rows[ranks[first]])

    def gather(self, rows: NDArray[Any], target: Path) -> set[Path]:
        """Make files beside `target` that hold these records and no others, and return them.

        A file that is there already and holds nothing else is kept as it is. The rest go into `target`.
        """
        kept, copied = set(), []
        for number, group in _by_file(self.entries["file"][rows], rows):
            file = self.files[number]
            if file.parent == target.parent and stored_bytes(self.entries[group]) == file.stat().st_size:
                kept.add(file)
            else:
                copied += np.array_split(group, -(-len(group) // _COPIED_AT_ONCE))
        if not copied:
            return kept
        try:
            with target.open("xb") as output:
                for selection in map(self.select, copied):
                    for row, payload in selection.read():
                        tag, key, number, *_ = selection.entries[row].item()
                        output.write(record(tag, key, number, payload))
            flush(target)
        except BaseException:
            target.unlink(missing_ok=True)
            raise
        return kept | {target}


def _by_file(files: NDArray[Any], rows: NDArray[Any]) -> Iterable[tuple[int, NDArray[Any]]]:
    ranks = np.argsort(files, kind="stable")
    numbers, starts = np.unique(files[ranks], return_index=True)
    return zip(numbers.tolist(), np.split(rows[ranks], starts[1:]), strict=False)
