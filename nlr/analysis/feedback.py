"""The plant and its costs under a law, at single states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlr.laws.evaluation import Fault, Feedback, clip, steer
from nlr.laws.law import Law
from nlr.laws.named import minimiser
from nlr.model.operating_point import OperatingPoint
from nlr.model.plant import INTEGRALS, Plant, respond
from nlr.series.kernel import Array, in_place_kernel
from nlr.series.taylor import Series


@in_place_kernel
def command(law: Feedback, plant: Plant, deviation: Array) -> int:
    """Give the plant the law's input for this state, as far as its limits allow, and return the `Fault`."""
    fault = steer(law, deviation)
    for j in range(len(plant.u)):
        plant.u[j] = clip(law.minimiser.u[j], plant.limits[j]) if fault == Fault.NONE else np.nan
    return fault


@in_place_kernel
def move(law: Feedback, plant: Plant, deviation: Array, out: Array) -> int:
    """Fill `out` with x' and the integrands under the plant's present input, and return the `Fault`."""
    for i in range(len(plant.x)):
        plant.x[i] = law.equilibrium[i] + deviation[i]
    return Fault.NONE.value if respond(plant, out) else Fault.DOMAIN.value


@in_place_kernel
def _rates_at(law: Feedback, plant: Plant, deviations: Array, rates: Array) -> None:
    for p in range(len(deviations)):
        if command(law, plant, deviations[p]) or move(law, plant, deviations[p], rates[p]):
            for i in range(rates.shape[1]):
                rates[p, i] = np.nan


def rates_at(law: Feedback, plant: Plant, deviations: Array) -> Array:
    """At each state: x' and then the integrands, or NaN."""
    rates = np.empty((len(deviations), len(plant.x) + INTEGRALS))
    _rates_at(law, plant, np.ascontiguousarray(deviations), rates)
    return rates


class Loop(NamedTuple):
    """The design's own plant under the minimiser."""

    n: int
    law: Law
    gradient: Series


def close_loop(point: OperatingPoint, gradient: Series, w: Series, order: int) -> Loop:
    return Loop(len(point.state), minimiser(point, gradient, w, order), gradient)


def hamiltonian_at(loops: Sequence[Loop], deviations: Array) -> tuple[Array, Array]:
    """(loop, state): L + V_x . x', or NaN, and the sum of the sizes of its terms. The loops differ only in order."""
    n, plant, orders = loops[0].n, Plant.of(loops[0].law.point, {}), np.array([it.law.order for it in loops])
    rates = np.array([rates_at(Feedback.of(it.law), plant, deviations) for it in loops])
    with np.errstate(all="ignore"):
        parts = loops[0].gradient.parts(deviations, orders.max())
        rates[..., :n] *= parts.cumsum(axis=1).swapaxes(0, 1)[orders - 1]
        values, sizes = rates[..., : n + 1].sum(axis=2), np.abs(rates[..., : n + 1]).sum(axis=2)
    return np.where(np.isfinite(sizes), values, np.nan), np.where(np.isfinite(sizes), sizes, 1.0)
