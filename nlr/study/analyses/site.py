"""One point of a study, as far as the expressions in its settings need it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from nlr.errors import ProblemError

if TYPE_CHECKING:
    from nlr.model.operating_point import OperatingPoint
    from nlr.model.region import Region
    from nlr.problem import Problem
    from nlr.solution import Solution


@dataclass(frozen=True)
class Site:
    """It takes no solve, so settings can be checked at every point before any runs."""

    point: "OperatingPoint"

    @classmethod
    def at(cls, problem: "Problem", parameters: Mapping[str, float]) -> "Site":
        return cls(problem._at(parameters))

    @classmethod
    def of(cls, solution: "Solution") -> "Site":
        return cls(solution._point)

    @cached_property
    def _constants(self) -> dict[str, float]:
        from nlr.model.formula import constants_at

        return constants_at(self.point)

    def value(self, source: Any) -> float:
        from nlr.model.formula import evaluate

        return evaluate(source, self._constants)

    def region(self, given: Any) -> "Region":
        from nlr.model.region import region_at

        return region_at(self.point, given)


def shared(read: Callable[[Site], Any], problem: "Problem", is_fixed: bool, otherwise: Any) -> Any:
    """What `read` gives, where that is the same at every point."""
    if is_fixed:
        with suppress(ProblemError):  # the defaults need not be among the points, nor make sense
            return read(Site.at(problem, {}))
    return otherwise
