"""The Hamiltonian H = L + costate . F, as a program over series and as tapes over numbers.

The costate is M(x)^-T V_x. The unknown input is w: the input's deviation from its equilibrium, before any
saturation.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlr.expressions.calculus import derivatives
from nlr.expressions.graph import ONE, ZERO, Kind
from nlr.expressions.tape import blank_registers, record
from nlr.model.equations import Equations
from nlr.model.lowering import Term, lower
from nlr.model.routines import Routines, augmented
from nlr.series.kernel import Array
from nlr.series.monomials import Monomials
from nlr.series.program import Layout, lay_out


class Structure(NamedTuple):
    """The few facts about parameter values that change the program itself."""

    limited: tuple[int, ...]  # the inputs that have a finite limit
    whole_exponents: tuple[tuple[int, int], ...]  # (node, value) of exponents given by parameters


class Rows(NamedTuple):
    """Nodes of the series program."""

    drift: Array  # F, less its terms in u where it is affine in u
    cost_x: Array
    stationarity: Array  # H_u
    inputs: Array  # u, then w where there are limits
    momentum: Array  # M(x)' costate, where M varies


class Hamiltonian:
    def __init__(self, equations: Equations, structure: Structure) -> None:
        # A copy, so that node numbers, and with them the order of sums, do not depend on earlier points.
        self.graph = g = equations.graph.copy()
        self.equations = equations
        self.x, inputs, n = equations.x, equations.u, len(equations.x)
        self.limited = {j: equations.saturations[j] for j in structure.limited}
        self.w = [g.symbol("w", Kind.INPUT) for _ in inputs]
        self.costate = [g.symbol("costate", Kind.COSTATE) for _ in self.x]
        self.input_weight = [g.symbol("r", Kind.PARAMETER) for _ in inputs]  # L_uu at the equilibrium

        exponents = {node: g.constant(value) for node, value in structure.whole_exponents}
        self.open_plant = equations.plant  # F, L and M in u itself, for any parameter values
        plant = g.substitute(self.open_plant, exponents)
        dynamics, cost, self.mass = plant[:n], plant[n], plant[n + 1 :]
        cost_xu = derivatives(g, cost, self.x + inputs)
        pull = derivatives(g, g.dot(self.costate, dynamics), inputs)  # F_u' costate
        self.affine = not any(g.kinds[node] & Kind.INPUT for node in pull)
        self.explicit = self.affine and self._is_linear_in_w(cost_xu[n:], inputs)

        deviation = [
            self.limited[j].deviation(g, w) if j in self.limited else w for j, w in enumerate(self.w)
        ]
        deviation = g.substitute(deviation, {}, expand=True)
        self.u = [g.add(rest, du) for rest, du in zip(equations.rest[n:], deviation, strict=True)]
        for j in self.limited:  # r du^2/2 gives way to a penalty whose slope in u is r w
            weight, du = self.input_weight[j], deviation[j]
            cost = g.sub(cost, g.mul(g.div(weight, g.constant(2)), g.mul(du, du)))
            cost_xu[n + j] = g.add(cost_xu[n + j], g.mul(weight, g.sub(self.w[j], du)))

        def closed(nodes: list[int], values: list[int] = self.u) -> list[int]:
            return g.substitute(nodes, dict(zip(inputs, values, strict=True)), expand=True)

        self.u, self.mass, self.dynamics, [self.cost] = map(closed, (self.u, self.mass, dynamics, [cost]))
        cost_xu, pull = closed(cost_xu), closed(pull)
        self.stationarity_parts = list(zip(cost_xu[n:], pull, strict=True))
        self.stationarity = [g.add(*parts) for parts in self.stationarity_parts]
        self._lower(closed(dynamics, equations.rest[n:]) if self.affine else self.dynamics, cost_xu, pull)
        self._prepare_feedback()
        self.tape, self.registers = record(g, range(len(g))), blank_registers(g)
        self._layout: tuple[tuple[int, bool], Layout] | None = None

    def _is_linear_in_w(self, cost_u: list[int], inputs: list[int]) -> bool:
        g = self.graph
        for i, slope in enumerate(cost_u):
            for j, second in enumerate(derivatives(g, slope, inputs)):
                bent_by_limit = j in self.limited and (g.varies(second) if i == j else second != ZERO)
                if g.kinds[second] & Kind.INPUT or bent_by_limit:
                    return False
        return True

    def _lower(self, drift: list[int], cost_xu: list[int], pull: list[int]) -> None:
        """H's degree d needs no factor beyond degree d - 1, because d L[d] = (L_x . Dx + L_u . Du)[d]."""
        g, n = self.graph, len(self.x)
        total = [Term(a, b) for a, b in zip(self.costate, drift, strict=True)]
        total += [Term(slope, x, ZERO, ONE) for slope, x in zip(cost_xu, self.x, strict=False)]
        for j, u in enumerate(self.u):
            if self.affine:  # L_u = H_u - pull, and only the newest degree of H_u is not yet zero
                total += [Term(pull[j], u, ONE, g.constant(-1)), Term(self.stationarity[j], u, ZERO, ONE, 1)]
            else:
                total.append(Term(cost_xu[n + j], u, ZERO, ONE))
        varying_mass = any(map(g.varies, self.mass))
        momentum = [g.dot(self.mass[i::n], self.costate) for i in range(n if varying_mass else 0)]
        groups = [drift, cost_xu[:n], self.stationarity, self.u + (self.w if self.limited else []), momentum]
        outputs = [node for group in groups for node in group]
        self.program, self.nodes, self.weights, place = lower(
            g, self.x, self.w + self.costate, outputs, total
        )
        self.rows = Rows(*(np.array([place[node] for node in group], np.int64) for group in groups))

    def _prepare_feedback(self) -> None:
        g = self.graph
        slopes = [
            derivatives(g, row, self.w) if self.affine else [ZERO] * len(self.w) for row in self.stationarity
        ]
        self.curvature = [entry for row in slopes for entry in row]  # of H_u in w
        # For the penalty of a limit: the saturation and its slope, at variables of their own.
        self._abscissa = [g.symbol("w", Kind.INPUT) for _ in self.w]
        self._curves = []
        for j, w in enumerate(self._abscissa):
            deviation = self.limited[j].deviation(g, w) if j in self.limited else w
            self._curves += [deviation, *derivatives(g, deviation, [w])]

    @cached_property
    def feedback(self) -> Routines:
        """From x, the costate and w: M', a Newton step's system, and u."""
        n, m = len(self.x), len(self.w)
        mass = augmented([self.mass[i::n] for i in range(n if self.mass else 0)])
        newton = augmented([self.curvature[j * m : (j + 1) * m] for j in range(m)], self.stationarity)
        return Routines(self.graph, [self.x, self.costate, self.w], [mass, newton, self.u])

    @cached_property
    def curves(self) -> Routines:
        """From w: each input's deviation and its slope."""
        return Routines(self.graph, [self._abscissa], [self._curves])

    def layout(self, table: Monomials, mixed: bool) -> Layout:
        known = self._layout
        if known is None or known[0] != (table.order, mixed):
            known = self._layout = (table.order, mixed), lay_out(self.program, table, mixed)
        return known[1]
