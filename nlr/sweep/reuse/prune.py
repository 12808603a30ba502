"""Deleting the finished work that a folder's study does not use."""

from os import PathLike
from pathlib import Path

import numpy as np

from nlr.store.atomic import read_json
from nlr.study import study_from_mapping
from nlr.sweep.errors import writing_to
from nlr.sweep.folder import Folder
from nlr.sweep.reuse.catalogue import Catalogue, among
from nlr.sweep.reuse.recipe import Recipe, all_keys
from nlr.sweep.reuse.records import scan


def prune(path: str | PathLike[str], dry_run: bool = False) -> int:
    """Return the bytes freed. The store stays, and so does all that an interrupted run will need."""
    folder = Folder(Path(path).resolve())
    with folder.lock(), writing_to(folder.path):
        kept = _needed(folder)
        leftovers = [file for file in folder.state.glob("scratch-*/**/*") if file.is_file()]
        freed = sum(file.stat().st_size for file in {*folder.block_files(), *leftovers} - kept)
        if not dry_run:
            folder.tidy()
            folder.keep_blocks(kept)
        return freed


def _needed(folder: Folder) -> set[Path]:
    """Files are kept or deleted whole, since a prune must work on a full disk."""
    if not (pending := read_json(folder.pending)):
        return set()
    study, catalogue = study_from_mapping(pending["study"]), Catalogue()
    for file in folder.block_files():
        catalogue.add(file, scan(file, verify=False))
    entries = catalogue.entries
    keys = all_keys(study)[1]
    usable = np.zeros(len(entries), bool)
    for part, tag in Recipe.of(study).tags.items():
        usable |= (entries["tag"] == tag) & among(entries["key"], keys[part])
    numbers = entries["file"][usable]
    return {catalogue.files[number] for number in np.unique(numbers).tolist()}
