"""What a feedback law is. Evaluation, simulation and every export read this description alone."""

from dataclasses import dataclass
from enum import IntEnum

from nlr.model.operating_point import OperatingPoint
from nlr.model.region import Region
from nlr.series.taylor import Series


class Gives(IntEnum):
    """What a law's polynomial stands for, and so how the input follows from it."""

    GRADIENT = 0  # V_x: the input minimises the Hamiltonian
    FREE_INPUT = 1  # w: the input is w through the saturation
    INPUT = 2  # u - equilibrium


@dataclass(frozen=True, eq=False)
class Switch:
    """Adds `jump(x) * tanh(offset + side(x))` to w, for an optimal input that jumps across a surface."""

    series: Series  # in the law's table and shift: the rows of jump, with no linear terms, then side
    offset: float


@dataclass(frozen=True, eq=False)
class Law:
    """A polynomial in x - equilibrium, and a way from its value to the input."""

    name: str
    point: OperatingPoint
    polynomial: Series  # only its degrees up to `order` count
    order: int
    gives: Gives
    clipped: bool = True  # to the inputs' limits
    region: Region | None = None  # that the law was made for
    switch: Switch | None = None  # only where the polynomial gives w
