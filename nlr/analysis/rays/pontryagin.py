"""Pontryagin's equations, arranged to be expanded in the distance e of the start x(0) = e v.

With M x' = F, the gradient V_x = M' costate and mu = V_x - P_1 x, the part of degree k obeys

    -mu' = F_c' mu + (lower degrees),    x' = F_c x - B R^-1 B' mu + (lower degrees).

The lower degrees enter through products of series. All else is linear in the newest degree, so a degree is
those products, three weighted sums and two marches in time. The marches use the real Schur form of F_c.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from nlr.expressions.calculus import derivatives
from nlr.expressions.graph import Kind
from nlr.expressions.tape import blank_registers, play, record
from nlr.model.hamiltonian import Hamiltonian
from nlr.model.lowering import lower
from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array
from nlr.series.program import linearise
from nlr.solver.riccati import Regulator

_DISTURBANCE = 1e-14


class Sums(NamedTuple):
    """In turn, register `targets[i]` becomes the weighted sum of `sources[first[i]:first[i + 1]]`."""

    targets: Array
    first: Array
    sources: Array
    weights: Array

    @classmethod
    def of(cls, targets: Array, owners: Array, sources: Array, weights: Array) -> "Sums":
        """From a list of (owner, source, weight). Those whose owner is no target are left out."""
        used = np.flatnonzero((weights != 0) & np.isin(owners, targets))
        used = used[np.argsort(owners[used], kind="stable")]
        first = np.append(np.searchsorted(owners[used], targets), len(used))
        return cls(targets, first, sources[used], weights[used])

    @classmethod
    def dense(cls, targets: Array, matrix: Array, sources: Array) -> "Sums":
        rows, columns = np.nonzero(matrix)
        first = np.searchsorted(rows, np.arange(len(targets) + 1))
        return cls(targets, first, sources[columns], matrix[rows, columns])

    def then(self, other: "Sums") -> "Sums":
        later = other._replace(first=other.first[1:] + len(self.sources))
        return Sums(*map(np.concatenate, zip(self, later, strict=True)))


class Products(NamedTuple):
    """Register i becomes the sum over 0 < j < k of (level + ramp j/k) left[k - j] right[j]."""

    left: Array  # places in `kept`
    right: Array
    level: Array
    ramp: Array
    kept: Array  # the registers whose every degree is needed later


class Equations(NamedTuple):
    """The steps of one degree, in order. The registers hold the products, the nodes, then mu and x."""

    products: Products
    force_mu: Sums
    force_x: Sums
    finish: Sums
    mu: int  # the first of its registers, which hold its forcing until the march; those of x follow


class _Program:
    """What does not depend on the parameters' values. The leaves are x, w, the costate and x'."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        g, x, costate, mass = hamiltonian.graph.copy(), hamiltonian.x, hamiltonian.costate, hamiltonian.mass
        n, known = len(x), len(g)
        speed = [g.symbol("speed", Kind.COSTATE) for _ in x]
        inertia = [g.dot(mass[i * n : (i + 1) * n], speed) for i in range(n)] if mass else speed
        gradient = [g.dot(mass[i::n], costate) for i in range(n)] if mass else costate
        balance = [g.sub(*sides) for sides in zip(hamiltonian.dynamics, inertia, strict=True)]
        slopes = derivatives(g, g.add(hamiltonian.cost, g.dot(costate, balance)), x)
        outputs, leaves = (
            [*gradient, *hamiltonian.stationarity, *balance, *slopes],
            [*hamiltonian.w, *costate],
        )
        self.program, self.nodes, self.weights, place = lower(g, x, leaves + speed, outputs, [])
        self.outputs, self.leaves = np.array([place[node] for node in outputs]), 2 * n + len(leaves)
        tape = record(g, [*self.nodes.tolist(), *self.weights.ravel().tolist()])
        self.tape, self.blank = tape[tape[:, 1] >= known], blank_registers(g)

        self.owner = np.repeat(np.arange(len(self.nodes) + 1), np.diff(self.program.first))
        self.a, self.b = self.program.terms[:, 0], self.program.terms[:, 1]
        self.is_product = self.a != 0
        self.factors = np.unique([self.a[self.is_product], self.b[self.is_product]])
        terms = list(zip(self.owner.tolist(), self.a.tolist(), self.b.tolist(), strict=True))
        self.nonlinear, self.feeds_factor = np.zeros((2, len(self.nodes)), bool)
        self.feeds_factor[self.factors] = True
        for node, a, b in terms:
            self.nonlinear[node] |= a != 0 or self.nonlinear[b]
        for node, _, b in reversed(terms):
            self.feeds_factor[b] |= self.feeds_factor[node]


_program = lru_cache(maxsize=8)(_Program)


class Pontryagin:
    def __init__(self, point: OperatingPoint, regulator: Regulator) -> None:
        self._code = code = _program(point.hamiltonian)
        registers = code.blank.copy()
        registers[: len(point.registers)] = point.registers
        play(code.tape, registers)
        values, weights = registers[code.nodes], registers[code.weights]
        n, count, (level, ramp) = len(point.state), code.is_product.sum(), weights.T
        self._disturbance = _DISTURBANCE + _relative_error(regulator)
        self.value, self._level, self._ramp = regulator.value, level, ramp

        forced = code.nonlinear[code.outputs]
        jacobian = linearise(code.program.first, code.program.terms, values, weights, code.leaves)
        leaves, mu_rate = _eliminate(jacobian[code.outputs], self.value, forced)
        scale = np.ldexp(1.0, regulator.shift)[:, None]
        self.schur, vectors = linalg.schur(leaves[-n:, n : 2 * n] * scale.T / scale)
        # In the opposite order, the transposed form that mu obeys is upper triangular too.
        self.to_x, self.to_mu = vectors * scale, np.ascontiguousarray(vectors[:, ::-1] / scale)
        self.from_x = (vectors / scale).T
        leaves[:, :n], leaves[:, n : 2 * n] = leaves[:, :n] @ self.to_mu, leaves[:, n : 2 * n] @ self.to_x
        x_forcing, mu_forcing = self.from_x @ leaves[-n:], self.to_x.T[::-1] @ mu_rate[:, 2 * n :]
        x_forcing[:, n : 2 * n] = 0

        # A node's newest degree is its products, and what is linear in its operands' newest degree.
        self._owners = np.concatenate([code.owner, code.owner, code.owner[code.is_product]])
        self._sources = np.concatenate([code.b + count, code.a + count, np.arange(count)])
        through_a = np.where(code.is_product & (code.a < code.owner), level * values[code.b], 0)
        through_b = np.where(code.b != 0, (level + ramp) * values[code.a], 0)
        self._slopes = np.concatenate([through_b, through_a, np.ones(count)])

        def nodes(chosen: Array, slopes: Array) -> Sums:
            return Sums.of(np.flatnonzero(chosen) + count, self._owners + count, self._sources, slopes)

        mu = int(count) + len(values)
        known = np.concatenate([mu + np.arange(2 * n), count + code.outputs[forced]])
        needed, later = np.flatnonzero(code.feeds_factor[1 : 1 + code.leaves]), code.feeds_factor.copy()
        later[: 1 + code.leaves] = False
        without_leaves = self._slopes * np.append(np.ones(count), code.nonlinear)[self._sources]
        left, right = (np.searchsorted(code.factors, side[code.is_product]) for side in (code.a, code.b))
        self.equations = Equations(
            Products(left, right, level[code.is_product], ramp[code.is_product], code.factors + count),
            nodes(code.nonlinear, without_leaves).then(Sums.dense(known[:n], mu_forcing, known[2 * n :])),
            Sums.dense(known[n : 2 * n], x_forcing, known),
            Sums.dense(count + 1 + needed, leaves[needed], known).then(nodes(later, self._slopes)),
            mu,
        )
        self.onset = self._onset()

    def _onset(self) -> int:
        """The degree by which every product has begun to act; 0 if the equations are linear."""
        code, count = self._code, len(self.equations.products.left)
        lowest = [np.inf] * count + [np.inf] + [1.0] * code.leaves + [np.inf] * len(code.nodes)
        factors = np.column_stack([code.a, code.b])[code.is_product] + count
        acts = ((self._level != 0) | (self._ramp != 0))[code.is_product]
        sums = Sums.of(np.arange(1 + code.leaves, len(code.nodes)), self._owners, self._sources, self._slopes)
        first, sources = sums.first.tolist(), sums.sources.tolist()
        for i, node in enumerate(sums.targets.tolist()):
            for source in sources[first[i] : first[i + 1]]:
                if source < count and acts[source]:  # a factor that comes later counts as linear
                    lowest[source] = sum(
                        lowest[f] if f < count + node else 1 for f in factors[source].tolist()
                    )
                lowest[count + node] = min(lowest[count + node], lowest[source])
        return int(max((degree for degree in lowest[:count] if degree < np.inf), default=0))

    def disturbed(self) -> Equations:
        """The equations as other rounding might have left them. A term that this moves is only round-off."""
        random, exact = np.random.default_rng(0), self.equations

        def moved(sums: Sums) -> Sums:
            change = self._disturbance * random.normal(size=len(sums.weights))
            return sums._replace(weights=sums.weights * (1 + change))

        return Equations(
            exact.products, moved(exact.force_mu), moved(exact.force_x), moved(exact.finish), exact.mu
        )

    def disturbed_start(self, start: Array) -> Array:
        """The Schur vectors' round-off leads a ray off a subspace that it keeps to, such as an axis of symmetry.

        The terms then show a singularity of the rays beside it. An exact zero has no such error.
        """
        change = self._disturbance * np.abs(start).max() * np.random.default_rng(0).normal(size=len(start))
        return np.asarray(start + change * (start != 0))


def _relative_error(regulator: Regulator) -> float:
    scale = np.ldexp(1.0, np.add.outer(regulator.shift, regulator.shift))
    return float(np.abs(regulator.error * scale).max() / (np.abs(regulator.value * scale).max() or 1.0))


def _eliminate(jacobian: Array, value: Array, forced: Array) -> tuple[Array, Array]:
    """The leaves and -mu', as matrices on mu, x and what the lower degrees add to the `forced` outputs."""
    n, m = len(value), len(jacobian) - 3 * len(value)
    gradient, stationarity, balance, slopes = np.split(jacobian, [n, n + m, 2 * n + m])
    added = np.hstack([np.zeros((len(forced), 2 * n)), np.eye(len(forced))[:, forced]])
    to_gradient, to_stationarity, to_balance, to_slopes = np.split(added, [n, n + m, 2 * n + m])
    mu, x = np.eye(n, added.shape[1]), np.eye(n, added.shape[1], n)
    w, costate, speed = slice(n, n + m), slice(n + m, 2 * n + m), slice(2 * n + m, None)
    leaves = np.vstack([x, np.zeros((2 * n + m, added.shape[1]))])
    leaves[costate] = np.linalg.solve(gradient[:, costate], value @ x + mu - to_gradient)
    leaves[w] = -np.linalg.solve(stationarity[:, w], stationarity @ leaves + to_stationarity)
    leaves[speed] = -np.linalg.solve(balance[:, speed], balance @ leaves + to_balance)
    return leaves, slopes @ leaves + to_slopes + value @ leaves[speed]
