"""The points of a study: an optional list of cases, times a grid."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal, localcontext
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nlr.errors import ProblemError, located
from nlr.study import limits
from nlr.study.model import Interval, Range, Sample, StudyFile

CASE = "case"
Values = NDArray[np.float64]


class Design:
    """Points are numbered in C order over `dims`. A study that sweeps nothing has no dims, and one point."""

    def __init__(self, file: StudyFile) -> None:
        self._grid, self._together, self._sample = file.sweep, file.together, file.sample
        self.labels = tuple(file.labels)
        self.case_parameters = tuple(file.sample.ranges if file.sample else file.together)
        self.parameters = (*self.case_parameters, *self._grid)
        sizes = {CASE: self._case_count()} if self.case_parameters else {}
        sizes |= {name: _length(axis) for name, axis in self._grid.items()}
        self.dims, self.shape, self.size = tuple(sizes), tuple(sizes.values()), math.prod(sizes.values())
        if self.size > limits.POINTS:
            message = f"the study has {self.size:,} points, above the limit of {limits.POINTS:,}."
            raise ProblemError(f"{message} Use fewer values, or a `sample`.", ("sweep",), "too_large")
        if len(self._grid) > limits.SWEPT_AXES:
            message = f"the grid has {len(self._grid)} axes, above the limit of {limits.SWEPT_AXES}."
            raise ProblemError(f"{message} Use a `sample` or a `table`.", ("sweep",), "too_large")
        if self.labels and (not self._together or len(self.labels) != sizes[CASE]):
            raise ProblemError("give one label for each case of `together`.", ("labels",))

    def _case_count(self) -> int:
        if self._sample:
            return self._sample.points
        (first, count), *others = [(name, _length(axis)) for name, axis in self._together.items()]
        for name, length in others:
            if length != count:
                message = f"it has {length} values, but {first} has {count}. Give each the same number."
                raise ProblemError(message, ("together", name))
        return count

    @cached_property
    def values(self) -> dict[str, Values]:
        """Each swept parameter's values, along its own dimension or along `case`."""
        cases = _draw(self._sample) if self._sample else {}
        return cases | {name: _expand(axis) for name, axis in (self._together | self._grid).items()}

    def dim_of(self, parameter: str) -> str:
        return CASE if parameter in self.case_parameters else parameter

    def broadcast(self, parameter: str, values: NDArray[Any]) -> NDArray[Any]:
        return along(values, self.dim_of(parameter), self.dims)

    def scale_of(self, parameter: str) -> str | None:
        """ "linear" or "log" where the study says so, and None for a list of values."""
        axis = {**self._grid, **self._together, **(self._sample.ranges if self._sample else {})}[parameter]
        return axis.scale if isinstance(axis, Interval) else None

    @property
    def coordinates(self) -> dict[str, tuple[str, NDArray[Any]]]:
        """name -> (dimension, values), as xarray takes them."""
        numbers = {CASE: (CASE, np.arange(self.shape[0]))} if self.case_parameters else {}
        return {**numbers, **{name: (self.dim_of(name), self.values[name]) for name in self.parameters}}

    def columns(self, indices: ArrayLike) -> dict[str, Values]:
        """Each swept parameter's values at these flat indices."""
        if not self.dims:
            return {}
        positions = np.unravel_index(np.asarray(indices, dtype=np.intp), self.shape)
        along = dict(zip(self.dims, positions, strict=True))
        return {name: self.values[name][along[self.dim_of(name)]] for name in self.parameters}

    def point(self, index: int) -> dict[str, float]:
        """The swept parameters at one flat index."""
        return {name: float(column[0]) for name, column in self.columns([index]).items()}

    def check_distinct(self) -> None:
        for name in self._grid:
            with located("sweep", name):
                if repeat := first_repeat({name: self.values[name]}):
                    value = self.values[name][repeat[1]]
                    raise ProblemError(f"the value {value:.15g} is repeated. Remove one.", (repeat[1],))
        if self._together and (repeat := first_repeat({name: self.values[name] for name in self._together})):
            message = f"case {repeat[0]} is repeated as case {repeat[1]}, counting from 0. Remove one."
            raise ProblemError(message, ("together", self.case_parameters[0], repeat[1]))


def along(values: NDArray[Any], dim: str, dims: Sequence[str]) -> NDArray[Any]:
    """One dimension's values, shaped to broadcast over all."""
    return values.reshape([-1 if other == dim else 1 for other in dims])


def first_repeat(columns: Mapping[str, ArrayLike]) -> tuple[int, int] | None:
    """The earliest row that repeats another, as (original, repeat)."""
    rows = np.column_stack([np.asarray(column) for column in columns.values()])
    order = np.lexsort(rows.T)
    same = np.flatnonzero((rows[order[1:]] == rows[order[:-1]]).all(axis=1))
    if not len(same):
        return None
    at = same[np.argmin(order[same + 1])]
    return int(order[at]), int(order[at + 1])


def _length(axis: Range | list[float]) -> int:
    return axis.points if isinstance(axis, Range) else len(axis)


def _expand(axis: Range | list[float]) -> Values:
    if not isinstance(axis, Range):
        return np.array(axis, dtype=float)
    # Rounded once, from decimals: 0.3 is the 0.3 that a user types, and a finer or wider range meets the
    # earlier one's values bit for bit, so their solves are reused.
    values, steps = np.empty(axis.points), max(axis.points - 1, 1)
    with localcontext(prec=45):
        start, stop = Decimal(repr(axis.start)), Decimal(repr(axis.stop))
        if axis.scale == "log":
            ratio = (stop / start) ** (Decimal(1) / steps)
            for i in range(axis.points):
                values[i], start = start, start * ratio
        else:
            for i in range(axis.points):
                values[i] = (start * (steps - i) + stop * i) / steps
    return values + 0.0


def _draw(sample: Sample) -> dict[str, Values]:
    from scipy.stats import qmc  # slow to import

    names = sorted(sample.ranges)  # so that reordering the file moves no point
    if sample.method == "sobol":
        engine = qmc.Sobol(len(names), rng=sample.seed)
        unit = engine.random_base2((sample.points - 1).bit_length())[: sample.points]
    else:
        unit = qmc.LatinHypercube(len(names), rng=sample.seed).random(sample.points)
    columns = {}
    for name, interval in sample.ranges.items():
        t, start, stop = unit[:, names.index(name)], interval.start, interval.stop
        if interval.scale == "log":
            columns[name] = np.sign(start) * abs(start) ** (1 - t) * abs(stop) ** t
        else:
            columns[name] = start * (1 - t) + stop * t
    return columns
