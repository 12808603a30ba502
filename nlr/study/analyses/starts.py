"""The states from which each law is run: those that the study lists, and then samples of its region."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from nlr.errors import ProblemError, located
from nlr.quantities import counted
from nlr.study import fields
from nlr.study.analyses.declaration import Analysis, Coordinates, Key, Values, Variable
from nlr.study.analyses.loop import Simulate
from nlr.study.analyses.region import needed_region
from nlr.study.analyses.site import Site, shared
from nlr.study.dependence import moves

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution


@dataclass(frozen=True, eq=False)
class Starts(Analysis):
    listed: NDArray[Any]
    samples: int
    region: dict[str, Any] | None
    is_fixed: bool = field(compare=False)  # whether every point has the same samples

    name = "starts"
    reads_series = False
    keys = {"simulate": Key(Simulate | None, "Closed-loop runs of every law at every point.")}
    variables = {"start_state": Variable(("initial_state", "state"), "where each run starts at this point")}
    reserves = ("initial_state", "initial_state_vector")

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        if (given := file.simulate) is None:
            return None
        n = len(problem.states)
        with located("simulate", "initial_states"):
            if not (given.initial_states or given.samples):
                raise ProblemError("this key is missing. Add it, or draw `samples` from a `region`.")
            listed = fields.rows(given.initial_states, n) if given.initial_states else np.empty((0, n))
        region = needed_region(file, "simulate", "samples") if given.samples else None
        return cls(listed, given.samples or 0, region, not (region and moves(region, file, problem)))

    @property
    def count(self) -> int:
        return len(self.listed) + self.samples

    def formulas(self) -> Any:
        return self.region

    def _at(self, site: Site) -> NDArray[Any]:
        return np.vstack([self.listed, site.region(self.region).sample(self.samples)])

    def measure(self, solution: "Solution", known: Values) -> Values:
        return {"start_state": self._at(Site.of(solution)) if self.samples else self.listed}

    def cost(self) -> str:
        return counted(self.count, "start")

    def coordinates(self, problem: "Problem") -> Coordinates:
        vectors = np.vstack([self.listed, np.full((self.samples, len(problem.states)), np.nan)])
        if self.samples:
            vectors = shared(self._at, problem, self.is_fixed, vectors)
        return {
            "initial_state": (("initial_state",), np.arange(self.count)),
            "initial_state_vector": (("initial_state", "state"), vectors),
        }
