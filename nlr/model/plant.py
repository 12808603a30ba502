"""The open loop: the plant and the integrands at a given state and input."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from nlr.expressions.graph import ZERO, Kind
from nlr.expressions.parser import Parser
from nlr.expressions.tape import blank_registers, magnitudes, play, record
from nlr.expressions.tokens import plain_name
from nlr.model.hamiltonian import Hamiltonian
from nlr.model.operating_point import OperatingPoint
from nlr.model.penalty import Penalty, penalty
from nlr.model.routines import Routines, augmented, eliminate
from nlr.series.kernel import Array, in_place_kernel

INTEGRALS = 3  # the cost, the stated cost and the objective


class Wiring:
    """The plant has its own copy of each parameter. The costs and the `_eq` names keep the design's values."""

    def __init__(self, h: Hamiltonian, objective: Any) -> None:
        e, g, n = h.equations, h.graph.copy(), len(h.x)
        copies = {node: g.symbol(name, Kind.PARAMETER) for name, node in e.parameters.items()}
        limits = [end for it in e.saturations.values() for end in (it.low, it.high)]
        physical = g.substitute([*h.open_plant[:n], *h.open_plant[n + 1 :], *limits], copies, expand=True)
        force, mass = physical[:n], physical[n : len(physical) - len(limits)]
        self.limits, used = physical[len(force + mass) :], set(g.reachable(physical))
        self.parameters = {name: copies[node] for name, node in e.parameters.items()}
        self.physical = [name for name, node in self.parameters.items() if node in used]

        names = {g.names[node]: node for node in e.rest} | e.parameters | e.definitions
        names |= zip(e.states + e.inputs, e.x + e.u, strict=True)
        parser = Parser(g, {plain_name(name): node for name, node in names.items()})
        integrands = [h.open_plant[n], ZERO if objective is None else parser.parse(objective)]
        stated, own = g.substitute(integrands, {}, expand=True)
        unpenalised = stated
        for j in h.limited:
            du = g.sub(e.u[j], e.rest[n + j])
            unpenalised = g.sub(unpenalised, g.mul(g.div(h.input_weight[j], g.constant(2)), g.mul(du, du)))

        rows = [mass[i : i + n] for i in range(0, len(mass), n)]
        results = [*force, unpenalised, stated, own, *augmented(rows, force[: len(rows)])]
        self.routines = Routines(g, [e.x, e.u], [results])
        self.setup, self.blank = record(g, results + self.limits), blank_registers(g)


wiring = lru_cache(maxsize=32, typed=True)(Wiring)


class Plant(NamedTuple):
    """The arrays after `registers` are views of it."""

    limits: Array  # the tighter of the design's and the plant's own
    penalty: Penalty
    tape: Array
    registers: Array
    x: Array
    u: Array
    force: Array  # F
    integrands: Array  # the first lacks the penalty
    mass: Array  # M, and F as the last column; no rows for the identity

    @classmethod
    def of(cls, point: OperatingPoint, changes: Mapping[str, float], objective: Any = None) -> "Plant":
        """With these parameters changed, and played at the design's equilibrium."""
        wired, n = wiring(point.hamiltonian, objective), len(point.state)
        values = np.concatenate([point.registers, wired.blank[len(point.registers) :]])
        for name, node in wired.parameters.items():
            values[node] = changes.get(name, point.parameters[name])
        play(wired.setup, values)
        limits, own = point.limits.copy(), values[wired.limits].reshape(-1, 2)
        for j, (low, high) in zip(point.hamiltonian.equations.saturations, own, strict=True):
            limits[j] = np.maximum(limits[j, 0], low), np.minimum(limits[j, 1], high)
        registers, (x, u), [results] = wired.routines.load(values)
        play(tape := wired.routines.tapes[0], registers)
        force, integrands, mass = results[:n], results[n : n + INTEGRALS], results[n + INTEGRALS :]
        return cls(
            limits, Penalty.of(point), tape, registers, x, u, force, integrands, mass.reshape(-1, n + 1)
        )

    def roundoff(self) -> Array:
        """The size of the rounding error in each entry of F, as last played."""
        return (
            1e-15
            * magnitudes(self.tape, self.registers)[-self.mass.size - INTEGRALS - len(self.x) :][
                : len(self.x)
            ]
        )


@in_place_kernel
def respond(plant: Plant, out: Array) -> bool:
    """Fill `out` with x' and then the integrands, and say whether x' and the costs are finite."""
    n = len(plant.x)
    play(plant.tape, plant.registers)
    finite = eliminate(plant.mass, True)
    for i in range(n):
        out[i] = plant.mass[i, n] if len(plant.mass) else plant.force[i]
        finite &= math.isfinite(out[i])
    for i in range(INTEGRALS):
        out[n + i] = plant.integrands[i]
    out[n] += penalty(plant.penalty, plant.u)
    return finite and math.isfinite(out[n])
