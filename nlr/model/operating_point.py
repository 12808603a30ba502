"""A problem at one set of parameter values: its equilibrium, found and checked."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nlr.errors import ProblemError
from nlr.expressions.calculus import derivatives
from nlr.expressions.graph import Op
from nlr.expressions.tape import magnitudes, play
from nlr.model.equations import Equations
from nlr.model.equilibrium import Equilibrium
from nlr.model.hamiltonian import Hamiltonian, Structure
from nlr.model.quotients import Quotients
from nlr.model.singularities import (
    Singularity,
    first_order_kink,
    is_whole,
    play_at_kink,
    risky_nodes,
    singularities,
)
from nlr.model.slopes import Differentiated, Slopes
from nlr.series.kernel import Array


@dataclass(frozen=True)
class OperatingPoint:
    parameters: dict[str, float]
    state: Array
    input: Array
    limits: Array  # (m, 2)
    mass: Array | None
    hamiltonian: Hamiltonian
    registers: Array  # every node of the Hamiltonian's graph, at the equilibrium
    slopes: Slopes
    kink: Singularity | None  # a term such as v*abs(v), with which the series ends at order 1


class Model:
    """Turns parameter values into operating points, with numeric work only."""

    def __init__(self, equations: Equations) -> None:
        self.equations, g = equations, equations.graph
        n = len(equations.x)
        self._nodes = np.array(g.reachable(equations.plant))
        self._risky = risky_nodes(g, equations.plant)
        exponents = {g.nodes[i][2] for i in self._risky if g.nodes[i][0] == Op.POW}
        self._exponents = sorted(exponents - g.constants.keys())
        gradient = derivatives(g, equations.cost, equations.x + equations.u)
        self._weights = {
            j: derivatives(g, gradient[n + j], [equations.u[j]])[0] for j in equations.saturations
        }
        self._equilibrium = Equilibrium(equations, gradient)
        self._quotients = Quotients(self._equilibrium, self._risky)
        self._differentiated = Differentiated(equations)
        self._hamiltonians: dict[Structure, Hamiltonian] = {}
        self._regular_forms: dict[tuple[int, ...], tuple[Model, bool] | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_hamiltonians": {}, "_regular_forms": {}}

    def at(self, parameters: dict[str, float]) -> OperatingPoint:
        """From the equations as typed, unless they have a removable singularity at or near the equilibrium."""
        values = self._equilibrium.started(parameters)
        try:
            point = self._settled(parameters, values)
        except ProblemError:
            if regular := self._regular_form(self._singular(values), is_needed=True):
                return regular._settled(parameters, regular._equilibrium.started(parameters))
            raise
        suspects = self._singular(values) if point.kink else self._quotients.nearly_singular(values)
        if regular := self._regular_form(suspects, is_needed=point.kink is not None):
            with suppress(ProblemError):
                return regular._settled(parameters, regular._equilibrium.started(parameters))
        return point

    def everywhere(self, point: OperatingPoint) -> OperatingPoint:
        """The same point, with equations that also have values at removable singularities far from it."""
        is_as_typed = point.hamiltonian.equations is self.equations
        if is_as_typed and (regular := self._regular_form(self._quotients.simple, is_needed=False)):
            values = regular._equilibrium.started(point.parameters)
            regular._equilibrium.move(values, np.concatenate([point.state, point.input]))
            with suppress(ProblemError):
                return regular._checked(point.parameters, values)
        return point

    def _singular(self, values: Array) -> set[int]:
        found = singularities(self.equations.graph, self._risky, values, self._sizes(values))
        quotients = self._quotients.nearly_singular(values) | self._quotients.singular_by_parameters(values)
        return quotients | {singularity.node for singularity in found}

    def _regular_form(self, suspects: set[int], is_needed: bool) -> "Model | None":
        """Unless it `is_needed`, a form that only cancels a common factor, as in x^2/x, is not worth having."""
        if not (key := tuple(sorted(suspects))):
            return None
        if key not in self._regular_forms:
            found = self._quotients.rewritten(list(key))
            self._regular_forms[key] = found and (
                Model(self.equations.rewritten(found.graph, found.image)),
                found.beyond_algebra,
            )
        form = self._regular_forms[key]
        return form[0] if form and (is_needed or form[1]) else None

    def _sizes(self, values: Array) -> Array:
        return magnitudes(self._equilibrium.tape, values)

    def _settled(self, parameters: dict[str, float], values: Array) -> OperatingPoint:
        self._equilibrium.settle(values)
        return self._checked(parameters, values)

    def _checked(self, parameters: dict[str, float], values: Array) -> OperatingPoint:
        equations, n = self.equations, len(self.equations.x)
        rest, sizes = values[self._equilibrium.variables[0]], self._sizes(values)
        if kink := self._kink(values, sizes):
            sizes = self._sizes(values)
        self._check_finite(values)
        self._equilibrium.check(values, sizes)
        limits = self._limits(values)
        whole = [(node, int(values[node])) for node in self._exponents if is_whole(values[node])]
        structure = Structure(
            tuple(j for j in equations.saturations if np.isfinite(limits[j]).any()), tuple(whole)
        )
        if structure not in self._hamiltonians:
            self._hamiltonians[structure] = Hamiltonian(equations, structure)
        hamiltonian = self._hamiltonians[structure]
        registers = hamiltonian.registers.copy()
        registers[: len(values)] = values
        for j, node in self._weights.items():
            registers[hamiltonian.input_weight[j]] = values[node]
        (partial(play_at_kink, hamiltonian.graph) if kink else play)(hamiltonian.tape, registers)
        slopes = self._differentiated.at(values, at_kink=kink is not None)
        if equations.unknowns and not kink:
            slopes = self._certain_slopes(slopes, values, sizes)
        mass = values[equations.mass].reshape(n, n) if equations.mass else None
        if mass is not None:
            _check_invertible(slopes.mass.reshape(n, n))
        return OperatingPoint(
            parameters, rest[:n], rest[n:], limits, mass, hamiltonian, registers, slopes, kink
        )

    def _certain_slopes(self, slopes: Slopes, values: Array, sizes: Array) -> Slopes:
        """A slope is round-off if it is quite another at as good an equilibrium, as where sin(u) = 1 is solved."""
        if (other := self._equilibrium.as_good(values, sizes, slopes.dynamics)) is None:
            return slopes
        change = self._differentiated.at(other, at_kink=False).dynamics - slopes.dynamics
        is_noise = np.abs(change) > np.abs(slopes.dynamics) / 2
        return slopes._replace(dynamics=np.where(is_noise, 0.0, slopes.dynamics), rounded=True)

    def _kink(self, values: Array, sizes: Array) -> Singularity | None:
        """Refuses what is not analytic, unless the model has a linearisation in spite of it."""
        g = self.equations.graph
        if not (found := singularities(g, self._risky, values, sizes)):
            return None
        if all(singularity.is_kink for singularity in found):
            play_at_kink(g, self._equilibrium.tape, values)
            found = singularities(g, self._risky, values, sizes := self._sizes(values))
        worst = next((singularity for singularity in found if not singularity.is_kink), None)
        if worst is None:
            kinks = {singularity.node: singularity for singularity in found}
            if (node := first_order_kink(self.equations, list(kinks), values, sizes)) is None:
                return found[0]
            worst = kinks[node]
        if self._equilibrium.is_unfound(values, sizes):
            self._equilibrium.check(values, sizes)  # the search gave up at the edge of the domain
        raise worst.refusal(
            self.equations, "It has no Taylor series there. Use a smooth form, or another equilibrium."
        )

    def _check_finite(self, values: Array) -> None:
        g = self.equations.graph
        finite = np.isfinite(values[self._nodes])
        if not finite.all():
            node = int(self._nodes[np.argmin(finite)])
            key, text = (
                (("parameters", g.names[node]), "it") if node in g.names else self.equations.origin(node)
            )
            raise ProblemError(
                f"{text} is {values[node]} at the equilibrium. Check the parameters: only a limit may be infinite.",
                key,
            )

    def _limits(self, values: Array) -> Array:
        limits = np.tile([-np.inf, np.inf], (len(self.equations.u), 1))
        for j, saturation in self.equations.saturations.items():
            key = ("saturation", self.equations.inputs[j])
            limits[j] = low, high = values[saturation.low], values[saturation.high]
            below, above = values[saturation.below], values[saturation.above]
            if saturation.below == saturation.above and not above > 0:
                raise ProblemError(f"the limit is {above:g}, but must be positive. Use .inf for none.", key)
            if not (below > 0 and above > 0):
                rest = values[self.equations.u[j]]
                message = f"[{low:g}, {high:g}] must hold the equilibrium input, {rest:g}, strictly inside."
                raise ProblemError(f"{message} [low, high] are values of the input itself.", key)
            if saturation.shape and np.isinf(below) != np.isinf(above):
                raise ProblemError("a shape `phi` needs both limits. Give both, or leave out `phi`.", key)
        return limits


def _check_invertible(mass: Array) -> None:
    scaled = mass / np.maximum(np.abs(mass).max(axis=1, keepdims=True), 1e-300)
    scaled = scaled / np.maximum(np.abs(scaled).max(axis=0), 1e-300)
    if np.linalg.matrix_rank(scaled) < len(mass):
        message = "it is singular at the equilibrium. Eliminate the algebraic equations first."
        raise ProblemError(message, ("mass_matrix",), "no_solution")
