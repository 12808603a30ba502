"""A store reduced to a few numbers for each point, and the points that the report looks at closely."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from nlr.analysis.simulation import Outcome
from nlr.report import orders, wording
from nlr.report.reading import Array, chunks_of
from nlr.report.scales import Scale
from nlr.solution import Solution
from nlr.status import Status
from nlr.store import open_store, solution_at, stored_study
from nlr.study.analyses.summary import RADIUS_FRACTIONS

_RADII = ("r_star", "r_star_low", "r_star_high", "r_star_resolved", "r_star_root_test")
_TELLING = 0.01  # of the root test: a lower bound under this is true, but no guide to the radius


@dataclass
class Example:
    """How many points have a status, and the first of them with its message."""

    index: int
    message: str
    count: int = 0


@dataclass
class Runs:
    """The simulations of all points."""

    outcomes: Array  # (order, start, Outcome): counts of points
    enough: Array  # for each point, the position of its sufficient order, or -1
    cost: Array  # for each point, the least mean cost of an order that stabilises every start; else inf
    stabilising: Array = field(init=False)

    def __post_init__(self) -> None:
        self.stabilising = np.zeros(len(self.outcomes), int)  # by order: points stabilised from every start


class Results:
    """Arrays are flat over the points, and radii are those of the highest order."""

    def __init__(self, store: Path) -> None:
        self.dataset = open_store(store)
        self.study = stored_study(self.dataset)
        self.design, self.orders = self.study.design, self.study.orders
        self.scales = {
            name: Scale(self.dataset.variables[name].values, self.design.scale_of(name))
            for name in self.design.parameters
        }
        size = self.design.size
        self.status, self.resolved = np.zeros(size, np.int8), np.zeros(size, bool)
        self.estimate, self.low, self.high, root_test = np.empty((4, size))
        self.examples: dict[Status, Example] = {}  # for SOLVED: the points that carry a caution
        for points, rows in chunks_of(self.dataset, ("status", "message", *_RADII)):
            self.status[points] = rows["status"]
            for kept, name in zip(
                (self.estimate, self.low, self.high, self.resolved, root_test), _RADII, strict=True
            ):
                kept[points] = rows[name][:, -1]
            self._note_messages(points.start, rows["status"], rows["message"])
        self.solved = self.status == Status.SOLVED
        self.is_telling = self.resolved | (self.low > _TELLING * root_test)
        # Estimates and bounds are not comparable, so points are compared by one kind or the other.
        self.by_bound = bool(self.resolved.sum() < self.solved.sum() / 2)
        self.radius = np.where(self.resolved, self.estimate, np.nan)
        if self.by_bound:
            self.radius = np.where(self.is_telling, self.low, np.nan)
        self.radius_name = "lower bound on r*" if self.by_bound else "r*"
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

    @cached_property
    def runs(self) -> Runs | None:
        if not self.study.analyses.get("simulation"):
            return None
        shape = (len(self.orders), len(self.study.analyses["simulation"].initial_states), max(Outcome) + 1)
        runs = Runs(np.zeros(shape, int), np.empty(self.design.size, np.int16), np.empty(self.design.size))
        for points, rows in chunks_of(
            self.dataset, ("closed_loop_cost", "stabilised", "closed_loop_outcome")
        ):
            costs = orders.settled_costs(rows["closed_loop_cost"], rows["stabilised"])
            runs.enough[points], runs.cost[points] = orders.enough(costs), costs.mean(axis=2).min(axis=1)
            runs.stabilising += np.isfinite(costs).all(axis=2).sum(axis=0)
            for outcome in Outcome:
                runs.outcomes[:, :, outcome] += (rows["closed_loop_outcome"] == outcome).sum(axis=0)
        return runs

    @cached_property
    def reference(self) -> int:
        """The solved point nearest to the parameters' defaults."""
        distance = np.zeros(self.design.shape)
        for name, scale in self.scales.items():
            gaps = (
                scale.position(scale.values) - scale.position(self.study.problem.parameters[name])
            ) / scale.span
            distance += self.design.broadcast(name, gaps**2)
        return int(np.argmin(np.where(self.solved, distance.ravel(), np.inf)))

    @cached_property
    def eligible(self) -> Array:
        """Points with a radius, less those that fail a simulation if others pass them all."""
        known = ~np.isnan(self.radius)
        passing = known & np.isfinite(self.runs.cost) if self.runs else known
        return passing if passing.any() else known

    @cached_property
    def widest(self) -> int | None:
        """The eligible point with the largest radius."""
        if not self.eligible.any():
            return None
        radii = np.where(self.eligible, self.radius, -np.inf)
        return self.reference if radii[self.reference] >= radii.max() * (1 - 1e-6) else int(np.argmax(radii))

    def axis_of(self, parameter: str) -> int:
        return self.design.dims.index(self.design.dim_of(parameter))

    def place(self, index: int) -> dict[str, int]:
        positions = np.unravel_index(index, self.design.shape)
        return {dim: int(position) for dim, position in zip(self.design.dims, positions, strict=True)}

    def column(self, parameter: str, indices: Any) -> Array:
        along = np.unravel_index(indices, self.design.shape)[self.axis_of(parameter)]
        return self.scales[parameter].values[along]

    def parameters(self, index: int) -> dict[str, float]:
        return {name: float(self.column(name, index)) for name in self.scales}

    def describe(self, index: int) -> str:
        values = wording.point(self.parameters(index))
        if not self.design.case_parameters:
            return values
        case = self.place(index)["case"]
        if len(self.design.case_parameters) > 5:  # the table of points has them
            values = wording.point({name: float(self.column(name, index)) for name in self.grid_parameters})
        label = f" “{self.design.labels[case][:80]}”" if self.design.labels else ""
        return f"case\xa0{case}{label}: {values}".removesuffix(": ")

    def line(self, parameter: str) -> Array:
        """The points through the reference along a grid parameter, in order of its value."""
        stride = int(np.prod(self.design.shape[self.axis_of(parameter) + 1 :]))
        steps = np.argsort(self.scales[parameter].values) - self.place(self.reference)[parameter]
        return self.reference + stride * steps

    def at(self, name: str, index: int) -> Array:
        return np.asarray(self.dataset.variables[name].isel(self.place(index)).values)

    def along(self, name: str, parameter: str, points: Array) -> Array:
        """A variable at some points of `line(parameter)`."""
        positions = np.unravel_index(points, self.design.shape)[self.axis_of(parameter)]
        place = {**self.place(self.reference), parameter: positions}
        return np.asarray(self.dataset.variables[name].isel(place).values)

    def solution(self, index: int) -> Solution:
        if index not in self._solutions:
            self._solutions[index] = solution_at(self.dataset, self.place(index), self.study.problem)
        return self._solutions[index]

    def order_for(self, index: int) -> int:
        """The order that is enough at a point, by simulation or else by residual; failing both, the highest."""
        if self.runs:
            return self.orders[self.runs.enough[index]]
        return self.order_by_residual(index) or self.orders[-1]

    def order_by_residual(self, index: int) -> int | None:
        good = self.at("hjb_residual", index)[:, RADIUS_FRACTIONS.index(0.5)] < orders.SMALL_RESIDUAL
        return self.orders[int(np.argmax(good))] if self.resolved[index] and good.any() else None

    @property
    def grid_parameters(self) -> list[str]:
        """Those with a dimension of their own, and more than one value."""
        return [name for name in self.varied if name not in self.design.case_parameters]

    @property
    def varied(self) -> list[str]:
        return [name for name, scale in self.scales.items() if len(scale.levels) > 1]

    @cached_property
    def scattered(self) -> Array:
        """As many points as a scatter plot can show, the same on each run."""
        size, most = self.design.size, 1200
        return (
            np.arange(size) if size <= most else np.sort(np.random.default_rng(0).choice(size, most, False))
        )

    @property
    def at_reference(self) -> str:
        return "At the reference point, " if self.design.size > 1 else ""

    def start_name(self, start: int) -> str:
        state = self.study.analyses["simulation"].initial_states[start]
        digits = 4 if np.abs(state).max() < 100 else 8
        return wording.vector(state, digits) if len(state) <= 4 else f"start {start}"
