"""The region of attraction of every law, found by simulation."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from nlr.errors import ProblemError, located
from nlr.quantities import counted
from nlr.study import fields
from nlr.study.analyses.declaration import Analysis, Coordinates, Key, Values, Variable, by_field
from nlr.study.analyses.fit import stored_fit
from nlr.study.analyses.loop import Loop
from nlr.study.analyses.radii import unit_vectors
from nlr.study.analyses.site import Site, shared
from nlr.study.dependence import moves
from nlr.study.section import Section

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution

_RAYS, _VECTORS = ("attraction_direction", "direction_sign"), ("attraction_direction", "state")
_FOUND = {"attraction_radius": "radius", "attraction_bounded": "bounded"}


def _variables(prefix: str, *dims: str) -> dict[str, Variable]:
    return {
        f"{prefix}attraction_radius": Variable(
            dims, "empirical: the farthest start stabilised in simulation"
        ),
        f"{prefix}attraction_bounded": Variable(
            dims, "whether a start just beyond it was seen to fail", "bool"
        ),
    }


class SearchKeys(Section):
    """The region of attraction of every law at every point, found by simulation."""

    max_radius: fields.Positive | None = None
    """How far from the equilibrium to search. A `region` ends the search too."""
    horizon: fields.Positive | None = None
    """How long each run may last. The default is that of `simulate`."""
    directions: fields.Directions | None = None
    """A count, or a list of vectors; each is searched both ways. The default is the study's `directions`."""


@dataclass(frozen=True, eq=False)
class Search(Analysis):
    """The base of each law's search."""

    directions: NDArray[Any]
    is_scaled: bool  # whether they are in the region's scales, as a count of them is
    max_radius: float | None
    region: dict[str, Any] | None
    loop: Loop

    @classmethod
    def settings(cls, file: Any, problem: "Problem") -> tuple[Any, ...]:
        given = file.attraction
        with located("attraction"):
            if not (horizon := given.horizon or (file.simulate and file.simulate.horizon)):
                raise ProblemError("this key is missing. Add it here, or under `simulate`.", ("horizon",))
            if not (given.max_radius or file.region):
                raise ProblemError(
                    "this key is missing. Add it, or give the study a `region`.", ("max_radius",)
                )
            with located("directions"):
                directions = unit_vectors(asked := given.directions or file.directions, len(problem.states))
        loop = Loop.of(file, problem) if file.simulate else Loop(horizon)
        is_scaled = bool(file.region) and isinstance(asked, int)
        return (
            directions,
            is_scaled,
            given.max_radius,
            file.region,
            replace(loop, horizon=horizon, objective=None),
        )

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        return cls(*cls.settings(file, problem)) if file.attraction else None

    def formulas(self) -> Any:
        return [self.region, self.loop.formulas()]

    def vectors(self, site: Site) -> NDArray[Any]:
        if not self.is_scaled:
            return self.directions
        vectors = self.directions * site.region(self.region).scale
        return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))

    def search(self, attraction: Callable[..., Any], solution: "Solution") -> Any:
        vectors, options = self.vectors(Site.of(solution)), self.loop.options(solution)
        return attraction(vectors, max_radius=self.max_radius, region=self.region, **options)


@dataclass(frozen=True, eq=False)
class Attraction(Search):
    orders: list[int]
    is_fixed: bool = field(compare=False)  # whether every point has the same vectors

    name = "attraction"
    keys = {"attraction": Key(SearchKeys | None, "A search for the region of attraction at every point.")}
    variables = _variables("", "order", *_RAYS) | {
        "attraction_ray": Variable(_VECTORS, "the unit vectors that were searched at this point")
    }
    reserves = (*_FOUND, *_RAYS, "attraction_vector")

    @classmethod
    def settings(cls, file: Any, problem: "Problem") -> tuple[Any, ...]:
        return *super().settings(file, problem), file.orders, not moves(file.region, file, problem)

    def measure(self, solution: "Solution", known: Values) -> Values:
        found = [self.search(partial(solution.attraction, order=k), solution) for k in self.orders]
        return by_field("", found, _FOUND) | {"attraction_ray": self.vectors(Site.of(solution))}

    def coordinates(self, problem: "Problem") -> Coordinates:
        vectors = self.directions
        if self.is_scaled:
            vectors = shared(self.vectors, problem, self.is_fixed, np.full_like(vectors, np.nan))
        return {
            "attraction_vector": (_VECTORS, vectors),
            "direction_sign": (("direction_sign",), np.array([1, -1])),
        }

    def cost(self) -> str:
        return f"attraction along {counted(len(self.directions), 'direction')}"


@dataclass(frozen=True, eq=False)
class LqrAttraction(Search):
    name = "lqr_attraction"
    reads_series = False
    variables = _variables("lqr_", *_RAYS)

    def measure(self, solution: "Solution", known: Values) -> Values:
        return by_field("lqr_", self.search(partial(solution.attraction, law="lqr"), solution), _FOUND)


@dataclass(frozen=True, eq=False)
class FitAttraction(Search):
    name = "fit_attraction"
    needs = ("fit",)
    reads_series = False
    variables = _variables("fit_", *_RAYS)

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        return super().asked(file, problem) if file.fit else None

    def measure(self, solution: "Solution", known: Values) -> Values:
        if fitted := stored_fit(solution, known):
            return by_field("fit_", self.search(fitted.attraction, solution), _FOUND)
        return self.blank(solution, attraction_direction=len(self.directions), direction_sign=2)
