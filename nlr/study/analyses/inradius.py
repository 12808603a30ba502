"""The least radius over all directions, in the region's scales."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from nlr.study.analyses.declaration import Analysis, Values, Variable, by_field
from nlr.study.analyses.radii import INTERVAL

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution


@dataclass(frozen=True, eq=False)
class Inradius(Analysis):
    region: dict[str, Any] | None
    tolerance: float | None  # None keeps to the solved orders

    name = "inradius"
    variables = {
        "inradius": Variable(
            (), "the least radius of convergence over all directions, in the region's scales"
        ),
        "inradius_low": Variable((), "lower end of the inradius's interval"),
        "inradius_high": Variable((), "upper end of the inradius's interval"),
        "inradius_resolved": Variable((), "whether the series shows the inradius", "bool"),
        "inradius_direction": Variable(("state",), "the tightest unit vector, in the states' own units"),
    }

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self:
        return cls(file.region, file.rays.tolerance if file.rays else None)

    def formulas(self) -> Any:
        return self.region

    def measure(self, solution: "Solution", known: Values) -> Values:
        found = solution.inradius(self.region, self.tolerance)
        return by_field("inradius", found, INTERVAL | {"_direction": "direction"})

    def cost(self) -> str:
        return f"the inradius to {self.tolerance * 100:g}%" if self.tolerance else ""
