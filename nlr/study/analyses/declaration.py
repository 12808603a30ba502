"""What an analysis says of itself. Declarations load no numerics, so that a slip is refused at once."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from enum import IntEnum
from math import nan
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nlr.study.analyses.site import Site

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution

Values = Mapping[str, Any]
Coordinates = dict[str, tuple[tuple[str, ...], NDArray[Any]]]


class Variable(NamedTuple):
    """`dims` follow the swept dimensions."""

    dims: tuple[str, ...]
    description: str
    dtype: str = "<f8"
    codes: type[IntEnum] | None = None  # that its values stand for

    @property
    def fill(self) -> float | str:
        """What a point that was not solved holds."""
        return "" if self.dtype == "str" else nan if "f" in self.dtype else 0


class Key(NamedTuple):
    """A key at the top of a study file."""

    kind: Any
    description: str
    default: Any = None


@dataclass(frozen=True, eq=False)
class Analysis:
    """Its fields are its settings: stored results are reused for as long as those and the solve are the same.

    A field declared with `compare=False` is no part of that.
    """

    name: ClassVar[str]
    keys: ClassVar[Mapping[str, Key]] = {}
    variables: ClassVar[Mapping[str, Variable]]  # computed, reused and chunked together
    needs: ClassVar[
        tuple[str, ...]
    ] = ()  # the analyses whose variables `measure` reads, where the study has them
    reads_series: ClassVar[bool] = True  # past P_1; if not, its results outlive a change of `orders`
    # Names that no release let a swept parameter take. Never add one: see `nlr.study.names`.
    reserves: ClassVar[Collection[str]] = ()

    @classmethod
    def asked(cls, file: Any, problem: "Problem") -> Self | None:
        """The analysis as a study file sets it, checked; None where the file does not ask for it."""
        return cls()

    def measure(self, solution: "Solution", known: Values) -> Values:
        """The value of each variable at one point."""
        raise NotImplementedError

    def formulas(self) -> Any:
        """The expressions among its settings. It is measured again when a parameter behind them changes."""
        return None

    def check(self, site: Site) -> None:
        """Refuse settings that are wrong at this point, before any point is solved."""

    def attach(self, solution: "Solution", read: Callable[[str], Any]) -> None:
        """Hand a loaded solution what it need not work out again. `read` gives a variable at its point."""

    def blank(self, solution: "Solution", **sizes: int) -> dict[str, Any]:
        """What `measure` gives where there is nothing to measure."""
        sizes |= {"state": len(solution.problem.states), "input": len(solution.problem.inputs)}
        return {
            name: np.full([sizes[dim] for dim in it.dims], it.fill) for name, it in self.variables.items()
        }

    def coordinates(self, problem: "Problem") -> Coordinates:
        """Labels for its own dimensions, whose sizes they fix."""
        return {}

    def cost(self) -> str:
        """How much work it is for each point, in a few words; empty where that is next to none."""
        return ""


def by_field(prefix: str, results: Any, fields: Mapping[str, str]) -> dict[str, Any]:
    """`prefix + suffix` for each field of a result, or of each in a list of results."""
    if isinstance(results, list):
        return {prefix + end: [getattr(one, field) for one in results] for end, field in fields.items()}
    return {prefix + end: getattr(results, field) for end, field in fields.items()}
