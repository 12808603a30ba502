"""The model's slopes at the equilibrium, each with the size of its terms: so it is known which are round-off."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nlr.expressions.calculus import derivatives
from nlr.expressions.graph import ROUNDED_ZEROS, ROUNDOFF, ZERO
from nlr.expressions.tape import blank_registers, magnitudes, play, record
from nlr.model.equations import Equations
from nlr.model.singularities import play_at_kink
from nlr.series.kernel import Array


class Slopes(NamedTuple):
    """What is only round-off is an exact 0 here."""

    dynamics: Array  # (n, n + m): in x and u
    weights: Array  # the diagonals of L_xx and L_uu
    mass: Array  # M itself, row by row
    rounded: bool  # whether any of those was round-off
    weighted_twice: Array  # for each state and input, whether `cost` weights it as well as Q or R


class Differentiated:
    def __init__(self, equations: Equations) -> None:
        self._graph = g = equations.graph.copy()  # so that the Hamiltonian's nodes keep their numbers
        variables, n = equations.x + equations.u, len(equations.x)

        def curvatures(cost: int, along: list[int]) -> list[int]:
            slopes = derivatives(g, cost, along)
            return [derivatives(g, slope, [one])[0] for slope, one in zip(slopes, along, strict=True)]

        first = [node for rate in equations.dynamics for node in derivatives(g, rate, variables)]
        typed = curvatures(equations.typed_cost if any(equations.diagonal_weights) else ZERO, variables)
        groups = [
            first,
            curvatures(equations.cost, variables),
            equations.mass,
            typed,
            equations.diagonal_weights,
        ]
        self._nodes = np.array([node for group in groups for node in group])
        self._ends = np.cumsum([len(group) for group in groups[:-1]]).tolist()
        self._n, self._known = n, len(equations.graph)
        self._tape, self._blank = record(g, self._nodes.tolist()), blank_registers(g)
        self._parameters = list(equations.parameters.values())

    def at(self, values: Array, at_kink: bool) -> Slopes:
        registers = self._blank.copy()
        registers[: self._known] = values[: self._known]
        registers[list(self._graph.residues)] = 0.0
        for node in self._parameters:
            registers[node] *= abs(registers[node]) not in ROUNDED_ZEROS
        has_residues = bool((registers[: self._known] != values[: self._known]).any() or self._graph.residues)
        play_at_kink(self._graph, self._tape, registers) if at_kink else play(self._tape, registers)
        found = registers[self._nodes]
        noise = (np.abs(found) < ROUNDOFF * magnitudes(self._tape, registers)[self._nodes]) & (found != 0)
        found[noise] = 0.0
        first, weights, mass, typed, listed = (
            found[start:end] for start, end in pairwise([0, *self._ends, None])
        )
        rounded = has_residues or bool(noise.any())
        return Slopes(first.reshape(self._n, -1), weights, mass, rounded, (typed != 0) & (listed != 0))
