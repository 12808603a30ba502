"""From a store to a dataset, to its study, and to a working solution."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from nlr.errors import ProblemError, suggestion
from nlr.status import Status
from nlr.store.atomic import read_json
from nlr.store.pinned import PinnedStore
from nlr.store.schema import FORMAT_VERSION, TEXT_ATTRIBUTES
from nlr.study import Study, study_from_mapping
from nlr.study.analyses.solve import Solve
from nlr.study.names import stored_name

if TYPE_CHECKING:
    from nlr.solution import Solution

Source = str | PathLike[str] | xr.Dataset
_CLOSE = 1e-5  # a value printed with six digits still finds its point


def open_store(path: Source) -> xr.Dataset:
    """A `study.zarr`, or the folder that holds one. Variables are read when they are used."""
    if isinstance(path, xr.Dataset):
        return path
    store = Path(path).expanduser()
    if (store / "study.zarr").is_dir():
        store /= "study.zarr"
    version = read_json(store / "zarr.json").get("attributes", {}).get("format_version")
    if version is None:
        inside = sorted(str(found.parent) for found in store.glob("*/study.zarr"))
        remedy = (
            f"Name one of: {', '.join(inside)}." if inside else "Name a study's results folder, or run it."
        )
        raise ProblemError(f"{store} holds no results of a study. {remedy}")
    if version > FORMAT_VERSION:
        raise ProblemError(f"{store} has format {version}, from a later version of nlr. Upgrade nlr.")
    options: dict[str, Any] = {"consolidated": False, "chunks": None, "zarr_format": 3}
    dataset = xr.open_zarr(PinnedStore(store.resolve()), decode_cf=version > 1, **options)
    if version > 1:
        return dataset
    for variable in dataset.variables.values():
        if variable.dtype.kind == "T":
            variable.attrs |= TEXT_ATTRIBUTES
    return xr.decode_cf(dataset)


def stored_study(store: Source) -> Study:
    """The study that made a store, ready to run again."""
    attributes = open_store(store).attrs
    return study_from_mapping(json.loads(attributes["study"]), attributes["study_name"])


def load_solution(
    store: Source, parameters: Mapping[str, Any] | None = None, order: int | None = None
) -> "Solution":
    """The stored point with these parameter values as a working solution, cut to `order` if given.

    Nothing is solved. Give enough of the swept parameters to leave one point; `case` may stand for those of a
    table or a sample, as a number or a label.
    """
    dataset = open_store(store)
    study = stored_study(dataset)
    return solution_at(dataset, _locate(dataset, study, dict(parameters or {})), study, order)


def solution_at(
    dataset: xr.Dataset, index: Mapping[str, int], study: Study | None = None, order: int | None = None
) -> "Solution":
    """As `load_solution`, by position along each swept dimension."""
    study = study or stored_study(dataset)
    # Dataset.isel would import dask.array, which takes longer than all the rest.
    axes = {name: dataset.variables[name] for name in json.loads(dataset.attrs["work"])["keys"]["swept"]}
    parameters = {name: float(axis.values[index[str(axis.dims[0])]]) for name, axis in axes.items()}

    def read(name: str) -> Any:
        return dataset.variables[stored_name(name, parameters)].isel(index).values

    if (status := Status(int(read("status")))) != Status.SOLVED:
        raise ProblemError(
            f"the point {_spelled(parameters)} was not solved ({status.words}): {read('message').item()}"
        )
    solution = study.problem.restore({name: read(name) for name in Solve.variables}, parameters, order)
    for analysis in study.analyses.values():
        analysis.attach(solution, read)
    return solution


def _locate(dataset: xr.Dataset, study: Study, wanted: dict[str, Any]) -> dict[str, int]:
    swept, defaults = study.design.parameters, study.problem.parameters
    places = {str(dim): np.arange(dataset.sizes[dim]) for dim in dataset["status"].dims}
    for name, value in wanted.items():
        if name == "case" and name in places and value in study.design.labels:
            places[name] = places[name][dataset["case_label"].values[places[name]] == value]
        elif name in swept or name in places:
            dim = study.design.dim_of(name) if name in swept else name
            places[dim] = places[dim][_matches(name, dataset[name].values[places[dim]], value)]
        elif name in defaults:
            _matches(name, np.array([defaults[name]]), value)
        else:
            known = ", ".join(swept) or "nothing"
            raise ProblemError(
                f"'{name}' is no parameter.{suggestion(name, defaults)} The study sweeps {known}."
            )
    for dim, left in places.items():
        if len(left) != 1:
            names = [name for name in swept if study.design.dim_of(name) == dim and name not in wanted]
            choices = "; ".join(f"{name} from {_listed(dataset[name].values[left])}" for name in names)
            raise ProblemError(f"{len(left)} values of '{dim}' fit. Choose {choices or 'one by its number'}.")
    return {dim: int(left[0]) for dim, left in places.items()}


def _matches(name: str, stored: Any, given: Any) -> Any:
    try:
        value = float(given)
    except (TypeError, ValueError):
        raise ProblemError(f"{name} is {given!r}. Give a number.") from None
    if (exact := stored == value).any():
        return exact
    close = np.isclose(stored, value, rtol=_CLOSE, atol=0)
    if len(np.unique(stored[close])) == 1:
        return close
    with np.errstate(invalid="ignore"):
        nearest = stored[np.argsort(np.abs(stored - value))]
    raise ProblemError(f"no stored point has {name} = {value:.12g}. The nearest: {_listed(nearest)}.")


def _listed(values: Any) -> str:
    distinct = list(dict.fromkeys(values.tolist()))
    return ", ".join(f"{value:.12g}" for value in distinct[:8]) + ", ..." * (len(distinct) > 8)


def _spelled(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in parameters.items()) or "of the study"
