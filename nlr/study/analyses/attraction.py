"""The region of attraction of every order, found by simulation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from nlr.errors import ProblemError, located
from nlr.quantities import counted
from nlr.study import fields
from nlr.study.analyses.declaration import Analysis, Coordinates, Key, Values, Variable, by_field
from nlr.study.analyses.radii import unit_vectors
from nlr.study.section import Section

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution

_RAYS = ("order", "attraction_direction", "direction_sign")


class Search(Section):
    """The region of attraction of every order at every point, found by simulation."""

    max_radius: fields.Positive
    """How far from the equilibrium to search."""
    horizon: fields.Positive | None = None
    """How long each run may last. The default is that of `simulate`."""
    directions: fields.Directions | None = None
    """A count, or a list of vectors; each is searched both ways. The default is the study's `directions`."""


@dataclass(frozen=True, eq=False)
class Attraction(Analysis):
    orders: list[int]
    directions: NDArray[Any]
    horizon: float
    max_radius: float

    name = "attraction"
    keys = {"attraction": Key(Search | None, "A search for the region of attraction at every point.")}
    variables = {
        "attraction_radius": Variable(_RAYS, "empirical: the farthest start stabilised in simulation"),
        "attraction_bounded": Variable(_RAYS, "whether a start just beyond it was seen to fail", "bool"),
    }
    reserves = (*variables, *_RAYS, "attraction_vector")

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        if (given := file.attraction) is None:
            return None
        if not (horizon := given.horizon or (file.simulate and file.simulate.horizon)):
            raise ProblemError(
                "this key is missing. Add it here, or under `simulate`.", (cls.name, "horizon")
            )
        with located(cls.name, "directions"):
            directions = unit_vectors(given.directions or file.directions, len(problem.states))
        return cls(file.orders, directions, horizon, given.max_radius)

    def measure(self, solution: "Solution", known: Values) -> Values:
        found = [solution.attraction(self.directions, self.horizon, self.max_radius, k) for k in self.orders]
        return by_field("attraction_", found, {"radius": "radius", "bounded": "bounded"})

    def coordinates(self, problem: "Problem") -> Coordinates:
        return {
            "attraction_vector": (("attraction_direction", "state"), self.directions),
            "direction_sign": (("direction_sign",), np.array([1, -1])),
        }

    def cost(self) -> str:
        return f"attraction along {counted(len(self.directions), 'direction')}"
