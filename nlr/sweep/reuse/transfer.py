"""Dask tasks that move finished work between records and a store, one slab each."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlr.store.chunks import DamagedStore, read_slab, write_slab
from nlr.store.slabs import Slab
from nlr.sweep.reuse.records import ENTRY, Layout, Selection, record, scan


def fill_slab(
    store: Path,
    slab: Slab,
    layout: Layout,
    names: Sequence[str],
    solved: Selection,
    failed: Selection | None,
    flushed: bool,
) -> list[Path]:
    """`names` are those of the layout's variables in the store. Returns as `write_slab` does."""
    rows = layout.blank(slab.stop - slab.start)
    for row, payload in solved.read():
        layout.decode(payload, rows, row)
    if failed:
        for row, payload in failed.read():
            rows["status"][row], rows["message"][row] = failed.entries["number"][row], payload.decode()
    return write_slab(store, slab, dict(zip(names, rows.values(), strict=True)), flushed)


def unpack_slab(
    store: Path,
    slab: Slab,
    layout: Layout,
    names: Sequence[str],
    tag: bytes,
    number: int,
    keys: dict[int, bytes],
    file: Path,
) -> tuple[Path, NDArray[Any]]:
    """Copy the rows that `keys` names into records, to be read in any order. A damaged slab gives none."""
    try:
        rows = dict(zip(layout.variables, read_slab(store, slab, names).values(), strict=True))
    except DamagedStore:
        return file, np.empty(0, ENTRY)
    with file.open("wb") as output:
        for row, key in keys.items():
            output.write(record(tag, key, number, layout.encode({name: rows[name][row] for name in rows})))
    return file, scan(file, verify=False)


def check_file(file: Path) -> tuple[Path, NDArray[Any]]:
    return file, scan(file)
