"""Which of a model's quotients may hide a removable singularity, and the model without it."""

import numpy as np

from nlr.expressions.graph import Kind, Op
from nlr.expressions.removable import Rewritten, denominator, without_removable
from nlr.expressions.tape import blank_registers, play
from nlr.model.equilibrium import Equilibrium
from nlr.series.kernel import Array

# As typed, sin(x)/x at x = d loses a factor 1/d of its accuracy at each order.
_NEAR = 0.25
_NUDGE = 1e-6
# Zeros far from the equilibrium are looked for in denominators of this size, and each costs a pass over the graph.
_MOST_NODES, _MOST_WORK = 16, 50_000


class Quotients:
    def __init__(self, equilibrium: Equilibrium, risky: list[int]) -> None:
        self._equilibrium, g = equilibrium, equilibrium.equations.graph
        pairs = [(node, below) for node in risky if (below := denominator(g, node))]
        self._nodes, self._below = np.array(pairs, int).reshape(-1, 2).T
        plant = g.reachable(equilibrium.equations.plant)
        self._by_parameters = [
            (node, below) for node in plant if (below := denominator(g, node, Kind.PARAMETER))
        ]
        has_function = any(g.nodes[node][0] > Op.NEG and g.varies(node) for node in plant)
        looked_at = pairs if has_function and len(pairs) * len(plant) <= _MOST_WORK else []
        self.simple = {node for node, below in looked_at if len(g.reachable([below])) <= _MOST_NODES}

    def singular_by_parameters(self, values: Array) -> set[int]:
        """As sin(a)/a is, where a sweep passes through a = 0."""
        return {node for node, below in self._by_parameters if values[below] == 0}

    def nearly_singular(self, values: Array) -> set[int]:
        """Those whose denominators are small because a zero is near, and not as a light inertia is."""
        sizes, slopes = np.abs(values[self._below]), np.zeros(len(self._below))
        if not (is_small := ~(sizes > _NEAR)).any():
            return set()
        variables = self._equilibrium.variables[0]
        for direction in np.random.default_rng(0).uniform(-1, 1, (3, len(variables))):
            moved = values.copy()
            moved[variables] += _NUDGE * direction / np.sqrt(np.abs(direction))
            play(self._equilibrium.tape, moved)
            with np.errstate(all="ignore"):
                slopes = np.maximum(slopes, np.abs(moved[self._below] - values[self._below]) / _NUDGE)
        return set(self._nodes[is_small & ~(sizes > 2 * _NEAR * slopes)].tolist())

    def rewritten(self, suspects: list[int]) -> Rewritten | None:
        """Identities are tested at arbitrary values near the defaults, so they hold for every parameter."""
        equations, random = self._equilibrium.equations, np.random.default_rng(0)
        values = blank_registers(equations.graph)

        def moved(given: Array) -> Array:
            return given + random.uniform(0.01, 0.1, len(given)) * np.where(given, given, 1)

        defaults = np.array([equations.defaults[name] for name in equations.parameters])
        values[list(equations.parameters.values())] = moved(defaults)
        play(self._equilibrium.tape, values)
        rest = values[equations.rest_values]
        rest[equations.unknowns] = moved(rest[equations.unknowns])
        values[self._equilibrium.variables] = moved(rest), rest
        probe = {node: float(values[node]) for node in equations.graph.names}
        declared = dict(zip(equations.x + equations.u, equations.rest_values, strict=True))
        return without_removable(equations.graph, equations.plant, suspects, probe, declared)
