"""The loop as it is built: sampled, delayed, and around a plant that is not the one designed for."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nlr.errors import ProblemError, located
from nlr.model.arguments import as_mapping
from nlr.model.formula import constants_at, evaluate
from nlr.model.operating_point import OperatingPoint
from nlr.model.plant import Plant, wiring
from nlr.model.routines import eliminate


@dataclass(frozen=True)
class Conditions:
    sample_time: float = 0.0  # 0 for a continuous law
    delay: float = 0.0
    plant: Mapping[str, float] = field(default_factory=dict)  # the parameters that differ from the design's
    objective: Any = None


def read_conditions(
    point: OperatingPoint, sample_time: Any = None, delay: Any = 0, plant: Any = None, objective: Any = None
) -> Conditions:
    """Check the arguments of a simulation, with no solve. Any value may be an expression of the parameters."""
    constants = constants_at(point)
    with located("sample_time"):
        period = _duration(sample_time, constants)
        if sample_time is not None and period == 0:
            raise ProblemError("it is 0. Give a positive time, or leave it out for a continuous law.")
    with located("delay"):
        lag = _duration(delay, constants)
    with located("plant"):
        changes = _changes(point, plant, constants)
    if objective is not None:
        with located("objective"):
            _check_objective(point, objective)
    return Conditions(period, lag, changes, objective)


def _duration(source: Any, constants: Mapping[str, float]) -> float:
    is_none = source is None or (type(source) is int and source == 0)
    value = 0.0 if is_none else evaluate(source, constants)
    if not 0 <= value < math.inf:
        raise ProblemError(f"it is {value:g}. Give a finite time that is not negative.")
    return value


def _changes(point: OperatingPoint, given: Any, constants: Mapping[str, float]) -> dict[str, float]:
    changes = {}
    for name, source in as_mapping(given, point.parameters, "parameter").items():
        with located(name):
            if (value := evaluate(source, constants)) == point.parameters[name]:
                continue
            if name not in (physical := wiring(point.hamiltonian, None).physical):
                raise ProblemError(
                    "it is in neither the dynamics nor the limits, so it cannot change the plant. The cost and the "
                    f"equilibrium stay those of the design. Choose from: {', '.join(physical[:20]) or 'none'}."
                )
            changes[name] = value
    if changes:
        plant = Plant.of(point, changes)
        if not (plant.limits[:, 0] < plant.limits[:, 1]).all():
            raise ProblemError("with these values an input has no room between its limits. Widen them.")
        if not (
            np.isfinite(plant.force).all() and np.isfinite(plant.mass).all() and eliminate(plant.mass, True)
        ):
            raise ProblemError("with these values x' is not finite at the equilibrium. Correct them.")
    return changes


def _check_objective(point: OperatingPoint, objective: Any) -> None:
    if not isinstance(objective, Hashable):
        raise ProblemError(f"expected one expression, but found a {type(objective).__name__}.")
    if not math.isfinite(value := Plant.of(point, {}, objective).integrands[-1]):
        raise ProblemError(f"it is {value} at the equilibrium. Write it so that it is finite there.")
