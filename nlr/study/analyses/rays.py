"""Radii along a few directions, followed past the solved order until they meet a tolerance."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from nlr.errors import located
from nlr.quantities import counted
from nlr.study import fields
from nlr.study.analyses.declaration import Analysis, Coordinates, Key, Values, Variable, by_field
from nlr.study.analyses.radii import INTERVAL, unit_vectors
from nlr.study.section import Section, switched

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution

_RAY = ("ray_direction",)


class RayKeys(Section):
    """Radii that go past the solved order. They sharpen the inradius too."""

    tolerance: fields.Share = 0.01
    """The relative error asked of each radius."""
    directions: fields.Directions | None = None
    """A count, or a list of vectors. The default is the axes."""


@dataclass(frozen=True, eq=False)
class Rays(Analysis):
    directions: NDArray[Any]
    tolerance: float

    name = "rays"
    keys = {"rays": Key(switched(RayKeys), "Radii to a tolerance, whatever the orders.")}
    variables = {
        "ray_radius": Variable(_RAY, "radius of convergence, from terms past the solved order"),
        "ray_radius_low": Variable(_RAY, "lower end of the ray radius's interval"),
        "ray_radius_high": Variable(_RAY, "upper end of the ray radius's interval"),
        "ray_radius_resolved": Variable(_RAY, "whether the tolerance was met", "bool"),
    }

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        if (given := file.rays) is None:
            return None
        n = len(problem.states)
        with located("rays", "directions"):
            return cls(unit_vectors(given.directions or n, n), given.tolerance)

    def measure(self, solution: "Solution", known: Values) -> Values:
        return by_field("ray_radius", solution.radius(self.directions, tolerance=self.tolerance), INTERVAL)

    def coordinates(self, problem: "Problem") -> Coordinates:
        return {
            "ray_direction": (_RAY, np.arange(len(self.directions))),
            "ray_vector": ((*_RAY, "state"), self.directions),
        }

    def cost(self) -> str:
        return f"{counted(len(self.directions), 'ray')} past the solved order"
