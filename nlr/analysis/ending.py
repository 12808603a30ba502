"""Whether a series ends. Terms that are zero, or only round-off, cannot tell: a later one may not be.

A series ends along a ray if what there is of it solves the HJB equation far out, both ways, and does so
too where the closed loop leads from there: a nonlinear term may vanish on the ray and still act on its paths.
"""

from collections.abc import Callable

import numpy as np

from nlr.analysis.feedback import Loop, hamiltonian_at, rates_at
from nlr.analysis.growth import CLEAR_AFTER_A_GAP, Growth, Terms
from nlr.laws.evaluation import Feedback
from nlr.model.plant import Plant
from nlr.series.kernel import Array
from nlr.solver.tangent import Tangent

_EXACT, _STEPS_ON = 1e-8, 2
# Multiples of the distance past which a missing term would show. Round-off makes much larger ones meaningless.
_WITH_ROUNDOFF, _WITHOUT = np.array([1e3, 30, 2]), 2 * 30.0 ** np.arange(20)
# A lone linear term gives no such distance.
_ANY_SCALE = np.concatenate([_WITHOUT, 2 / 30.0 ** np.arange(1, 9), 10.0 ** np.arange(35, 150, 10)])


def fades(terms: Terms, growth: Growth) -> Array:
    """Where the terms stop early by sinking into their errors. Those of a polynomial stop abruptly."""
    last = np.arange(len(terms.logs)), np.maximum(growth.reach, 1) - 1
    return np.asarray(
        growth.may_end & (growth.reach > 1) & (terms.logs[last] < terms.noise[last] + CLEAR_AFTER_A_GAP)
    )


def could_end(terms: Terms, growth: Growth) -> Array:
    """Where the terms stop abruptly, and no later one is at hand to show that they go on."""
    if not growth.may_end.any():
        return growth.may_end
    later = np.arange(terms.logs.shape[1]) >= growth.reach[:, None]
    goes_on = (later & (terms.logs > terms.noise + CLEAR_AFTER_A_GAP)).any(axis=1)
    return np.asarray(growth.may_end & ~goes_on & ~fades(terms, growth))


def series_ends(loop: Callable[[int], Loop], rays: Array, terms: Terms, growth: Growth, order: int) -> Array:
    """`loop` closes the loop at an order."""
    ends, doubtful = np.zeros(len(rays), bool), could_end(terms, growth)
    for reach in sorted(set(growth.reach[doubtful].tolist())):
        some = np.flatnonzero(doubtful & (growth.reach == reach))
        linear, closed = terms.logs[some, :1], loop(max(reach, 1))
        # The distances at which round-off, and the last term, match the first.
        with np.errstate(all="ignore"):
            noisy = np.exp((linear - terms.noise[some, 1:order]) / np.arange(1, order))
            noisy = np.where(noisy > 0, noisy, np.inf).min(axis=1, initial=np.inf)
            leading = np.exp((linear[:, 0] - terms.logs[some, reach - 1]) / (reach - 1))
        known = (leading > 0) & (reach > 1)
        for group, scale, distances in (
            (noisy < np.inf, np.where(known, np.maximum(noisy, leading), noisy), _WITH_ROUNDOFF),
            ((noisy == np.inf) & known, leading, _WITHOUT),
            ((noisy == np.inf) & ~known, np.ones(len(some)), _ANY_SCALE),
        ):
            if group.any():
                ends[some[group]] = _solves_hjb_onward(
                    closed, rays[some[group]] * scale[group, None], distances
                )
    return ends


def _solves_hjb_onward(loop: Loop, rays: Array, distances: Array) -> Array:
    solves = _solves_hjb(loop, rays, distances)
    for _ in range(_STEPS_ON if loop.n > 1 else 0):
        if solves.any():
            rays = _step_on(loop, rays)
            solves[solves] = _solves_hjb(loop, rays[solves], distances)
    return solves


def _step_on(loop: Loop, states: Array) -> Array:
    """States as far out, in the direction that one step leads to. It is implicit, so it follows every coupling."""
    linear = Tangent.of(loop.law.point).linear
    closed = linear.A - linear.B @ linear.gain(loop.gradient.unscaled(slice(loop.n)))
    rates = rates_at(Feedback.of(loop.law), Plant.of(loop.law.point, {}), states)
    rates = np.where(np.isfinite(rates).all(axis=1, keepdims=True), rates[:, : loop.n], states @ closed.T)
    pace = np.exp(np.linalg.slogdet(closed)[1] / loop.n)
    moved = states + rates @ np.linalg.inv(pace * np.eye(loop.n) - closed).T
    with np.errstate(all="ignore"):
        return np.asarray(moved * (np.abs(states).max(axis=1) / np.abs(moved).max(axis=1))[:, None])


def _solves_hjb(loop: Loop, rays: Array, distances: Array) -> Array:
    """States at which the model or the series is not finite tell nothing, but there must be others."""
    left, seen = np.arange(len(rays)), np.zeros(len(rays), bool)
    steps = np.outer(distances, [1, -1]).ravel()
    for some in (steps[:1], steps[1:6], steps[6:]):  # most rays fail at once
        (values,), (sizes,) = hamiltonian_at([loop], (rays[left, None] * some[:, None]).reshape(-1, loop.n))
        wrong = (np.abs(values) > _EXACT * sizes).reshape(len(left), len(some)).any(axis=1)
        seen[left] |= np.isfinite(values).reshape(len(left), len(some)).any(axis=1)
        seen[left[wrong]], left = False, left[~wrong]
        if not len(left):
            break
    return seen
