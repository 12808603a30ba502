"""Panels in time, and how a linear equation crosses each: the discontinuous Galerkin method on Gauss nodes.

That method damps the poles that a wide panel cannot follow, so stiffness costs only a few more panels.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from nlr.series.kernel import Array
from nlr.series.vectors import WIDTH

# At level 0: the first width, in the fastest pole's time; the most that a width may be of the time so far; the
# radians that a panel may always span; and the time constants after which a pole has died away.
_FIRST, _GROWTH, _RADIANS, _LIFE = 0.08, 1.2, 2.0, 8.0
_FINER, _LONGER = 0.65, 1.25  # from one level to the next


class March(NamedTuple):
    """For y' = schur @ y + forcing. Rows that share a complex pair of poles are partners."""

    schur: Array
    panels: Array  # in the order of crossing
    widths: Array
    own: Array  # (panel, row, node, nodes): a row's response to its load at one node
    across: Array  # its response to its partner's load, per unit of their entry in `schur`
    entering: Array  # the load of a unit value at the edge
    leaving: Array  # the value at the far edge, from those at the nodes


def poles_of(schur: Array) -> Array:
    """For each row of a real Schur form, its pole in the upper half plane."""
    squares = np.abs(np.diag(schur, 1) * np.diag(schur, -1))
    return np.diag(schur) + 1j * np.sqrt(np.append(squares, 0) + np.append(0, squares))


def widths(poles: Array, level: int, most: int) -> Array | None:
    """Of panels from time 0 until the slowest pole has died away; None if that takes more than `most`.

    Degree k holds up to k times each pole, and at time t only the multiples that have not yet decayed.
    """
    fineness, life = _FINER**level, _LIFE * _LONGER**level
    alive = sorted((-pole.real, abs(pole)) for pole in set(poles.tolist()))
    first, time, found = _FIRST * fineness / np.abs(poles).max(), 0.0, []
    while alive:
        ringing = min(max(_RADIANS, _GROWTH * decay * time) / speed for decay, speed in alive)
        found.append(fineness * min(max(first, _GROWTH * time), ringing))
        time += found[-1]
        while alive and alive[-1][0] * time > life:
            alive.pop()
        if len(found) > most:
            return None
    return np.array(found)


def marches(schur: Array, widths: Array) -> tuple[March, March]:
    """Backward under the transpose, with the rows in the opposite order, and forward."""
    derivative, entering, leaving = _element()
    poles = poles_of(schur)
    distinct, each = np.unique(poles, return_inverse=True)
    response = np.linalg.inv(derivative.T - np.multiply.outer(np.outer(widths, distinct), np.eye(WIDTH)))[
        :, each
    ]
    own, across = response.real, response.imag / np.where(poles.imag > 0, poles.imag, 1)[:, None, None]
    forward = March(schur, np.arange(len(widths)), widths, own, across, entering, leaving)
    backward = March(*map(np.flip, forward._replace(schur=schur.T)))
    return March(*(a.copy() for a in backward)), March(*(a.copy() for a in forward))


@cache
def _element() -> tuple[Array, Array, Array]:
    """On a panel of width 1: the derivative with the jump at the near edge, `entering` and `leaving`."""
    nodes, weights = np.polynomial.legendre.leggauss(WIDTH)
    series = np.linalg.inv(np.polynomial.legendre.legvander(nodes, WIDTH - 1))
    near, far = np.polynomial.legendre.legval([-1, 1], series).T
    slopes = 2 * np.polynomial.legendre.legval(nodes, np.polynomial.legendre.legder(series)).T
    entering = 2 * near / weights
    return slopes + np.outer(entering, near), entering, far
