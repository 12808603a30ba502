"""The box of states over which the controller must work. Its ends may move from point to point."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from nlr.errors import ProblemError
from nlr.study import fields
from nlr.study.analyses.declaration import Analysis, Key, Values, Variable
from nlr.study.analyses.site import Site

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution


def needed_region(file: Any, *key: str) -> dict[str, Any]:
    if not file.region:
        raise ProblemError("it needs a `region`: for each state, a half-width or [low, high]. Add one.", key)
    return dict(file.region)


@dataclass(frozen=True, eq=False)
class Region(Analysis):
    ends: dict[str, Any]

    name = "region"
    reads_series = False
    keys = {
        "region": Key(
            dict[str, fields.Ends] | None,
            "For each state, a half-width about its equilibrium, or [low, high]. Expressions are allowed.",
        )
    }
    variables = {
        "region_low": Variable(("state",), "the lowest value of the state in the region"),
        "region_high": Variable(("state",), "the highest value of the state in the region"),
    }

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        return None if file.region is None else cls(file.region)

    def formulas(self) -> Any:
        return self.ends

    def check(self, site: Site) -> None:
        site.region(self.ends)

    def measure(self, solution: "Solution", known: Values) -> Values:
        region = Site.of(solution).region(self.ends)
        return {"region_low": region.low, "region_high": region.high}
