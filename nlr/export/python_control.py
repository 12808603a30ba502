"""The controller as a python-control system."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from nlr.errors import ProblemError
from nlr.export.routine import Routine
from nlr.laws import evaluation
from nlr.series.kernel import Array


def controller(routine: Routine, states: Sequence[str], inputs: Sequence[str]) -> Any:
    """Where the law is undefined it gives LQR's input, since python-control takes a NaN for an algebraic loop."""
    try:
        import control
    except ImportError:
        raise ProblemError("python-control is not installed. Run `pip install control`.") from None
    point = routine.law.point

    def output(t: float, _: Array, x: Array, parameters: Any) -> Array:
        deviation = np.reshape(x, (1, -1)) - point.state
        [u], _ = evaluation.inputs(routine.law, deviation)
        if np.isfinite(u).all():
            return u
        if np.any(x):  # an interconnection starts each evaluation with its signals at 0
            message = "the control is undefined at a state that was reached. LQR's input is used there."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return np.clip(point.input + routine.lqr.coefficients @ deviation[0], *point.limits.T)

    return control.nlsys(None, output, inputs=list(states), outputs=list(inputs), dt=None)
