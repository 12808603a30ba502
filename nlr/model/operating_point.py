"""A problem at one set of parameter values: its equilibrium, found and checked."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nlr.errors import ProblemError
from nlr.expressions.calculus import derivatives
from nlr.expressions.graph import ROUNDOFF, Op
from nlr.expressions.removable import Rewritten, denominator, without_removable
from nlr.expressions.tape import blank_registers, magnitudes, play, record
from nlr.model.equations import Equations
from nlr.model.hamiltonian import Hamiltonian, Structure
from nlr.model.search import damped_newton, trust_region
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

# A value counts as zero when it is this small beside the terms that make it up.
_EQUILIBRIUM_TOLERANCE = 1e-11
# As typed, sin(x)/x at x = d loses a factor 1/d of its accuracy at each order.
_SMALL_DENOMINATOR = 0.25
_NUDGE = 1e-6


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
        self._variables = np.array([equations.x + equations.u, equations.rest])
        self._nodes = np.array(g.reachable(equations.plant))
        self._risky = risky_nodes(g, equations.plant)
        self._quotients = {node: below for node in self._risky if (below := denominator(g, node))}
        exponents = {g.nodes[i][2] for i in self._risky if g.nodes[i][0] == Op.POW}
        self._exponents = sorted(exponents - g.constants.keys())
        gradient = derivatives(g, equations.cost, equations.x + equations.u)
        self._weights = {
            j: derivatives(g, gradient[n + j], [equations.u[j]])[0] for j in equations.saturations
        }
        self._zeros = np.array([*equations.dynamics, *gradient, equations.cost])
        self._tape, self._blank = record(g, range(len(g))), blank_registers(g)
        self._differentiated = Differentiated(equations)
        self._hamiltonians: dict[Structure, Hamiltonian] = {}
        self._regular_forms: dict[tuple[int, ...], tuple[Model, bool] | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_hamiltonians": {}, "_regular_forms": {}}

    def at(self, parameters: dict[str, float]) -> OperatingPoint:
        """From the equations as typed, unless they have a removable singularity at or near the equilibrium."""
        values = self._started(parameters)
        try:
            point = self._settled(parameters, values)
        except ProblemError:
            if regular := self._regular_form(values, is_singular=True):
                return regular._settled(parameters, regular._started(parameters))
            raise
        if regular := self._regular_form(values, is_singular=point.kink is not None):
            with suppress(ProblemError):
                return regular._settled(parameters, regular._started(parameters))
        return point

    def _regular_form(self, values: Array, is_singular: bool) -> "Model | None":
        suspects = self._nearly_singular(values)
        if is_singular:
            sizes = magnitudes(self._tape, values)
            suspects |= {
                found.node for found in singularities(self.equations.graph, self._risky, values, sizes)
            }
        if not (key := tuple(sorted(suspects))):
            return None
        if key not in self._regular_forms:
            found = self._rewritten(list(key))
            self._regular_forms[key] = found and (
                Model(self.equations.rewritten(found.graph, found.image)),
                found.beyond_algebra,
            )
        form = self._regular_forms[key]
        return form[0] if form and (is_singular or form[1]) else None

    def _nearly_singular(self, values: Array) -> set[int]:
        """The quotients whose denominators are small because a zero is near, and not as a light inertia is."""
        below = np.array(list(self._quotients.values()), int)
        sizes, reach = np.abs(values[below]), np.zeros(len(below))
        if (is_small := ~(sizes > _SMALL_DENOMINATOR)).any():
            for direction in np.random.default_rng(0).uniform(-1, 1, (3, self._variables.shape[1])):
                moved = values.copy()
                moved[self._variables[0]] += _NUDGE * direction / np.sqrt(np.abs(direction))
                play(self._tape, moved)
                with np.errstate(invalid="ignore"):
                    reach = np.maximum(
                        reach, np.abs(moved[below] - values[below]) * _SMALL_DENOMINATOR / _NUDGE
                    )
        return {
            node for node, near in zip(self._quotients, is_small & ~(sizes > 2 * reach), strict=True) if near
        }

    def _rewritten(self, suspects: list[int]) -> Rewritten | None:
        """Identities are tested at arbitrary values near the defaults, so they hold for every parameter."""
        equations, values, random = self.equations, self._blank.copy(), np.random.default_rng(0)

        def moved(given: Any) -> Array:
            return given + random.uniform(0.01, 0.1, len(given)) * np.where(given, given, 1)

        defaults = np.array([equations.defaults[name] for name in equations.parameters])
        values[list(equations.parameters.values())] = moved(defaults)
        play(self._tape, values)
        rest = values[equations.rest_values]
        rest[equations.unknowns] = moved(rest[equations.unknowns])
        values[self._variables] = moved(rest), rest
        probe = {node: float(values[node]) for node in equations.graph.names}
        declared = dict(zip(equations.x + equations.u, equations.rest_values, strict=True))
        return without_removable(equations.graph, equations.plant, suspects, probe, declared)

    def _started(self, parameters: dict[str, float]) -> Array:
        """Every node, at the equilibrium as it is given or guessed."""
        equations, values = self.equations, self._blank.copy()
        for name, node in equations.parameters.items():
            values[node] = parameters[name]
        play(self._tape, values)
        rest = values[equations.rest_values]
        if not np.isfinite(rest).all():
            i = int(np.argmin(np.isfinite(rest)))
            key = "equilibrium_guess" if i in equations.unknowns else "equilibrium"
            name = (equations.states + equations.inputs)[i]
            raise ProblemError(
                f"it is {rest[i]} for these parameters. It must be finite.", (key, name), "equilibrium"
            )
        self._move(values, rest)
        return values

    def _settled(self, parameters: dict[str, float], values: Array) -> OperatingPoint:
        equations, n = self.equations, len(self.equations.x)
        rest = values[self._variables[0]]
        if equations.unknowns:
            self._check_guess(values)
            with np.errstate(all="ignore"):
                self._search(values, rest)
        sizes = magnitudes(self._tape, values)
        if kink := self._kink(values, sizes):
            sizes = magnitudes(self._tape, values)
        self._check_finite(values)
        self._check_equilibrium(values, sizes)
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
        """A double root, as of sin(u) = 1, is found to half the digits, and its slope of 0 comes out as 1e-8.

        So a slope counts as round-off if it is quite another at a point that is as good an equilibrium.
        """
        unknowns, n = self.equations.unknowns, len(self.equations.x)
        terms = sizes[self._zeros[:n]]
        jacobian = slopes.dynamics[:, unknowns] / np.where(terms > 0, terms, 1)[:, None]
        if not np.isfinite(jacobian).all():
            return slopes
        rest, other = values[self._variables[0]], values.copy()
        _, singular, right = np.linalg.svd(jacobian * np.abs(rest[unknowns]), full_matrices=False)
        if not (is_flat := (singular > 1e-12) & (singular < 1e-6)).any():
            return slopes
        rest[unknowns] += np.abs(rest[unknowns]) * (ROUNDOFF / singular[is_flat] @ right[is_flat])
        self._move(other, rest)
        if self._misfits(other, sizes)[:n].any():
            return slopes
        change = self._differentiated.at(other, at_kink=False).dynamics - slopes.dynamics
        is_noise = np.abs(change) > np.abs(slopes.dynamics) / 2
        return slopes._replace(dynamics=np.where(is_noise, 0.0, slopes.dynamics), rounded=True)

    def _move(self, values: Array, rest: Array) -> None:
        values[self._variables] = rest
        play(self._tape, values)

    def _misfits(self, values: Array, sizes: Array) -> Array:
        return ~(np.abs(values[self._zeros]) <= _EQUILIBRIUM_TOLERANCE * sizes[self._zeros])

    def _check_guess(self, values: Array) -> None:
        if np.isfinite(values[self._zeros[: len(self.equations.x)]]).all():
            return
        equations, g = self.equations, self.equations.graph
        guessed = set(self._variables[:, equations.unknowns].flat)
        node = next(node for node in g.reachable(equations.dynamics) if not np.isfinite(values[node]))
        if names := [g.names[part] for part in g.reachable([node]) if part in guessed]:
            message = (
                f"{equations.origin(node)[1]} is {values[node]} at this guess, which is outside the model's "
                f"domain. Guess {' or '.join(names[:6])} where it has a value."
            )
            raise ProblemError(message, ("equilibrium_guess",), "equilibrium")

    def _search(self, values: Array, rest: Array) -> None:
        """Move the guessed entries of `rest` to F = 0, and where that leaves freedom, to the cost's minimum."""
        unknowns, n = self.equations.unknowns, len(self.equations.x)
        reach = np.where(rest[unknowns] == 0, 1.0, np.abs(rest[unknowns]))

        def residual(nodes: Array, guess: Array) -> Array:
            rest[unknowns] = guess * reach
            self._move(values, rest)
            return values[nodes]

        def misfits() -> Array:
            return self._misfits(values, magnitudes(self._tape, values))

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

    def _kink(self, values: Array, sizes: Array) -> Singularity | None:
        """Refuses what is not analytic, unless the model has a linearisation in spite of it."""
        g = self.equations.graph
        if not (found := singularities(g, self._risky, values, sizes)):
            return None
        if all(singularity.is_kink for singularity in found):
            play_at_kink(g, self._tape, values)
            found = singularities(g, self._risky, values, sizes := magnitudes(self._tape, values))
        worst = next((singularity for singularity in found if not singularity.is_kink), None)
        if worst is None:
            kinks = {singularity.node: singularity for singularity in found}
            if (node := first_order_kink(self.equations, list(kinks), values, sizes)) is None:
                return found[0]
            worst = kinks[node]
        rates = self._zeros[: len(self.equations.x)]
        if self.equations.unknowns and (np.abs(values[rates]) > _EQUILIBRIUM_TOLERANCE * sizes[rates]).any():
            self._check_equilibrium(values, sizes)  # the search gave up at the edge of the domain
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

    def _check_equilibrium(self, values: Array, sizes: Array) -> None:
        misfits = self._misfits(values, sizes)
        if not misfits.any():
            return
        names, n = self.equations.states + self.equations.inputs, len(self.equations.x)
        rest = [f"{name} = {v:.10g}" for name, v in zip(names, values[self._variables[0]], strict=True) if v]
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
