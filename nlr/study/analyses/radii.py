"""The radius of convergence along each direction, as each order shows it."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from nlr.errors import located
from nlr.quantities import counted
from nlr.study import fields
from nlr.study.analyses.declaration import Analysis, Coordinates, Key, Values, Variable, by_field

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution

INTERVAL = {"": "estimate", "_low": "low", "_high": "high", "_resolved": "resolved"}
RADIUS = INTERVAL | {"_root_test": "root_test"}
_ALONG = ("order", "direction")


def unit_vectors(given: int | list[Any], n: int) -> NDArray[Any]:
    from nlr.analysis.directions import spread, unit

    return spread(n, given) if isinstance(given, int) else unit(fields.rows(given, n), n)


@dataclass(frozen=True, eq=False)
class Radii(Analysis):
    orders: list[int]
    directions: NDArray[Any]

    name = "radii"
    keys = {
        "directions": Key(
            fields.Directions,
            "Where to estimate the radius: a count of evenly spread directions, or a list of vectors.",
            64,
        )
    }
    variables = {
        "radius": Variable(_ALONG, "estimated radius of convergence"),
        "radius_low": Variable(_ALONG, "lower end of the radius's interval"),
        "radius_high": Variable(_ALONG, "upper end of the radius's interval"),
        "radius_resolved": Variable(_ALONG, "whether the series shows the radius", "bool"),
        "radius_root_test": Variable(_ALONG, "the paper's root test"),
    }
    reserves = (*variables, "direction", "unit_vector")

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self:
        with located("directions"):
            return cls(file.orders, unit_vectors(file.directions, len(problem.states)))

    def measure(self, solution: "Solution", known: Values) -> Values:
        along = partial(solution._convergence.radius, solution._directions(self.directions), tolerance=None)
        return by_field("radius", list(map(along, self.orders)), RADIUS)

    def coordinates(self, problem: "Problem") -> Coordinates:
        return {
            "direction": (("direction",), np.arange(len(self.directions))),
            "unit_vector": (("direction", "state"), self.directions),
        }

    def cost(self) -> str:
        return f"radii along {counted(len(self.directions), 'direction')}"
