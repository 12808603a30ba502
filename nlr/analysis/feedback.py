"""The plant and its costs under a law, at single states."""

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


def hamiltonian_at(loop: Loop, deviations: Array) -> tuple[Array, Array]:
    """L + V_x . x' at each state, or NaN, and the sum of the sizes of its terms."""
    n, law = loop.n, loop.law
    rates = rates_at(Feedback.of(law), Plant.of(law.point, {}), deviations)
    with np.errstate(all="ignore"):
        gradient = loop.gradient.parts(deviations, law.order).sum(axis=1)
        terms = np.column_stack([rates[:, n], gradient * rates[:, :n]])
        values, sizes = terms.sum(axis=1), np.abs(terms).sum(axis=1)
    return np.where(np.isfinite(sizes), values, np.nan), np.where(np.isfinite(sizes), sizes, 1.0)
