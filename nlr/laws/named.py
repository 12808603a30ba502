"""The laws that a solved series offers, by name. A new one is a function and a line of `LAWS`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from nlr.errors import ProblemError
from nlr.laws.law import Gives, Law
from nlr.model.operating_point import OperatingPoint
from nlr.series.taylor import Series


class Solved(NamedTuple):
    point: OperatingPoint
    gradient: Series  # V_x
    u: Series  # the optimal input's deviation
    w: Series  # the same, before the saturation


def minimiser(point: OperatingPoint, gradient: Series, w: Series, order: int) -> Law:
    """Where the inputs enter non-affinely, the Hamiltonian may have no minimiser to follow."""
    if point.hamiltonian.affine:
        return Law("minimiser", point, gradient, order, Gives.GRADIENT)
    return Law("minimiser", point, w, order, Gives.FREE_INPUT)


LAWS: dict[str, Callable[[Solved, int], Law]] = {
    "minimiser": lambda s, order: minimiser(s.point, s.gradient, s.w, order),
    "polynomial": lambda s, order: Law("polynomial", s.point, s.u, order, Gives.INPUT, clipped=False),
    "lqr": lambda s, _: Law("lqr", s.point, s.u, 1, Gives.INPUT),
}


def named_law(name: Any, solved: Solved, order: int) -> Law:
    key = "minimiser" if name == "minimizer" else str(name)
    if key not in LAWS:
        *others, last = map(repr, sorted(LAWS))
        raise ProblemError(f"the law {name!r:.40} is unknown. Choose {', '.join(others)} or {last}.")
    return LAWS[key](solved, order)
