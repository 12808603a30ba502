"""Two Runge-Kutta methods. In each, the last stage is the result, and its slope the first of the next step."""

from typing import NamedTuple

import numpy as np

from nlr.series.kernel import Array


class Method(NamedTuple):
    order: int  # of the error estimate, as a power of the step
    stages: Array  # Butcher's A
    times: Array  # his c
    error: Array  # weights of the slopes
    dense: (
        Array  # (4, stages): their weights in the coefficients of s, s^2, s^3 and s^4, at share s of the step
    )


def _method(order: int, rows: list[list[float]], embedded: list[float]) -> Method:
    """Between the steps, the weights meet the order conditions up to the fourth, or for stiff modes stay bounded."""
    a = np.array([[*row, *[0.0] * (len(rows) - len(row))] for row in rows])
    c = a.sum(axis=1)
    trees = [
        (c**0, 1, 1),
        (c, 2, 2),
        (c**2, 3, 3),
        (c**3, 4, 4),
        (a @ c**2, 4, 12),
    ]  # weights, order, density
    if a[-1, -1]:  # stage order 2 implies the other conditions
        trees.append((np.append(1, -np.linalg.solve(a[1:, 1:], a[1:, 0])), 0, 1))
    else:
        trees += [(a @ c, 3, 6), (c * (a @ c), 4, 8), (a @ a @ c, 4, 24)]
    wanted = [[(power == size) / density for power in (2, 3, 4)] for _, size, density in trees]
    higher = np.linalg.lstsq([tree[0] for tree in trees], wanted, rcond=1e-12)[0].T
    return Method(order, a, c, a[-1] - embedded, np.vstack([a[-1] - higher.sum(axis=0), higher]).copy())


# Dormand and Prince's 5(4).
EXPLICIT = _method(
    5,
    [
        [],
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ],
    [5179 / 57600, 0, 7571 / 16695, 393 / 640, -92097 / 339200, 187 / 2100, 1 / 40],
)
# The L-stable half of Kennedy and Carpenter's ARK4(3)6L[2]SA.
IMPLICIT = _method(
    4,
    [
        [],
        [1 / 4, 1 / 4],
        [8611 / 62500, -1743 / 31250, 1 / 4],
        [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, 1 / 4],
        [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912, 1 / 4],
        [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, 1 / 4],
    ],
    [
        4586570599 / 29645900160,
        0,
        178811875 / 945068544,
        814220225 / 1159782912,
        -3700637 / 11593932,
        61727 / 225920,
    ],
)
