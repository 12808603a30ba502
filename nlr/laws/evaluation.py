"""A law's input at single states."""

import math
from dataclasses import replace
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlr.expressions.tape import play
from nlr.laws.law import Gives, Law
from nlr.model.hamiltonian import Hamiltonian
from nlr.model.routines import eliminate
from nlr.series.kernel import Array, in_place_kernel
from nlr.series.monomials import next_powers
from nlr.series.taylor import Series, parts_at
from nlr.series.vectors import dot

NEWTON_STEPS, NEWTON_TOLERANCE, HALVINGS, STALLED = 200, 1e-13, 60, 1e-11
_NEGLIGIBLE = 1e-13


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
    rows: Array  # those to evaluate; the others read 0
    z: Array
    powers: Array
    parts: Array  # (degree, row)
    value: Array
    box: Array  # see `economise`
    enough: Array

    @classmethod
    def of(cls, series: Series, order: int, rows: Array) -> "Polynomial":
        table, size = series.table, len(series.plain)
        return cls(
            np.ldexp(1.0, -series.shift), series.plain, table.starts, table.trailing, rows,
            np.empty(table.n), np.empty((2, table.sizes[order])), np.zeros((order, size)), np.zeros(size),
            np.ones(table.n), np.zeros(order),
        )  # fmt: skip

    def economise(self, box: Array) -> None:
        """From now on, leave out degrees that cannot matter. `box` is the size of the deviations to come.

        Within `enough[k]` times the box, every degree above k + 1 is negligible beside the first.
        """
        if (order := len(self.parts)) > 3:
            sizes = np.abs(self.coefficients[self.rows, : self.starts[order + 1]])
            parts = np.empty((order, len(sizes)))
            parts_at(box * self.unshift, sizes, self.starts, self.trailing, self.powers, parts)
            with np.errstate(all="ignore"):
                ratios = np.where(parts[1:] == 0, np.inf, _NEGLIGIBLE * parts[0] / parts[1:])
                shares = np.fmax(ratios.min(axis=1) ** (1 / np.arange(1, order)), 0).clip(max=1)
            self.box[:], self.enough[:-1] = box, np.minimum.accumulate(shares[::-1])[::-1]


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
    polynomial: Polynomial  # the law's rows, and then any switch's
    minimiser: Minimiser
    offset: float  # of the switch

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
        series, offset = law.polynomial, 0.0
        if law.switch:
            coefficients = np.vstack([series.coefficients, law.switch.series.coefficients])
            series, offset = replace(series, coefficients=coefficients), float(law.switch.offset)
        rows = _actuated(h) if law.gives == Gives.GRADIENT else np.arange(len(series.coefficients))
        return cls(int(law.gives), rest, limits, Polynomial.of(series, law.order, rows), minimiser, offset)


@lru_cache(maxsize=32)
def _actuated(h: Hamiltonian) -> Array:
    """The entries of V_x on which the minimiser depends."""
    used = set(h.graph.reachable(h.stationarity))
    return np.flatnonzero([bool(h.mass) or node in used for node in h.costate])


@in_place_kernel
def _evaluate(p: Polynomial, deviation: Array) -> bool:
    """Fill `p.value`, and say whether it is finite."""
    share, order = 0.0, len(p.parts)
    for i in range(len(p.z)):
        p.z[i], share = deviation[i] * p.unshift[i], max(share, abs(deviation[i]) / p.box[i])
    while order > 1 and share < p.enough[order - 2]:
        order -= 1
    p.powers[0, 0] = 1.0
    for k in range(1, order + 1):
        powers = p.powers[k % 2]
        next_powers(p.powers[1 - k % 2], p.z, p.trailing, k - 1, powers)
        for row in p.rows:
            p.parts[k - 1, row] = dot(p.coefficients[row, p.starts[k] : p.starts[k + 1]], powers)
    for row in p.rows:
        p.value[row] = 0.0
        for k in range(order - 1, -1, -1):
            p.value[row] += p.parts[k, row]
        if not math.isfinite(p.value[row]):
            return False
    return True


@in_place_kernel
def _find_costate(h: Minimiser, gradient: Array) -> bool:
    """Solve M' costate = V_x."""
    n = len(gradient)
    play(h.mass_tape, h.registers)
    for i in range(len(h.mass)):
        h.mass[i, n] = gradient[i]
    regular = eliminate(h.mass, True)
    for i in range(n):
        h.costate[i] = h.mass[i, n] if len(h.mass) else gradient[i]
    return regular


@in_place_kernel
def _misfit(h: Minimiser) -> float:
    """|H_u| at the present w."""
    play(h.newton_tape, h.registers)
    total = 0.0
    for j in range(len(h.w)):
        total = math.hypot(total, h.newton[j, -1])
    return total


@in_place_kernel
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


@in_place_kernel
def clip(u: float, limits: Array) -> float:
    return float(limits[0] if u < limits[0] else limits[1] if u > limits[1] else u)


@in_place_kernel
def steer(law: Feedback, deviation: Array) -> int:
    """Put the input at x = equilibrium + deviation into `law.minimiser.u`, and return the `Fault`."""
    h, value = law.minimiser, law.polynomial.value
    n, m = len(h.x), len(h.u)
    for i in range(n):
        h.x[i] = law.equilibrium[i] + deviation[i]
    if not _evaluate(law.polynomial, deviation):
        return Fault.DOMAIN.value
    if law.gives == Gives.GRADIENT:
        fault = _minimise(h) if _find_costate(h, value) else Fault.DOMAIN.value
        if fault != Fault.NONE:
            return fault
    elif law.gives == Gives.FREE_INPUT:
        for j in range(m):
            h.w[j] = value[j]
            if len(value) > m:
                h.w[j] += value[m + j] * math.tanh(law.offset + value[2 * m])
    if law.gives != Gives.INPUT:
        play(h.input_tape, h.registers)
    for j in range(m):
        h.u[j] = clip(
            law.equilibrium[n + j] + value[j] if law.gives == Gives.INPUT else h.u[j], law.limits[j]
        )
    return Fault.NONE.value


@in_place_kernel
def _steer_each(law: Feedback, deviations: Array, u: Array, faults: Array) -> None:
    for p in range(len(deviations)):
        faults[p] = steer(law, deviations[p])
        for j in range(u.shape[1]):
            u[p, j] = law.minimiser.u[j] if faults[p] == Fault.NONE else np.nan


def inputs(law: Law, deviations: Array) -> tuple[Array, Array]:
    """u at each state, or NaN, and the fault there."""
    u, faults = np.empty((len(deviations), len(law.point.input))), np.empty(len(deviations), np.int64)
    _steer_each(Feedback.of(law), np.ascontiguousarray(deviations), u, faults)
    return u, faults
