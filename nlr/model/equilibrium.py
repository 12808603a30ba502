"""The equilibrium at one set of parameter values: as given, or found from a guess, and checked."""

from functools import partial

import numpy as np

from nlr.errors import ProblemError
from nlr.expressions.graph import ROUNDOFF
from nlr.expressions.tape import blank_registers, magnitudes, play, record
from nlr.model.equations import Equations
from nlr.model.search import damped_newton, trust_region
from nlr.series.kernel import Array

# A value counts as zero when it is this small beside the terms that make it up.
_EQUILIBRIUM_TOLERANCE = 1e-11


class Equilibrium:
    """Its methods take `values`, which holds every node of the graph, and their `sizes` from `magnitudes`."""

    def __init__(self, equations: Equations, cost_gradient: list[int]) -> None:
        self.equations, g = equations, equations.graph
        self.variables = np.array([equations.x + equations.u, equations.rest])
        self.tape, self._blank = record(g, range(len(g))), blank_registers(g)
        self._zeros = np.array([*equations.dynamics, *cost_gradient, equations.cost])

    def started(self, parameters: dict[str, float]) -> Array:
        """Every node, at the equilibrium as it is given or guessed."""
        equations, values = self.equations, self._blank.copy()
        for name, node in equations.parameters.items():
            values[node] = parameters[name]
        play(self.tape, values)
        rest = values[equations.rest_values]
        if not np.isfinite(rest).all():
            i = int(np.argmin(np.isfinite(rest)))
            key = "equilibrium_guess" if i in equations.unknowns else "equilibrium"
            name = (equations.states + equations.inputs)[i]
            raise ProblemError(
                f"it is {rest[i]} for these parameters. It must be finite.", (key, name), "equilibrium"
            )
        self.move(values, rest)
        return values

    def move(self, values: Array, rest: Array) -> None:
        values[self.variables] = rest
        play(self.tape, values)

    def settle(self, values: Array) -> None:
        """Move what is guessed as near to an equilibrium as it goes."""
        if self.equations.unknowns:
            self._check_guess(values)
            with np.errstate(all="ignore"):
                self._search(values)

    def is_unfound(self, values: Array, sizes: Array) -> bool:
        rates = self._zeros[: len(self.equations.x)]
        return bool(
            self.equations.unknowns and (np.abs(values[rates]) > _EQUILIBRIUM_TOLERANCE * sizes[rates]).any()
        )

    def as_good(self, values: Array, sizes: Array, slopes: Array) -> Array | None:
        """Another point that fits as well, where the search has found a double root to half its digits."""
        unknowns, n = self.equations.unknowns, len(self.equations.x)
        terms, rest, other = sizes[self._zeros[:n]], values[self.variables[0]], values.copy()
        jacobian = slopes[:, unknowns] * np.abs(rest[unknowns]) / np.where(terms > 0, terms, 1)[:, None]
        if not np.isfinite(jacobian).all():
            return None
        _, singular, right = np.linalg.svd(jacobian, full_matrices=False)
        if not (is_flat := (singular > 1e-12) & (singular < 1e-6)).any():
            return None
        rest[unknowns] += np.abs(rest[unknowns]) * (ROUNDOFF / singular[is_flat] @ right[is_flat])
        self.move(other, rest)
        return None if self._misfits(other, sizes)[:n].any() else other

    def _misfits(self, values: Array, sizes: Array) -> Array:
        return ~(np.abs(values[self._zeros]) <= _EQUILIBRIUM_TOLERANCE * sizes[self._zeros])

    def _check_guess(self, values: Array) -> None:
        if np.isfinite(values[self._zeros[: len(self.equations.x)]]).all():
            return
        equations, g = self.equations, self.equations.graph
        guessed = set(self.variables[:, equations.unknowns].flat)
        node = next(node for node in g.reachable(equations.dynamics) if not np.isfinite(values[node]))
        if names := [g.names[part] for part in g.reachable([node]) if part in guessed]:
            message = (
                f"{equations.origin(node)[1]} is {values[node]} at this guess, which is outside the model's "
                f"domain. Guess {' or '.join(names[:6])} where it has a value."
            )
            raise ProblemError(message, ("equilibrium_guess",), "equilibrium")

    def _search(self, values: Array) -> None:
        """Move the guessed states and inputs to F = 0, and where that leaves freedom, to the cost's minimum."""
        unknowns, n = self.equations.unknowns, len(self.equations.x)
        rest = values[self.variables[0]]
        reach = np.where(rest[unknowns] == 0, 1.0, np.abs(rest[unknowns]))

        def residual(nodes: Array, guess: Array) -> Array:
            rest[unknowns] = guess * reach
            self.move(values, rest)
            return values[nodes]

        def misfits() -> Array:
            return self._misfits(values, magnitudes(self.tape, values))

        def solve(nodes: Array) -> Array:
            guess = rest[unknowns] / reach
            for method in (trust_region, damped_newton):
                candidates, jacobian = method(partial(residual, nodes), guess)
                for candidate in candidates:
                    residual(nodes, candidate)
                    if not misfits()[: len(nodes)].any():
                        return jacobian
            return jacobian

        if not np.isfinite(values[self._zeros[:n]]).all():
            return
        jacobian, wrong = solve(self._zeros[:n]), misfits()
        is_free = np.isfinite(jacobian).all() and np.linalg.matrix_rank(jacobian) < len(unknowns)
        if (
            is_free
            and not wrong[:n].any()
            and wrong[:-1].any()
            and np.isfinite(values[self._zeros[:-1]]).all()
        ):
            solve(self._zeros[:-1])

    def check(self, values: Array, sizes: Array) -> None:
        misfits = self._misfits(values, sizes)
        if not misfits.any():
            return
        names, n = self.equations.states + self.equations.inputs, len(self.equations.x)
        rest = [f"{name} = {v:.10g}" for name, v in zip(names, values[self.variables[0]], strict=True) if v]
        where = (
            f"({', '.join(rest[:12])}{', the rest 0' * (len(rest) < len(names))})" if rest else "the origin"
        )
        labels = [f"{name}'" for name in names[:n]] + [f"dL/d{name}" for name in names] + ["L"]

        def listed(stop: int) -> str:
            wrong = np.flatnonzero(misfits[:stop])[:8]
            return ", ".join(f"{labels[i]} = {values[self._zeros[i]]:.6g}" for i in wrong)

        if misfits[:n].any() and self.equations.unknowns:
            message = (
                f"no equilibrium was found from this guess. The search ended at {where}, with the residual "
                f"{listed(n)}. Guess closer, or let more of the states and inputs vary."
            )
            raise ProblemError(message, ("equilibrium_guess",), "equilibrium")
        if misfits[:n].any():
            message = (
                f"{where} is not an equilibrium: the residual is {listed(n)}. Correct the dynamics, give the point "
                "under `equilibrium`, or have it found from `equilibrium_guess`."
            )
            raise ProblemError(message, ("dynamics", names[int(np.argmax(misfits))]), "equilibrium")
        if misfits[:-1].any():
            name = names[int(np.argmax(misfits)) - n]
            message = (
                f"the cost is not stationary at the equilibrium, {where}: {listed(-1)}. Penalise the distance "
                f"from it, as in ({name} - {name}_eq)^2."
            )
        else:
            message = (
                f"the cost is not zero at the equilibrium, {where}: {listed(len(misfits))}, so its integral is "
                "infinite. Subtract that constant."
            )
        raise ProblemError(message, ("cost",), "equilibrium")
