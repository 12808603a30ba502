"""The plant and its cost under a law, at single states."""

import math
from typing import NamedTuple

import numpy as np

from nlr.expressions.tape import play
from nlr.laws.evaluation import (  # noqa: F401
    HALVINGS,
    NEWTON_STEPS,
    NEWTON_TOLERANCE,
    STALLED,
    Fault,
    Feedback,
    Polynomial,
    evaluate,
    find_costate,
    steer,
)
from nlr.laws.law import Gives, Law
from nlr.laws.named import minimiser
from nlr.model.operating_point import OperatingPoint
from nlr.model.routines import eliminate
from nlr.series.kernel import Array, kernel
from nlr.series.taylor import Series

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


class Plant(NamedTuple):
    """The arrays after `registers` are views of it."""

    tape: Array
    penalty_tape: Array
    rate: Array
    weight: Array
    flat: Array
    registers: Array
    x: Array
    w: Array
    abscissa: Array
    terms: Array  # F and L
    mass: Array
    slope: Array


class Loop(NamedTuple):
    n: int
    law: Feedback
    plant: Plant
    gradient: Polynomial

    @classmethod
    def of(cls, law: Law, gradient: Series) -> "Loop":
        h, values, n = law.point.hamiltonian, law.point.registers, len(law.point.state)
        registers, (x, w, abscissa), (results, slope) = h.plant.load(values)
        flat = np.array([h.limited[j].flat if j in h.limited else 0.0 for j in range(len(h.w))])
        plant = Plant(
            h.plant.tapes[0], h.plant.tapes[1], values[h.rate], values[h.input_weight], flat, registers,
            x, w, abscissa, results[: n + 1], results[n + 1 :].reshape(-1, n + 1), slope,
        )  # fmt: skip
        return cls(n, Feedback.of(law), plant, Polynomial.of(gradient, law.order))


def close_loop(point: OperatingPoint, gradient: Series, w: Series, order: int) -> Loop:
    return Loop.of(minimiser(point, gradient, w, order), gradient)


@kernel
def _penalty(plant: Plant) -> float:
    """The cost of the limited inputs: r times the integral of w u'(w), over panels that widen with w."""
    total = 0.0
    for j in range(len(plant.w)):
        rate, flat = plant.rate[j], plant.flat[j]
        if rate == 0:
            continue
        end = math.asinh(min(max(plant.w[j] * rate, -flat), flat))
        panels = 1 + int(2 * abs(end))
        for panel in range(panels):
            for q in range(len(_GAUSS_NODES)):
                v = math.sinh(end * (panel + (1 + _GAUSS_NODES[q]) / 2) / panels)
                plant.abscissa[j] = w = v / rate
                play(plant.penalty_tape, plant.registers)
                height = plant.weight[j] * w * math.sqrt(1 + v * v) * plant.slope[j]
                total += _GAUSS_WEIGHTS[q] * (end / rate) / (2 * panels) * height
    return total


@kernel
def rates(law: Feedback, plant: Plant, state: Array, out: Array) -> int:
    """Fill `out` with x' and then the running cost. `state` starts with x - equilibrium."""
    n, fault = len(plant.x), steer(law, state, len(law.polynomial.parts))
    if fault != Fault.NONE:
        return fault
    for i in range(n):
        plant.x[i] = law.minimiser.x[i]
    for j in range(len(plant.w)):
        plant.w[j] = law.minimiser.w[j]
    play(plant.tape, plant.registers)
    for i in range(len(plant.mass)):
        plant.mass[i, n] = plant.terms[i]
    if not eliminate(plant.mass, True):
        return Fault.DOMAIN.value
    for i in range(n):
        out[i] = plant.mass[i, n] if len(plant.mass) else plant.terms[i]
    out[n] = plant.terms[n] + _penalty(plant)
    for i in range(n + 1):
        if not math.isfinite(out[i]):
            return Fault.DOMAIN.value
    return Fault.NONE.value


@kernel
def hamiltonian_at(loop: Loop, deviations: Array) -> tuple[Array, Array]:
    """L + V_x . x' at each state, or NaN, and the sum of the sizes of its terms."""
    values, sizes, out = np.full(len(deviations), np.nan), np.ones(len(deviations)), np.empty(loop.n + 1)
    law, gradient = loop.law, loop.gradient
    for p in range(len(deviations)):
        if rates(law, loop.plant, deviations[p], out) != Fault.NONE:
            continue
        if law.gives == Gives.GRADIENT or (
            evaluate(gradient, deviations[p], len(gradient.parts))
            and find_costate(law.minimiser, gradient.value)
        ):
            values[p], sizes[p] = out[loop.n], abs(out[loop.n])
            for i in range(loop.n):
                term = law.minimiser.costate[i] * loop.plant.terms[i]
                values[p] += term
                sizes[p] += abs(term)
    return values, sizes
