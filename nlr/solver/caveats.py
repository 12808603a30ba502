"""Problems that have a Riccati solution, but perhaps not the one that was meant."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.linalg import lapack

from nlr.errors import ProblemError
from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array
from nlr.solver.modes import hidden_modes, modes_within
from nlr.solver.riccati import Linearisation, balanced, out_of_reach, out_of_sight


def check_roundoff(point: OperatingPoint) -> None:
    """Refuse a problem that can be solved only through a slope that is round-off, as cos(pi/2) is.

    Only which slopes are 0 counts here, never how small the others are, so no choice of units is refused.
    """
    slopes, equations, n = point.slopes, point.hamiltonian.equations, len(point.state)
    if not slopes.rounded or not np.isfinite(slopes.dynamics).all():
        return
    if not slopes.weights[n:].all():
        name = equations.inputs[int(np.argmin(slopes.weights[n:] != 0))]
        message = (
            f"the input weight R (L_uu at the equilibrium) is not positive definite: the weight of {name} is 0, "
            "or only round-off. Give every input a positive quadratic cost."
        )
        raise ProblemError(message, ("cost",), "no_solution")
    rates = slopes.dynamics if point.mass is None else np.linalg.solve(point.mass, slopes.dynamics)
    a, acts = rates[:, :n], np.count_nonzero(rates[:, n:], axis=1) > 0
    remark = "A slope that is only round-off, as cos(pi/2) is, counts as 0. "
    if modes := _cut_off(a.T, acts, equations.states, lambda real, margin: real >= -margin):
        raise out_of_reach(modes, bool(acts.any()), remark)
    if modes := _cut_off(
        a, slopes.weights[:n] != 0, equations.states, lambda real, margin: abs(real) <= margin
    ):
        raise out_of_sight(modes, remark)


def _cut_off(a: Array, linked: Array, states: Sequence[str], is_bad: Callable[[Any, float], Any]) -> str:
    """In words, the bad modes of x' = a x among the states from which no chain of slopes leads to a linked one."""
    while (further := ~linked & a[linked].any(axis=0)).any():
        linked = linked | further
    if linked.all():
        return ""
    margin = 1e-12 * np.abs(np.linalg.eigvals(a[~linked][:, ~linked])).max()
    modes = modes_within(a, np.eye(len(a))[:, ~linked], lambda real: is_bad(real, margin))
    return modes.described(states, margin) if modes else ""


def caveats(point: OperatingPoint, linear: Linearisation) -> list[str]:
    """One or two sentences for each thing that a user should know of a solved problem."""
    equations = point.hamiltonian.equations
    names, n, notes = equations.states + equations.inputs, len(equations.states), []
    for matrix, part in (("Q", slice(n)), ("R", slice(n, None))):
        if twice := [names[part][i] for i in np.flatnonzero(point.slopes.weighted_twice[part])]:
            notes.append(
                f"Both `cost` and {matrix} weight {', '.join(twice)}, and the two weights are added."
            )
    if point.kink:
        text = equations.origin(point.kink.node)[1]
        notes.append(f"{text} is not analytic at the equilibrium, so the series ends at order 1.")
    weight = _unit_diagonal(np.block([[linear.Q, linear.N], [linear.N.T, linear.R]]))
    if lapack.dpotrf(weight - 1e-12 * np.eye(len(weight)))[1] == 0:
        return notes
    costs, motions = np.linalg.eigh(weight)
    if costs[0] < -1e-12 * len(weight):
        sizes = np.abs(motions[:, 0])
        involved = ", ".join(names[i] for i in np.flatnonzero(sizes > 0.3 * sizes.max()))
        notes.append(f"The cost is indefinite: it is negative along {involved}, so V may be negative too.")
    a, _, q = balanced(linear, equations.inputs)[0].without_cross_term()
    margin = 1e-9 * np.abs(a).max()
    if modes := hidden_modes(a, q, lambda real: real > margin):
        notes.append(
            f"The plant is not detectable: to second order the cost cannot see {modes.described(names, margin)}. "
            "The law is the cheapest that stabilises, but to leave that unstable may cost less."
        )
    return notes


def _unit_diagonal(weight: Array) -> Array:
    """With the units taken out."""
    diagonal = np.abs(np.diag(weight))
    scale = np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max()))
    return (weight + weight.T) / 2 / scale / scale[:, None]
