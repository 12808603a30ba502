"""The linear-quadratic problem of one Newton step, solved backward over the intervals and then forward.

An interval's unknowns are (dw, dx, 1): the inputs at its nodes, and the state at its start. Its `model` is the
gradient of its cost in (du, dx), and its `flow` gives the next dx from (du, dx, 1), where du = slope * dw.
"""

from typing import NamedTuple

import numpy as np

from nlr.series.kernel import Array, in_place_kernel


class Swept(NamedTuple):
    steps: Array  # each interval's (dw, dx, 1)
    costates: Array  # at each interval's end
    values: Array  # V_xx and then V_x, at each interval's start and at the last one's end


def sweep(model: Array, flow: Array, slope: Array, last_value: Array, shift: Array) -> Swept | None:
    """With the first dx given as `shift`. None unless the problem is convex. It overwrites `model`."""
    count, n, width = flow.shape
    steps, values = np.ones((count + 1, width)), np.empty((count + 1, n, n + 1))
    steps[0, -n - 1 : -1], values[-1], slope = shift, last_value, np.ascontiguousarray(slope)
    if not _backward(model, flow, slope, values, np.empty((n, width))):
        return None
    _forward(model, flow, slope, steps)
    return Swept(steps[:-1], (values[1:] @ steps[1:, -n - 1 :, None])[..., 0], values)


@in_place_kernel
def _backward(model: Array, flow: Array, slope: Array, values: Array, pushed: Array) -> bool:
    count, n, width = flow.shape
    free = width - n - 1
    for k in range(count - 1, -1, -1):
        for i in range(n):  # the next costate, from this interval's unknowns
            for c in range(width):
                pushed[i, c] = values[k + 1, i, n] if c == width - 1 else 0.0
            for j in range(n):
                factor = (values[k + 1, i, j] + values[k + 1, j, i]) / 2
                for c in range(width):
                    pushed[i, c] += factor * flow[k, j, c]
            for c in range(free):
                pushed[i, c] *= slope[k, c]
        for row in range(width - 1):
            for i in range(n):
                factor = flow[k, i, row]
                for c in range(width):
                    model[k, row, c] += factor * pushed[i, c]
        for pivot in range(free):
            if not model[k, pivot, pivot] > 0:
                return False
            for row in range(pivot + 1, width - 1):
                factor = model[k, row, pivot] / model[k, pivot, pivot]
                for c in range(pivot + 1, width):
                    model[k, row, c] -= factor * model[k, pivot, c]
        for i in range(n):
            for j in range(n + 1):
                values[k, i, j] = model[k, free + i, free + j]
    return True


@in_place_kernel
def _forward(model: Array, flow: Array, slope: Array, steps: Array) -> None:
    count, n, width = flow.shape
    free = width - n - 1
    for k in range(count):
        for row in range(free - 1, -1, -1):
            total = 0.0
            for c in range(row + 1, width):
                total -= model[k, row, c] * steps[k, c]
            steps[k, row] = total / model[k, row, row]
        for i in range(n):
            total = 0.0
            for c in range(width):
                total += flow[k, i, c] * steps[k, c] * (slope[k, c] if c < free else 1.0)
            steps[k + 1, free + i] = total
