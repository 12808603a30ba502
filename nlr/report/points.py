"""A study's points: which were solved, where each lies, and what to call it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from nlr.report import wording
from nlr.report.reading import Array, Store
from nlr.report.scales import Scale
from nlr.status import Status
from nlr.store import solution_at

if TYPE_CHECKING:
    from nlr.solution import Solution


@dataclass
class Example:
    """How many points have a status, and the first of them with its message."""

    index: int
    message: str
    count: int = 0


class Points(Store):
    """Arrays are flat over the points."""

    def __init__(self, path: str | PathLike[str]) -> None:
        super().__init__(path)
        self.scales = {
            name: Scale(self.dataset.variables[name].values, self.design.scale_of(name))
            for name in self.design.parameters
        }
        self.varied = [name for name, scale in self.scales.items() if len(scale.levels) > 1]
        self.grid_parameters = [name for name in self.varied if name not in self.design.case_parameters]
        self.status = np.zeros(self.design.size, np.int8)
        self.examples: dict[Status, Example] = {}  # for SOLVED: the points that carry a caution
        for points, rows in self.chunks(("status", "message")):
            self.status[points] = rows["status"]
            self._note_messages(points.start, rows["status"], rows["message"])
        self.solved = self.status == Status.SOLVED
        self._solutions: dict[int, Solution] = {}

    def _note_messages(self, start: int, status: Array, messages: Array) -> None:
        noted = (status != Status.SOLVED) | (messages != "")
        for code in np.unique(status[noted]):
            where = np.flatnonzero(noted & (status == code))
            first = Example(start + int(where[0]), str(messages[where[0]]))
            self.examples.setdefault(Status(code), first).count += len(where)

    @property
    def failures(self) -> dict[Status, Example]:
        """The commonest cause first."""
        ranked = sorted(self.examples.items(), key=lambda item: -item[1].count)
        return {status: example for status, example in ranked if status != Status.SOLVED}

    def nearest(self, among: Array, names: Iterable[str]) -> int:
        """Of some points, the one at which these parameters are nearest to their defaults."""
        distance = np.zeros(self.design.shape)
        for name in names:
            scale = self.scales[name]
            gaps = (scale.position(scale.values) - scale.position(self.problem.parameters[name])) / scale.span
            distance += self.design.broadcast(name, gaps**2)
        return int(np.argmin(np.where(among, distance.ravel(), np.inf)))

    @cached_property
    def reference(self) -> int:
        return self.nearest(self.solved, self.scales)

    def alike(self, index: int, names: Iterable[str]) -> Array:
        """Which points share these parameters' values with one."""
        same = np.ones(self.design.shape, bool)
        for name in names:
            same &= self.design.broadcast(name, self.scales[name].values == self.column(name, index))
        return same.ravel()

    def axis_of(self, parameter: str) -> int:
        return self.design.dims.index(self.design.dim_of(parameter))

    def column(self, parameter: str, indices: Any) -> Array:
        along = np.unravel_index(indices, self.design.shape)[self.axis_of(parameter)]
        return self.scales[parameter].values[along]

    def line(self, parameter: str, through: int) -> Array:
        """The points along a grid parameter, in order of its value."""
        stride = int(np.prod(self.design.shape[self.axis_of(parameter) + 1 :]))
        return through + stride * (np.argsort(self.scales[parameter].values) - self.place(through)[parameter])

    def parameters(self, index: int, names: Iterable[str] | None = None) -> dict[str, float]:
        return {name: float(self.column(name, index)) for name in (self.scales if names is None else names)}

    @cached_property
    def digits(self) -> int:
        """Enough to tell apart the values of each parameter on the grid."""
        closest = 1.0
        for name in self.grid_parameters:
            values = self.scales[name].finite
            closest = (np.diff(values) / np.maximum(-values[:-1], values[1:])).min(initial=closest)
        return int(np.clip(np.ceil(-np.log10(closest)) + 1, 4, 17))

    def describe(self, index: int) -> str:
        if not self.design.case_parameters:
            return wording.point(self.parameters(index), self.digits)
        # The table of points has a long list of values.
        names = self.grid_parameters if len(self.design.case_parameters) > 5 else None
        case = self.place(index)["case"]
        label = f" “{self.design.labels[case][:80]}”" if self.design.labels else ""
        return f"case\xa0{case}{label}: {wording.point(self.parameters(index, names), self.digits)}".removesuffix(
            ": "
        )

    def where(self, index: int) -> str:
        """To follow a claim about one point. It is empty where the study has no other."""
        return f" at {self.describe(index)}" * (self.design.size > 1)

    def solution(self, index: int) -> "Solution":
        if index not in self._solutions:
            self._solutions[index] = solution_at(self.dataset, self.place(index), self.study)
        return self._solutions[index]

    @cached_property
    def scattered(self) -> Array:
        """As many points as a scatter plot can show, the same on each run."""
        size, most = self.design.size, 1200
        return (
            np.arange(size) if size <= most else np.sort(np.random.default_rng(0).choice(size, most, False))
        )
