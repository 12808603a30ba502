"""A path as polynomials over intervals of time, held by its values at each interval's Gauss points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from nlr.series.kernel import Array

STAGES = 4
_ROOTS, _WEIGHTS = legendre.leggauss(STAGES)
NODES, WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2
TO_LEGENDRE = np.linalg.inv(legendre.legvander(_ROOTS, STAGES - 1))
# [i, j]: the integral up to node i of the polynomial that is 1 at node j and 0 at the others.
INTEGRALS = legendre.legvander(_ROOTS, STAGES) @ legendre.legint(TO_LEGENDRE, lbnd=-1, scl=0.5)
_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))


def interpolation(shares: Array) -> Array:
    """(..., STAGES): what turns an interval's values at its nodes into those at these shares of its width."""
    return shares[..., None] ** np.arange(STAGES) @ _TO_POWERS


@dataclass(frozen=True)
class Path:
    """The arrays after `widths` are (intervals, STAGES, states or inputs)."""

    start: Array
    widths: Array
    rate: Array  # x'
    w: Array
    costate: Array

    @classmethod
    def at_rest(cls, widths: Array, n: int, m: int) -> "Path":
        return cls(np.zeros(n), widths, *(np.zeros((len(widths), STAGES, size)) for size in (n, m, n)))

    @cached_property
    def edges(self) -> Array:
        """The state at the ends of the intervals."""
        return np.cumsum(np.concatenate([self.start[None], self.widths[:, None] * (WEIGHTS @ self.rate)]), 0)

    @cached_property
    def x(self) -> Array:
        return self.edges[:-1, None] + self.widths[:, None, None] * (INTEGRALS @ self.rate)

    @cached_property
    def weights(self) -> Array:
        """Of each node, in an integral over time."""
        return self.widths[:, None] * WEIGHTS

    @cached_property
    def first_costate(self) -> Array:
        """V_x at the start."""
        return interpolation(np.zeros(())) @ self.costate[0]

    def moved(self, step: "Path", share: float = 1.0) -> "Path":
        return Path(
            self.start + share * step.start,
            self.widths,
            self.rate + share * step.rate,
            self.w + share * step.w,
            self.costate + share * step.costate,
        )

    def split(self, pieces: Array) -> "Path":
        """The same path, with each interval cut into this many equal ones."""
        parent = np.repeat(np.arange(len(pieces)), pieces)
        place, count = np.arange(len(parent)) - (np.cumsum(pieces) - pieces)[parent], pieces[parent]
        matrix = interpolation((place[:, None] + NODES) / count[:, None])
        fields = (matrix @ field[parent] for field in (self.rate, self.w, self.costate))
        return Path(self.start, self.widths[parent] / count, *fields)

    def then(self, other: "Path") -> "Path":
        fields = ("widths", "rate", "w", "costate")
        return Path(self.start, *(np.concatenate([getattr(self, f), getattr(other, f)]) for f in fields))
