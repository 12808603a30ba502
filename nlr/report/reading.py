"""Reading a store one chunk at a time, so that memory does not grow with the sweep."""

import math
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nlr.store import open_store, stored_study
from nlr.store.slabs import slabs
from nlr.study.names import stored_name

Array = NDArray[Any]


class Store:
    """Variables go by their declared names, whatever the swept parameters are called."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.dataset = open_store(path)
        self.study = stored_study(self.dataset)
        self.design, self.orders, self.problem = self.study.design, self.study.orders, self.study.problem

    def stored(self, name: str) -> str:
        return stored_name(name, self.design.parameters)

    def has(self, name: str) -> bool:
        return self.stored(name) in self.dataset.variables

    def variable(self, name: str) -> xr.Variable:
        return self.dataset.variables[self.stored(name)]

    def place(self, index: int) -> dict[str, int]:
        positions = np.unravel_index(index, self.design.shape)
        return {dim: int(position) for dim, position in zip(self.design.dims, positions, strict=True)}

    def at(self, name: str, index: int) -> Array:
        return np.asarray(self.variable(name).isel(self.place(index)).values)

    def chunks(self, names: Iterable[str]) -> Iterator[tuple[slice, dict[str, Array]]]:
        """Runs of points, and each variable's rows there. The variable with the shortest chunks sets their length."""
        shape, variables = self.design.shape, {name: self.variable(name) for name in names}
        steps = (tuple(it.encoding.get("chunks") or shape)[: len(shape)] for it in variables.values())
        for slab in slabs(shape, min(steps, key=math.prod)):
            rows = {}
            for name, variable in variables.items():
                values = np.asarray(variable[(*slab.box, ...)].values)
                rows[name] = values.reshape(slab.stop - slab.start, *variable.shape[len(shape) :])
            yield slab.points, rows
