"""A law's input at single states."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from nlr.expressions.tape import play
from nlr.laws.law import Gives, Law
from nlr.model.routines import eliminate
from nlr.series.kernel import Array, kernel
from nlr.series.taylor import Series, parts_at

NEWTON_STEPS, NEWTON_TOLERANCE, HALVINGS, STALLED = 200, 1e-13, 60, 1e-11


class Fault(IntEnum):
    NONE = 0
    DOMAIN = 1
    NO_MINIMISER = 2


class Polynomial(NamedTuple):
    """A `Series` up to some degree, with room to evaluate it."""

    unshift: Array  # z = unshift * (x - equilibrium)
    coefficients: Array
    starts: Array
    trailing: Array
    z: Array
    powers: Array
    parts: Array  # (degree, row)
    value: Array

    @classmethod
    def of(cls, series: Series, order: int) -> "Polynomial":
        table, rows = series.table, len(series.plain)
        room = np.empty(table.n), np.empty((2, table.sizes[order])), np.empty((order, rows)), np.empty(rows)
        return cls(np.ldexp(1.0, -series.shift), series.plain, table.starts, table.trailing, *room)


class Minimiser(NamedTuple):
    """The way from V_x to w and on to u. The arrays after `registers` are views of it, which tapes read and fill."""

    is_explicit: bool  # H_u is linear in w
    mass_tape: Array
    newton_tape: Array
    input_tape: Array
    last_w: Array
    step: Array
    registers: Array
    x: Array
    costate: Array
    w: Array
    mass: Array  # M' and a spare column; no rows for the identity
    newton: Array  # H_uw, and H_u as the last column
    u: Array


class Feedback(NamedTuple):
    """A `Law` as the kernels take it. It holds their work, so it serves one thread."""

    gives: int
    equilibrium: Array  # the states, then the inputs
    limits: Array
    polynomial: Polynomial
    minimiser: Minimiser

    @classmethod
    def of(cls, law: Law) -> "Feedback":
        point, h = law.point, law.point.hamiltonian
        registers, (x, costate, w), (mass, newton, u) = h.feedback.load(point.registers)
        n, m, (mass_tape, newton_tape, input_tape) = len(x), len(w), h.feedback.tapes
        minimiser = Minimiser(
            h.explicit, mass_tape, newton_tape, input_tape, np.empty(m), np.empty(m), registers,
            x, costate, w, mass.reshape(-1, n + 1), newton.reshape(m, m + 1), u,
        )  # fmt: skip
        limits = point.limits if law.clipped else np.tile([-np.inf, np.inf], (m, 1))
        rest = np.concatenate([point.state, point.input])
        return cls(int(law.gives), rest, limits, Polynomial.of(law.polynomial, law.order), minimiser)


@kernel
def evaluate(p: Polynomial, deviation: Array, order: int) -> bool:
    """Fill `p.value` with the sum of the degrees up to `order`, and say whether it is finite."""
    for i in range(len(p.z)):
        p.z[i] = deviation[i] * p.unshift[i]
    parts_at(p.z, p.coefficients, p.starts, p.trailing, p.powers, p.parts[:order])
    for row in range(len(p.value)):
        p.value[row] = 0.0
        for k in range(order - 1, -1, -1):
            p.value[row] += p.parts[k, row]
        if not math.isfinite(p.value[row]):
            return False
    return True


@kernel
def find_costate(h: Minimiser, gradient: Array) -> bool:
    """Solve M' costate = V_x."""
    n = len(gradient)
    play(h.mass_tape, h.registers)
    for i in range(len(h.mass)):
        h.mass[i, n] = gradient[i]
    regular = eliminate(h.mass, True)
    for i in range(n):
        h.costate[i] = h.mass[i, n] if len(h.mass) else gradient[i]
    return regular


@kernel
def _misfit(h: Minimiser) -> float:
    """|H_u| at the present w."""
    play(h.newton_tape, h.registers)
    total = 0.0
    for j in range(len(h.w)):
        total = math.hypot(total, h.newton[j, -1])
    return total


@kernel
def _minimise(h: Minimiser) -> int:
    """Solve H_u = 0 for w by Newton's method from 0, halving any step that does not reduce H_u."""
    m = len(h.w)
    for j in range(m):
        h.w[j] = 0.0
    misfit = first_misfit = _misfit(h)
    if not math.isfinite(misfit):
        return Fault.DOMAIN.value
    for _ in range(NEWTON_STEPS):
        if not eliminate(h.newton, False):
            return Fault.NO_MINIMISER.value
        length = size = 0.0
        for j in range(m):
            h.last_w[j], h.step[j] = h.w[j], -h.newton[j, m]
            h.w[j] += h.step[j]
            length, size = math.hypot(length, h.step[j]), math.hypot(size, h.last_w[j])
        if length <= NEWTON_TOLERANCE * size or h.is_explicit:
            return Fault.NONE.value
        before, share = misfit, 1.0
        for _ in range(HALVINGS):
            for j in range(m):
                h.w[j] = h.last_w[j] + share * h.step[j]
            misfit = _misfit(h)
            if misfit < before * (1 - share / 4):
                break
            share /= 2
        else:  # no step helps: either round-off has been reached, or there is no root
            for j in range(m):
                h.w[j] = h.last_w[j]
            close = length <= STALLED * (1 + size) or before <= STALLED * first_misfit
            return Fault.NONE.value if close else Fault.NO_MINIMISER.value
    return Fault.NO_MINIMISER.value


@kernel
def steer(law: Feedback, deviation: Array, order: int) -> int:
    """Put the input at x = equilibrium + deviation into `law.minimiser.u`, and return the `Fault`."""
    h, value = law.minimiser, law.polynomial.value
    n, m = len(h.x), len(h.u)
    for i in range(n):
        h.x[i] = law.equilibrium[i] + deviation[i]
    if not evaluate(law.polynomial, deviation, order):
        return Fault.DOMAIN.value
    if law.gives == Gives.GRADIENT:
        fault = _minimise(h) if find_costate(h, value) else Fault.DOMAIN.value
        if fault != Fault.NONE:
            return fault
    elif law.gives == Gives.FREE_INPUT:
        for j in range(m):
            h.w[j] = value[j]
    if law.gives != Gives.INPUT:
        play(h.input_tape, h.registers)
    for j in range(m):
        u = law.equilibrium[n + j] + value[j] if law.gives == Gives.INPUT else h.u[j]
        low, high = law.limits[j, 0], law.limits[j, 1]
        h.u[j] = low if u < low else high if u > high else u
    return Fault.NONE.value


@kernel
def _steer_each(law: Feedback, deviations: Array, u: Array, faults: Array) -> None:
    for p in range(len(deviations)):
        faults[p] = steer(law, deviations[p], len(law.polynomial.parts))
        for j in range(u.shape[1]):
            u[p, j] = law.minimiser.u[j] if faults[p] == Fault.NONE else np.nan


def inputs(law: Law, deviations: Array) -> tuple[Array, Array]:
    """u at each state, or NaN, and the fault there."""
    u, faults = np.empty((len(deviations), len(law.point.input))), np.empty(len(deviations), np.int64)
    _steer_each(Feedback.of(law), np.ascontiguousarray(deviations), u, faults)
    return u, faults
