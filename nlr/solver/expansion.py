"""A solved series with its round-off, and the choice of the coordinates to solve in."""

import warnings
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from nlr.errors import ProblemError, suggestion
from nlr.model.equations import Equations
from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array
from nlr.series.monomials import Monomials, monomials
from nlr.series.taylor import Series, log_sizes, natural_shift, times_two_to
from nlr.solver.coefficients import Coefficients
from nlr.solver.recursion import solve_series
from nlr.solver.riccati import Regulator, solve_riccati
from nlr.solver.size import check_size
from nlr.solver.tangent import Tangent

COORDINATES = ("auto", "original", "conditioned")
# "auto" measures its round-off once the closed loop's skew could have amplified it by _SUSPECT, and tries
# Algorithm 2 when that passes _TOLERATED. A solution says so when it passes _REPORTED.
_SUSPECT, _TOLERATED, _REPORTED = 1e8, 3e-10, 1e-6
# A degree this far under the trend of those before it is zero but for round-off, which is no sign of trouble.
_VANISHING = 1e-8
_MANY_STATES = 16
# A shadow solve stretches its variable by this, so that each of its operations rounds differently.
_SHADOW_STRETCH = 1.0061


class Expansion:
    """The series of V_x, u and w. `roundoff` is worked out when first asked for."""

    def __init__(self, table: Monomials, found: Coefficients, error: Callable[[], Coefficients]) -> None:
        self.table, self._error = table, error
        self.shift = natural_shift(table, *found)
        self._rows = Series.scaled(table, *found, self.shift).coefficients
        self.gradient = Series(table, self._rows[: table.n], self.shift)

    def inputs(self, m: int) -> tuple[Series, Series]:
        """The series of u and of w, which are the same without limits."""
        n = self.table.n
        return Series(self.table, self._rows[n : n + m], self.shift), Series(
            self.table, self._rows[-m:], self.shift
        )

    @cached_property
    def roundoff(self) -> Series:
        """One sample of the error in `gradient`."""
        return Series.scaled(self.table, *self._error(), self.shift)

    def relative_roundoff(self) -> Array:
        """For each degree, the largest error over the largest coefficient; 0 where there is neither."""
        return _relative(self.gradient.log_sizes, self.roundoff.log_sizes)

    def loss_of_accuracy(self) -> str:
        relative = self.relative_roundoff()
        if not (relative > _REPORTED).any():
            return ""
        relative[_vanishing(self.gradient.log_sizes, relative)] = 0
        first = _first_above(relative, _REPORTED)
        if first is None:
            return ""
        return (
            f"Round-off passes {_REPORTED:g} of P_k at k = {first} and reaches {relative.max():.0e}. "
            "Use a lower order, or states that are less strongly correlated."
        )


def check_coordinates(coordinates: str) -> None:
    if coordinates not in COORDINATES:
        hint = suggestion(str(coordinates), COORDINATES)
        raise ProblemError(
            f"{coordinates!r} is unknown.{hint} Choose from: {', '.join(COORDINATES)}.", ("coordinates",)
        )


def expand(
    equations: Equations, point: OperatingPoint, order: int, coordinates: str, warn: bool = True
) -> Expansion:
    check_coordinates(coordinates)
    conditioned = coordinates == "conditioned"
    check_size(point.hamiltonian, order, conditioned)
    table, tangent = monomials(len(point.state), order), Tangent.of(point)
    regulator = solve_riccati(tangent.linear, equations.states, equations.inputs)
    found = solve_series(tangent, regulator, order, conditioned)
    suspect = _first_suspect_degree(regulator.value)
    if order < suspect:
        return Expansion(table, found, partial(_error, tangent, regulator, found, order, conditioned))
    error = _error(tangent, regulator, found, order, conditioned)
    size = log_sizes(table, found.mantissas[: table.n], found.powers)
    relative = _relative(size, log_sizes(table, *error))
    first = _first_above(np.where(_vanishing(size, relative), 0, relative), _TOLERATED)
    if first is not None and coordinates == "auto":
        found, error = _improve(tangent, regulator, table, found, error, int(max(first, suspect)))
    expansion = Expansion(table, found, partial(Coefficients, *error))
    if warn and first is not None and (loss := expansion.loss_of_accuracy()):
        warnings.warn(loss, RuntimeWarning, stacklevel=3)
    return expansion


def _first_suspect_degree(value: Array) -> float:
    """P_1 is a Lyapunov matrix, so its condition, with the states' units taken out, bounds the transient."""
    diagonal = np.diag(value)
    if not (diagonal > 0).all():
        return 4
    spread = np.linalg.eigvalsh(value / np.sqrt(diagonal) / np.sqrt(diagonal)[:, None])
    growth = np.sqrt(spread[-1] / max(spread[0], 1e-16))
    degree = max(2.0, float(np.ceil(np.log(_SUSPECT) / max(np.log(growth), 1e-9))))
    # With many states, order 3 is often all that fits, and a second solve is dear: it takes a worse skew.
    return 4 if degree == 3 and len(value) > _MANY_STATES else degree


def _error(
    tangent: Tangent, regulator: Regulator, found: Coefficients, order: int, conditioned: bool
) -> Coefficients:
    """The difference from a shadow solve, which has other rounding, and data disturbed as rounding would."""
    random, n = np.random.default_rng(0), len(regulator.value)

    def disturbed(array: Array) -> Array:
        return array * (1 + np.finfo(float).eps * random.integers(-2, 3, array.shape))

    value = disturbed(regulator.value)
    nearby = Tangent(tangent.point, disturbed(tangent.values), disturbed(tangent.weights))
    start = regulator._replace(value=(value + value.T) / 2 + regulator.error)
    other = solve_series(nearby, start, order, conditioned, _SHADOW_STRETCH)
    difference = times_two_to(other.mantissas[:n], other.powers - found.powers) - found.mantissas[:n]
    return Coefficients(difference, found.powers)


def _relative(size: Array, error: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(np.isfinite(size), np.exp2(error - size), 0.0)


def _vanishing(size: Array, relative: Array) -> Array:
    """Which degrees are zero in exact arithmetic, as far as their log sizes and those before them can tell."""
    steps = np.arange(len(size))
    sound = np.isfinite(size) & (relative < _REPORTED) & (steps > 0)
    latest = np.maximum.accumulate(steps * sound)
    before = np.append(0, latest[:-1])
    linear = size[0] if np.isfinite(size[0]) else 0.0
    with np.errstate(invalid="ignore", divide="ignore"):
        beneath = size < linear + (size[before] - linear) * steps / before + np.log2(_VANISHING)
    # With no sound nonlinear term to set a trend, only the accuracy of P_1 tells an ending from a breakdown.
    return (steps > 0) & np.where(before > 0, beneath, ~sound & (relative[0] < 1e-12))


def _first_above(relative: Array, level: float) -> int | None:
    degrees = np.flatnonzero(relative > level)
    return int(degrees[0]) + 1 if len(degrees) else None


def _improve(
    tangent: Tangent,
    regulator: Regulator,
    table: Monomials,
    found: Coefficients,
    error: Coefficients,
    first: int,
) -> tuple[Coefficients, Coefficients]:
    """From degree `first` on, take each P_k from the coordinates in which it came out better.

    Each choice rests on that degree and lower ones alone, so P_k does not depend on where the series is cut.
    """
    try:
        check_size(tangent.point.hamiltonian, table.order, mixed=True)
        other = solve_series(tangent, regulator, table.order, conditioned=True)
        other_error = _error(tangent, regulator, other, table.order, conditioned=True)
    except ProblemError:  # too large or out of range that way; the loss of accuracy is still reported
        return found, error
    better = log_sizes(table, *other_error) < log_sizes(table, *error)
    better[: first - 1] = False
    take = np.repeat(better, table.sizes[1:-1])
    powers = np.where(take, other.powers, found.powers)
    return (
        Coefficients(np.where(take, other.mantissas, found.mantissas), powers),
        Coefficients(np.where(take, other_error.mantissas, error.mantissas), powers),
    )
