"""Swept parameters and results share the store's names.

A name that a study could once sweep stays the parameter's. The result then takes a trailing underscore.
"""

from collections.abc import Collection

from nlr.study.analyses import ANALYSES

_RESERVED = {"case", "case_label", *(name for analysis in ANALYSES for name in analysis.reserves)}


def is_reserved(name: str) -> bool:
    return name in _RESERVED or name.startswith("__")  # Zarr keeps that prefix for itself


def stored_name(name: str, swept: Collection[str]) -> str:
    """What a variable, coordinate or dimension is called in the store of a study that sweeps these."""
    while name in swept:
        name += "_"
    return name
