"""What a limited input costs: r times the integral of w over u, where u is w through the saturation.

It is a function of u alone, so that every law is charged alike, whether or not it knows of w.
"""

import math
from typing import NamedTuple

import numpy as np

from nlr.expressions.tape import play
from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array, in_place_kernel

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


class Penalty(NamedTuple):
    """The arrays after `registers` are views of it."""

    weight: Array  # r; 0 for an input with no limit
    rest: Array
    room: Array  # (m, 2): from the equilibrium input down and up to its limits
    flat: Array  # for a shape other than tanh, `Saturation.flat`; else 0
    tape: Array
    registers: Array
    w: Array
    curve: Array  # (m, 2): the input's deviation at w, and its slope

    @classmethod
    def of(cls, point: OperatingPoint) -> "Penalty":
        h = point.hamiltonian
        weight, flat = np.zeros((2, len(point.input)))
        for j, saturation in h.limited.items():
            weight[j], flat[j] = point.registers[h.input_weight[j]], saturation.flat * bool(saturation.shape)
        registers, [w], [curve] = h.curves.load(point.registers)
        room = np.abs(point.limits - point.input[:, None])
        return cls(
            weight, point.input.copy(), room, flat, h.curves.tapes[0], registers, w, curve.reshape(-1, 2)
        )


@in_place_kernel
def _bend(s: float) -> float:
    """((1 + s) log(1 + s) - s) / s^2, which is 1/2 at 0 and 1 at -1."""
    if abs(s) > 0.02:
        return ((1 + s) * math.log1p(s) - s) / (s * s) if s > -1 else 1.0
    total = 0.0
    for k in range(9, 0, -1):
        total = 1 / (k * (k + 1)) - s * total
    return total


@in_place_kernel
def _unsaturated(p: Penalty, j: int, du: float, farthest: float) -> float:
    """The |w| that gives du, by Newton's method within a bracket."""
    side, w, low, high = math.copysign(1.0, du), abs(du), 0.0, farthest
    for _ in range(200):
        p.w[j] = side * w
        play(p.tape, p.registers)
        short = abs(du) - side * p.curve[j, 0]
        if abs(short) <= 2e-15 * abs(du):
            break
        low, high = (w, high) if short > 0 else (low, w)
        w += short / p.curve[j, 1]
        if not low < w < high:
            w = (low + high) / 2
    return w


@in_place_kernel
def _by_quadrature(p: Penalty, j: int, du: float, rate: float) -> float:
    """The integral of w u'(w), over panels that widen with w."""
    end = math.copysign(math.asinh(rate * _unsaturated(p, j, du, p.flat[j] / rate)), du)
    panels, total = 1 + int(2 * abs(end)), 0.0
    for panel in range(panels):
        for q in range(len(_GAUSS_NODES)):
            v = math.sinh(end * (panel + (1 + _GAUSS_NODES[q]) / 2) / panels)
            p.w[j] = v / rate
            play(p.tape, p.registers)
            total += _GAUSS_WEIGHTS[q] * p.w[j] * math.sqrt(1 + v * v) * p.curve[j, 1]
    return total * (end / rate) / (2 * panels)


@in_place_kernel
def penalty(p: Penalty, u: Array) -> float:
    total = 0.0
    for j in range(len(u)):
        if p.weight[j] == 0:
            continue
        du, down, up = u[j] - p.rest[j], 1 / p.room[j, 0], 1 / p.room[j, 1]
        if p.flat[j] > 0:
            total += p.weight[j] * _by_quadrature(p, j, du, (down + up) / 2)
        else:  # w = (log(1 + down du) - log(1 - up du)) / (down + up)
            total += p.weight[j] * du * du * ((down * _bend(down * du) + up * _bend(-up * du)) / (down + up))
    return total


@in_place_kernel
def add_penalties(p: Penalty, u: Array, costs: Array) -> None:
    """To each cost, for that row of inputs."""
    for row in range(len(u)):
        costs[row] += penalty(p, u[row])
