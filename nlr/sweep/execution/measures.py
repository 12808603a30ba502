"""The stored variables of one solved point."""

from collections.abc import Collection
from typing import Any

import numpy as np

from nlr.series.kernel import Array
from nlr.solution import Solution
from nlr.store.schema import RADIUS_FRACTIONS, Status
from nlr.sweep.reuse.recipe import Recipe

_FIELDS = {"": "estimate", "_low": "low", "_high": "high", "_resolved": "resolved", "_root_test": "root_test"}
_RESIDUAL_DIRECTIONS = 8
_SIGNED_FRACTIONS = np.outer(RADIUS_FRACTIONS, [1, -1])[:, :, None, None]


def measure(recipe: Recipe, solution: Solution, parts: Collection[str]) -> dict[str, Any]:
    """At least the variables of these parts, by name."""
    values: dict[str, Any] = {}
    if "radii" in parts or "summary" in parts:
        values |= _by_field("radius", [solution.radius(recipe.directions, k) for k in recipe.orders])
        values |= _summary(recipe, solution, values)
    if recipe.simulation and "simulation" in parts:
        values |= _simulations(solution, recipe.orders, **recipe.simulation)
    if recipe.attraction and "attraction" in parts:
        regions = [solution.attraction(**recipe.attraction, order=k) for k in recipe.orders]
        values["attraction_radius"] = [region.radius for region in regions]
        values["attraction_bounded"] = [region.bounded for region in regions]
    return values


def _by_field(prefix: str, radii: list[Any]) -> dict[str, Array]:
    return {prefix + end: np.array([getattr(r, field) for r in radii]) for end, field in _FIELDS.items()}


def _summary(recipe: Recipe, solution: Solution, radii: dict[str, Array]) -> dict[str, Any]:
    poles, limits = solution.poles, solution.limits
    reach = np.where(radii["radius_resolved"][-1], radii["radius"][-1], radii["radius_low"][-1])
    return {
        "status": Status.SOLVED,
        "message": solution.note,
        **_by_field("r_star", [solution.r_star(k) for k in recipe.orders]),
        "radius_min": radii["radius"].min(axis=1),
        "radius_low_min": radii["radius_low"].min(axis=1),
        "radius_resolved_share": radii["radius_resolved"].mean(axis=1),
        "hjb_residual": _residuals(recipe, solution, reach),
        "P_log_norm": solution.log_norms(),
        "P_relative_roundoff": solution.roundoff(),
        "lqr_gain": solution.gain,
        "pole_real": poles.real,
        "pole_imag": poles.imag,
        "equilibrium_state": solution.equilibrium,
        "equilibrium_input": solution.equilibrium_input,
        "input_low": limits[:, 0],
        "input_high": limits[:, 1],
    }


def _residuals(recipe: Recipe, solution: Solution, reach: Array) -> Array:
    """Every order is tried at the same states: both ways along a few directions, the narrowest among them."""
    reach = np.where(np.isinf(reach).all(), 1.0, reach)
    usable = np.flatnonzero((reach > 0) & (reach < np.inf))
    if not len(usable):
        return np.full((len(recipe.orders), len(RADIUS_FRACTIONS)), np.nan)
    step = -(-len(usable) // (_RESIDUAL_DIRECTIONS - 1))
    chosen = np.append(usable[::step], usable[reach[usable].argmin()])
    states = solution.equilibrium + _SIGNED_FRACTIONS * (reach[chosen, None] * recipe.directions[chosen])
    residuals = [solution.residual(states, k, relative=True) for k in recipe.orders]
    return np.fmax.reduce(np.abs(residuals), axis=(2, 3))


def _simulations(
    solution: Solution, orders: tuple[int, ...], initial_states: Array, horizon: float
) -> dict[str, Any]:
    shape = len(orders), len(initial_states)
    cost, stabilised, outcome = np.empty(shape), np.empty(shape), np.empty(shape, int)
    for i, j in np.ndindex(shape):
        run = solution.simulate(initial_states[j], horizon, orders[i])
        cost[i, j], outcome[i, j] = run.cost, run.outcome
        stabilised[i, j] = np.nan if run.stabilised is None else run.stabilised
    predicted = np.array([solution.value(initial_states, k) for k in orders])
    return {
        "closed_loop_cost": cost,
        "stabilised": stabilised,
        "closed_loop_outcome": outcome,
        "predicted_cost": predicted,
        "cost_gap": np.where(stabilised == 1, cost - predicted, np.nan),
    }
