"""The plant, the cost and the Hamiltonian's first two derivatives, at many points of a path at once.

States are deviations from the equilibrium, in units of like importance. Derivatives are by the state and by the
input u itself, side by side; only `curvature` is by w, since a saturated u no longer moves.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlr.expressions.calculus import derivatives
from nlr.expressions.graph import VARIABLE, ZERO, Kind
from nlr.expressions.tape import blank_registers, play, record
from nlr.model.hamiltonian import Hamiltonian
from nlr.model.operating_point import OperatingPoint
from nlr.model.penalty import Penalty, add_penalties
from nlr.series.kernel import Array, in_place_kernel

# Keeps a state that rests off a kink at the equilibrium, such as that of v*sqrt(v^2 + w^2), whose slope reads 0/0.
_NUDGE = 1e-60


class Terms(NamedTuple):
    """Each has the points' own axes first."""

    rate: Array  # x'
    cost: Array
    u: Array
    slope: Array  # of u in w
    gradient: Array  # of the cost
    jacobian: Array  # of x'
    hessian: Array  # of H, with zeros for H_uu
    curvature: Array  # of H_u in w


class _Tapes:
    """With a mass matrix, H = L + costate . (F - M rate), where `rate` is held fixed in every derivative."""

    def __init__(self, h: Hamiltonian) -> None:
        g, n, m = h.graph.copy(), len(h.x), len(h.w)
        self.rest, self.unit = ([g.symbol(name, Kind.PARAMETER) for _ in h.x] for name in ("rest", "unit"))
        x, rate = ([g.symbol(name, Kind.STATE) for _ in h.x] for name in ("x", "rate"))
        costate = [g.symbol("costate", Kind.COSTATE) for _ in h.x]
        change = {h.x[i]: g.add(self.rest[i], g.mul(self.unit[i], x[i])) for i in range(n)}
        change |= {h.costate[i]: g.div(costate[i], self.unit[i]) for i in range(n)}
        cost_u = [part for part, _ in h.stationarity_parts]
        force, [cost], mass, u, stationarity, cost_u = (
            g.substitute(nodes, change)
            for nodes in (h.dynamics, [h.cost], h.mass, h.u, h.stationarity, cost_u)
        )
        force = [g.div(row, unit) for row, unit in zip(force, self.unit, strict=True)]
        mass = [g.mul(entry, g.div(self.unit[k % n], self.unit[k // n])) for k, entry in enumerate(mass)]
        balance = [
            g.sub(row, g.dot(mass[i * n : (i + 1) * n], rate)) if mass else row for i, row in enumerate(force)
        ]
        by_input = [derivatives(g, row, x + costate + h.w) for row in stationarity]
        slopes = derivatives(g, g.add(cost, g.dot(costate, balance)), x)
        by_state = [derivatives(g, slope, x + costate + rate) for slope in slopes]
        groups = [
            force,
            [cost],
            u,
            [derivatives(g, node, [w])[0] for node, w in zip(u, h.w, strict=True)],
            derivatives(g, cost, x) + cost_u,
            [row[n + i] for i in range(n) for row in by_state + by_input],
            [node for i in range(n) for node in by_state[i][:n] + [row[i] for row in by_input]]
            + [node for row in by_input for node in row[:n] + [ZERO] * m],
            [node for row in by_input for node in row[2 * n :]],
            [node for row in by_state for node in row[2 * n :]] if mass else [],
        ]
        shapes = [(n,), (), (m,), (m,), (n + m,), (n, n + m), (n + m, n + m), (m, m)]
        ends = np.cumsum([0, *map(len, groups)]).tolist()
        self.layout = [(slice(ends[i], ends[i + 1]), shape) for i, shape in enumerate(shapes)]
        self.results, self.inertia = np.array(sum(groups, [])), np.array(force + mass)
        self.arguments = np.array(x + h.w + costate + rate)
        self.tape, self.inertia_tape = (record(g, r.tolist(), VARIABLE) for r in (self.results, self.inertia))
        self.inputs, self.input_tape = np.array(u), record(g, u, VARIABLE)
        self.whole, self.blank = record(g, range(len(h.graph), len(g))), blank_registers(g)


_tapes = lru_cache(maxsize=16)(_Tapes)


@in_place_kernel
def _play_each(
    tape: Array, registers: Array, arguments: Array, results: Array, points: Array, out: Array
) -> None:
    for p in range(len(points)):
        for i in range(points.shape[1]):
            registers[arguments[i]] = points[p, i]
        play(tape, registers)
        for i in range(len(results)):
            out[p, i] = registers[results[i]]


class Pontryagin:
    """It holds its work space, so it serves one thread."""

    def __init__(self, point: OperatingPoint, unit: Array) -> None:
        self._tapes = tapes = _tapes(point.hamiltonian)
        self._registers = np.concatenate([point.registers, tapes.blank[len(point.registers) :]])
        self._registers[tapes.rest], self._registers[tapes.unit] = point.state + _NUDGE * unit, unit
        play(tapes.whole, self._registers)
        self._penalty = Penalty.of(point) if point.hamiltonian.limited else None
        self._has_mass, self.n, self.m = point.mass is not None, len(point.state), len(point.input)

    def _play(self, tape: Array, results: Array, points: Array) -> Array:
        out = np.empty((len(points), len(results)))
        _play_each(tape, self._registers, self._tapes.arguments, results, np.ascontiguousarray(points), out)
        return out

    def inputs(self, w: Array) -> Array:
        """Each row of w, through the saturation."""
        points = np.pad(w, ((0, 0), (self.n, 0)))
        return self._play(self._tapes.input_tape, self._tapes.inputs, points)

    def at(self, x: Array, w: Array, costate: Array) -> Terms | None:
        """None if any point lies outside the model's domain."""
        tapes, n, axes = self._tapes, self.n, x.shape[:-1]
        points = np.concatenate([x, w, costate], axis=-1).reshape(-1, 2 * n + self.m)
        if self._has_mass:
            values = self._play(tapes.inertia_tape, tapes.inertia, points)
            try:
                inverse = np.linalg.inv(values[:, n:].reshape(-1, n, n))
            except np.linalg.LinAlgError:
                return None
            rate = (inverse @ values[:, :n, None])[..., 0]
            points = np.hstack([points[:, :-n], (points[:, None, -n:] @ inverse)[:, 0], rate])
        values = self._play(tapes.tape, tapes.results, points)
        if not np.isfinite(values.sum()):
            return None
        if self._penalty is not None:
            cost = values[:, n].copy()
            add_penalties(self._penalty, values[:, n + 1 : n + 1 + self.m].copy(), cost)
            values[:, n] = cost
        terms = Terms(*(values[:, at].reshape(axes + shape) for at, shape in tapes.layout))
        if self._has_mass:
            terms.rate[:] = rate.reshape(*axes, n)
            terms.jacobian[:] = inverse.reshape(*axes, n, n) @ terms.jacobian
            through_rate = values[:, -n * n :].reshape(*axes, n, n) @ terms.jacobian
            terms.hessian[..., :n, :] += through_rate
            terms.hessian[..., :n] += through_rate.swapaxes(-1, -2)
        return terms
