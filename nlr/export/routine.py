"""A law as arithmetic on the states: the one description that every export prints or runs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlr.export.algebra import find_root, solve
from nlr.export.polynomial import Polynomial
from nlr.export.values import (
    Number,
    Value,
    Vector,
    add,
    apply,
    arguments,
    at_most,
    both,
    choose,
    clip,
    every,
    finite,
    length,
    less,
    mul,
    needed,
    record,
    sub,
)
from nlr.expressions.graph import Op
from nlr.laws.evaluation import NEWTON_TOLERANCE, STALLED
from nlr.laws.law import Gives, Law
from nlr.model.region import Region
from nlr.series.kernel import Array
from nlr.solver.riccati import Linearisation
from nlr.solver.tangent import Tangent

DONE, UNDEFINED, OUTSIDE = 0, 1, 2


class Precision(NamedTuple):
    dtype: type[np.floating]
    newton_tolerance: float
    stalled: float
    tanh_flat: float  # a limit's curve is cut off here, before exp(2 v) overflows


DOUBLE = Precision(np.float64, NEWTON_TOLERANCE, STALLED, math.inf)
SINGLE = Precision(np.float32, 1e-5, 1e-4, 30.0)


@dataclass(frozen=True)
class Routine:
    law: Law
    natural: Array  # deviations of the states that are alike in size
    region: Region | None = None  # outside which LQR takes over
    box: Array | None = None  # for single precision: the deviations that the states are scaled by
    compensated: bool = False  # for the rounding in the polynomial, in single precision

    @property
    def precision(self) -> Precision:
        return DOUBLE if self.box is None else SINGLE

    @cached_property
    def x(self) -> list[Value]:
        return arguments(len(self.natural))

    @cached_property
    def deviation(self) -> Vector:
        """The equilibrium is taken off in two parts, so that rounding it leaves no offset."""
        rest = self.law.point.state
        rounded = rest.astype(self.precision.dtype).astype(float)
        return list(map(sub, map(sub, self.x, rounded.tolist()), (rest - rounded).tolist()))

    @cached_property
    def _linear(self) -> Linearisation:
        return Tangent.of(self.law.point).linear

    @property
    def weights(self) -> Array:
        """Factors that give the polynomial's rows one unit."""
        return self.natural if self.law.gives == Gives.GRADIENT else np.sqrt(np.diag(self._linear.R))

    @cached_property
    def polynomial(self) -> Polynomial:
        return Polynomial.of(self.law.polynomial, self.law.order, self.natural, self.weights)

    @cached_property
    def lqr(self) -> Polynomial:
        """Every law starts as LQR does, so its linear part is -K, or P_1."""
        n = len(self.x)
        first = self.polynomial.coefficients[:, :n] * self.polynomial.factor
        slopes = -self._linear.gain(first) if self.law.gives == Gives.GRADIENT else first
        return Polynomial(np.eye(n, dtype=int), slopes, np.ones(n))

    @cached_property
    def lqr_inputs(self) -> Vector:
        return self._inputs(Gives.INPUT, self._rows(self.lqr), clipped=True)

    @cached_property
    def results(self) -> tuple[Vector, Number]:
        """u, and the status."""
        law = self.law
        value = self._minimiser() if law.gives == Gives.GRADIENT else self._rows(self.polynomial)
        if law.switch:
            *jumps, side = self._rows(replace(self.polynomial, coefficients=law.switch.series.plain))
            share = apply("tanh", add(law.switch.offset, side))
            value = [add(smooth, mul(jump, share)) for smooth, jump in zip(value, jumps, strict=True)]
        u = self._inputs(law.gives, value, law.clipped)
        inside: Number = True
        if self.region:
            ends = zip(self.region.low.tolist(), self.x, self.region.high.tolist(), strict=True)
            inside = every(both(at_most(low, x), at_most(x, high)) for low, x, high in ends)
            u = [choose(inside, *pair) for pair in zip(u, self.lqr_inputs, strict=True)]
        defined = finite([*self.x, *u])
        status = choose(defined, choose(inside, DONE, OUTSIDE), UNDEFINED)
        return [choose(defined, entry, math.nan) for entry in u], status

    def _rows(self, polynomial: Polynomial, wanted: list[int] | None = None) -> Vector:
        if self.region and polynomial is not self.lqr:
            polynomial = polynomial.within(self.region.scale, float(np.finfo(self.precision.dtype).eps) / 1e3)
        if self.box is not None:
            polynomial = polynomial.in_single_precision(self.box)
        return polynomial.at(self.deviation, wanted, self.compensated and polynomial.degrees.max() > 1)

    def _inputs(self, gives: Gives, value: Vector, clipped: bool) -> Vector:
        point, h = self.law.point, self.law.point.hamiltonian
        if gives == Gives.INPUT:
            u = list(map(add, point.input.tolist(), value))
        else:
            u = self._model(h.u, dict(zip(h.w, value, strict=True)))
        # Rounded inwards, so that no input passes a limit by its last bit.
        rounded = point.limits.astype(self.precision.dtype)
        outwards = np.column_stack([rounded[:, 0] < point.limits[:, 0], rounded[:, 1] > point.limits[:, 1]])
        limits = np.where(outwards, np.nextafter(rounded, rounded[:, ::-1]), rounded).tolist()
        for j in h.limited if clipped else ():
            u[j] = choose(finite([value[j]]), clip(u[j], *limits[j]), math.nan)
        return u

    def _minimiser(self) -> Vector:
        """w, from only those rows of V_x that the inputs feel."""
        h, n = self.law.point.hamiltonian, len(self.x)
        pull = [node for _, node in h.stationarity_parts]
        mass = self._model(h.mass, {})

        def costate(gradient: Vector) -> dict[int, Number]:
            found = solve([mass[i::n] for i in range(n)], gradient, pivoting=True) if mass else gradient
            return dict(zip(h.costate, found, strict=True))

        if h.affine and not needed(mass):
            gains = [
                self._model(pull, dict(zip(h.costate, unit, strict=True))) for unit in np.eye(n).tolist()
            ]
            if not needed(gain for row in gains for gain in row):  # then F_u' costate is itself a polynomial
                matrix = np.linalg.solve(np.array(mass or np.eye(n)).reshape(n, n), np.array(gains))
                pulls = replace(self.polynomial, coefficients=matrix.T @ self.polynomial.coefficients)
                return self._root(dict(zip(pull, self._rows(pulls), strict=True)))
        marks: Vector = [record(self.x[0].known, "row", detail=i) for i in range(n)]
        felt = [value.detail for value in needed(self._root(costate(marks))) if value.op == "row"]
        return self._root(costate(self._rows(self.polynomial, felt)))

    def _root(self, given: dict[int, Number]) -> Vector:
        """The w at which H_u = 0."""
        h, precision = self.law.point.hamiltonian, self.precision
        m = len(h.w)

        def newton(w: Vector) -> tuple[Number, Vector]:
            found = self._model(h.stationarity + h.curvature, given | dict(zip(h.w, w, strict=True)))
            slope, curvature = found[:m], [found[m * j : m * j + m] for j in range(1, m + 1)]
            return length(slope), solve(curvature, [apply("neg", entry) for entry in slope], pivoting=False)

        if h.explicit:
            return newton([0.0] * m)[1]
        return find_root(self.x[0].known, newton, m, precision.newton_tolerance, precision.stalled)

    def _model(self, roots: list[int], given: dict[int, Number]) -> Vector:
        """Nodes of the Hamiltonian's graph at x, with some others given."""
        point, h = self.law.point, self.law.point.hamiltonian
        tanh_flats = [limit.flat for limit in h.limited.values() if limit.shape is None]
        values = dict[int, Number](zip(h.x, self.x, strict=True)) | given
        for node in h.graph.reachable(roots):
            op, *operands = h.graph.nodes[node]
            if node in values:
                continue
            if op <= Op.SYMBOL or not h.graph.varies(node):
                values[node] = float(point.registers[node])
                continue
            a, b = (values[operand] for operand in operands)
            if op == Op.CLAMP and isinstance(b, float):
                flat = min(b, self.precision.tanh_flat) if b in tanh_flats else b
                values[node] = clip(a, -flat, flat)
            elif op == Op.SIGN:
                values[node] = choose(less(0.0, a), 1.0, choose(less(a, 0.0), -1.0, a))
            else:
                values[node] = apply(op.name.lower(), *([a] if op >= Op.NEG else [a, b]))
        return [values[root] for root in roots]
