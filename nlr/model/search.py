"""Two ways to find a root from a guess. Each gives points to try, best first, and the last Jacobian."""

from collections.abc import Callable

import numpy as np

from nlr.series.kernel import Array

Residual = Callable[[Array], Array]
_STEPS, _HALVINGS = 100, 50


def trust_region(residual: Residual, guess: Array) -> tuple[list[Array], Array]:
    from scipy.optimize import least_squares  # slow to import, and most problems give their equilibrium

    try:  # any tolerance on the gradient would depend on the residual's units
        fit = least_squares(residual, guess, "3-point", xtol=1e-15, ftol=None, gtol=None, max_nfev=200)
    except ValueError:  # a difference stepped out of the domain
        return [guess], np.full((1, len(guess)), np.nan)
    found = fit.x
    for _ in range(3):  # the trust region stops a few digits short
        if np.isfinite(here := residual(found)).all() and np.isfinite(fit.jac).all():
            found = found - np.linalg.lstsq(fit.jac, here)[0]
    return [_rounded_to_zero(found), found, fit.x], fit.jac


def damped_newton(residual: Residual, guess: Array) -> tuple[list[Array], Array]:
    """Keeps inside the domain, and finds a root close to its edge."""
    found = guess
    for _ in range(_STEPS):
        here = residual(found)
        jacobian = np.column_stack([_slope(residual, found, here, i) for i in range(len(found))])
        rows = _largest(jacobian, axis=1)
        columns = _largest(jacobian / rows, axis=0)
        inverse = np.linalg.pinv(jacobian / rows / columns, 1e-7) / rows.T  # gives steps times `columns`
        step = inverse @ here
        for share in 0.5 ** np.arange(_HALVINGS):
            trial = found - share * step / columns[0]
            # The test of Deuflhard, which the units of the equations do not alter. NaN fails it.
            if np.linalg.norm(inverse @ residual(trial)) < (1 - share / 4) * np.linalg.norm(step):
                found = trial
                break
        else:
            break
    return [_rounded_to_zero(found), found], jacobian


def _slope(residual: Residual, point: Array, here: Array, i: int) -> Array:
    """By a difference to whichever side is inside the domain."""
    for step in np.array([1e-8, -1e-8, 1e-12, -1e-12]) * (abs(point[i]) or 1.0):
        slope = (residual(point + step * (np.arange(len(point)) == i)) - here) / step
        if np.isfinite(slope).all():
            return slope
    return np.zeros(len(here))


def _largest(matrix: Array, axis: int) -> Array:
    largest = np.abs(matrix).max(axis=axis, keepdims=True)
    return np.where(largest > 1e-300, largest, 1.0)


def _rounded_to_zero(point: Array) -> Array:
    """A root at zero is only ever approached, and has no terms beside which it could look small."""
    return np.where(np.abs(point) < 1e-12, 0.0, point)
