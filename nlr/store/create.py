"""A new store: its attributes, its coordinates, and its arrays with nothing in them yet."""

import json
import platform
from collections.abc import Mapping
from enum import IntEnum
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from nlr.errors import ProblemError
from nlr.series.monomials import term_exponents
from nlr.store.chunks import create_array
from nlr.store.schema import FORMAT_VERSION
from nlr.study import Study
from nlr.study.analyses.declaration import Coordinates
from nlr.study.names import stored_name
from nlr.version import __version__

_DEPENDENCIES = ("numpy", "scipy", "numba", "dask", "distributed", "zarr", "xarray", "snakemake")


def create_store(
    path: Path,
    study: Study,
    sizes: Mapping[str, int],
    chunks: Mapping[str, tuple[int, ...]],
    work: Mapping[str, Any],
) -> None:
    """`chunks` gives the parts to hold, with their chunks over the swept dimensions."""
    swept = dict(zip(study.design.dims, study.design.shape, strict=True))
    coordinates = _coordinates(study)
    versions = {"nlr": __version__, "python": platform.python_version()}
    attributes = {
        "format_version": FORMAT_VERSION,
        "study_name": study.name,
        "study": json.dumps(study.resolved),
        "versions": json.dumps(versions | {name: metadata.version(name) for name in _DEPENDENCIES}),
        "work": json.dumps(work),
        "coordinates": " ".join(name for name, (dims, _) in coordinates.items() if dims != (name,)),
    }
    group = zarr.create_group(path, zarr_format=3, attributes=attributes)
    for part, leading in chunks.items():
        for name, variable in study.analyses[part].variables.items():
            name, own = _named(study, name), {_named(study, dim): sizes[dim] for dim in variable.dims}
            notes = {"long_name": variable.description, **(_flags(variable.codes) if variable.codes else {})}
            create_array(
                group, name, swept | own, (*leading, *own.values()), variable.dtype, variable.fill, notes
            )
    for name, (dims, values) in coordinates.items():
        if (path / name).exists():
            raise ProblemError(
                f"this file system ignores case, so it cannot tell '{name}' from another name in the store. "
                "Rename the parameter.",
                ("parameters", name),
            )
        kind = values.dtype.kind
        dtype, fill = ("str", "") if kind == "O" else (values.dtype, np.nan if kind == "f" else 0)
        shape = dict(zip(dims, values.shape, strict=True))
        create_array(group, name, shape, values.shape, dtype, fill, {})[...] = values


def array_names(study: Study) -> list[str]:
    variables = [_named(study, name) for analysis in study.analyses.values() for name in analysis.variables]
    return [*_coordinates(study), *variables]


def _named(study: Study, name: str) -> str:
    return stored_name(name, study.design.parameters)


def _flags(codes: type[IntEnum]) -> dict[str, Any]:
    meanings = {0: "not_run"} | {code.value: code.name.lower() for code in codes}
    return {"flag_values": list(meanings), "flag_meanings": " ".join(meanings.values())}


def _coordinates(study: Study) -> Coordinates:
    problem, order = study.problem, study.orders[-1]
    exponents = np.asarray(term_exponents(len(problem.states), order), np.int32)
    own: Coordinates = {
        "state": (("state",), np.array(problem.states, object)),
        "input": (("input",), np.array(problem.inputs, object)),
        "order": (("order",), np.array(study.orders)),
        "degree": (("term",), exponents.sum(axis=1)),
        "exponent": (("term", "state"), exponents),
        "series_degree": (("series_degree",), np.arange(1, order + 1)),
    }
    for analysis in study.analyses.values():
        own |= analysis.coordinates(problem)
    if study.design.labels:
        own["case_label"] = ("case",), np.array(study.design.labels, object)
    return {name: ((dim,), column) for name, (dim, column) in study.design.coordinates.items()} | {
        _named(study, name): (tuple(_named(study, dim) for dim in dims), values)
        for name, (dims, values) in own.items()
    }
