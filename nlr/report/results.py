"""All that the sections share: the ranking, the runs, and the point and the design that the page looks at."""

import shlex
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlr.analysis.radii import Radius
from nlr.analysis.simulation import Simulation
from nlr.model.region import Region
from nlr.report import wording
from nlr.report.choice import Choice, Design, choose, nearest_miss
from nlr.report.points import Points
from nlr.report.ranking import INRADIUS, Ranking
from nlr.report.reading import Array
from nlr.report.runs import Runs, is_simulated
from nlr.study.analyses.site import Site

_PLOTTED = 3
_DRAWING_TOLERANCE = 0.03


class Ball(NamedTuple):
    """The inradius at one point."""

    estimate: float
    low: float
    high: float
    resolved: bool
    direction: Array

    @property
    def is_known(self) -> bool:
        """Well enough to describe, if not to the tolerance by which points are ranked."""
        return self.resolved or self.high < 1.5 * self.low


class Results(Points):
    def __init__(self, store: Path) -> None:
        super().__init__(store)
        self.folder, self.ranking, self.is_simulated = (
            store.resolve().parent,
            Ranking(self),
            is_simulated(self),
        )
        self.has_rays = self.has("ray_radius")

    @cached_property
    def runs(self) -> Runs:
        return Runs(self)

    @cached_property
    def choice(self) -> Choice | None:
        return choose(self.runs) if self.is_simulated else None

    @cached_property
    def focus(self) -> Design:
        """The recommended design, or else the one that comes nearest to qualifying."""
        if not self.is_simulated:
            return Design(self.reference, 0)
        if self.choice:
            return self.choice.design
        return nearest_miss(self.runs, np.broadcast_to(self.solved[:, None], self.runs.score.shape))

    def simulate(self, design: Design, starts: Array, horizon: float) -> Iterator[Simulation]:
        """In the study's loop."""
        solution, (law, order) = self.solution(design.point), self.runs.laws[design.law]
        run: Any = (
            solution.fit(warn=False).simulate
            if law == "fitted"
            else partial(solution.simulate, order=order, law=law)
        )
        options = self.runs.loop.options(solution) | {"horizon": horizon}
        return (run(start, **options) for start in starts)

    @cached_property
    def is_limited(self) -> bool:
        """Whether any input is, at the point in focus."""
        return bool(np.isfinite(self.solution(self.focus.point).limits).any())

    def design_name(self, design: Design) -> str:
        return self.runs.laws[design.law].name + self.where(design.point)

    @cached_property
    def starts(self) -> Array:
        return self.at("start_state", self.focus.point)

    def start_name(self, start: int) -> str:
        state = self.starts[start]
        digits = 4 if start < len(self.runs.starts.listed) else 3
        return wording.vector(state, digits) if len(state) <= 4 else f"start\xa0{start}"

    @cached_property
    def ball(self) -> Ball:
        """At the reference point."""
        if self.has("inradius"):
            ends = (self.at(name, self.reference).item() for name in INRADIUS)
            return Ball._make([*ends, self.at("inradius_direction", self.reference)])
        found = self.solution(self.reference).inradius(None, None)
        return Ball._make(getattr(found, name) for name in Ball._fields)

    def radius_along(self, directions: Array, index: int | None = None, sharpen: bool = False) -> Radius:
        """From the solved orders, or past them, which is far slower."""
        solution = self.solution(self.reference if index is None else index)
        return solution.radius(directions, tolerance=_DRAWING_TOLERANCE if sharpen else None)

    @cached_property
    def needs_rays(self) -> bool:
        """Whether the study has `rays`, and its solved orders leave many directions unresolved."""
        return self.has_rays and bool(self.at("radius_resolved_share", self.reference)[-1] < 0.75)

    @property
    def sharpening(self) -> str:
        """What to do about a radius that is unresolved. A higher order might not fit in memory."""
        if Site.of(self.solution(self.reference)).point.kink is not None:
            return "The model has a kink at the equilibrium, so there is no series past order 1."
        if self.has_rays:
            return "A looser `tolerance` under `rays` may resolve more."
        return "Add `rays: true` to the study: it follows the series past the solved order."

    def region(self, index: int) -> Region | None:
        if not self.has("region_low"):
            return None
        return Region(*(self.at(name, index) for name in ("region_low", "region_high", "equilibrium_state")))

    def scale(self, index: int) -> Array:
        """For each state, the length that the inradius counts as 1."""
        return region.scale if (region := self.region(index)) else np.ones(len(self.problem.states))

    @cached_property
    def tightness(self) -> Array:
        """Each state's share of the tightest direction at the reference point; all 0 where there is none."""
        squares = (self.ball.direction / self.scale(self.reference)) ** 2
        return np.asarray(squares / squares.sum() * (0 < self.ball.estimate < np.inf))

    @cached_property
    def plotted(self) -> list[int]:
        """The states that the study names, or else all of a few, or else those of the tightest direction."""
        states = self.problem.states
        if self.study.plotted:
            return [states.index(name) for name in self.study.plotted]
        count = len(states) if len(states) <= _PLOTTED + 1 else _PLOTTED
        return sorted(np.argsort(-self.tightness.round(6), kind="stable")[:count].tolist())

    def options_for(self, index: int) -> list[str]:
        """Those of `nlr export` that name a point."""
        on_grid = (name for name in self.design.parameters if name not in self.design.case_parameters)
        at = [f"case={self.place(index)['case']}"] if self.design.case_parameters else []
        at += [
            f"{name}={value!r}".removesuffix(".0") for name, value in self.parameters(index, on_grid).items()
        ]
        return ["--at", *at] if at else []

    def export_command(self, *options: str) -> str:
        source = f"{self.folder.parent.name}/{self.folder.name}"
        return shlex.join(["nlr", "export", source, *options, "-o", "controller.c"])
