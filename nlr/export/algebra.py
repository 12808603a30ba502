"""Linear systems and Newton's method, as recorded arithmetic. The steps are those of nlr/laws/evaluation.py."""

import math
from collections.abc import Callable
from typing import Any

from nlr.export.values import (
    Number,
    Value,
    Vector,
    add,
    apply,
    at_most,
    both,
    choose,
    div,
    every,
    finite,
    length,
    less,
    mul,
    repeat,
    sub,
)
from nlr.laws.evaluation import HALVINGS, NEWTON_STEPS


def solve(matrix: list[Vector], column: Vector, pivoting: bool) -> Vector:
    """NaN if the matrix is singular. Without pivoting, every pivot must be positive."""
    size, pivots = len(column), []
    rows = [[*row, last] for row, last in zip(matrix, column, strict=True)]
    for k in range(size):
        for i in range(k + 1, size if pivoting else 0):
            swap = less(apply("abs", rows[k][k]), apply("abs", rows[i][k]))
            for j in range(k, size + 1 if swap else 0):
                upper, lower = rows[k][j], rows[i][j]
                rows[k][j], rows[i][j] = choose(swap, lower, upper), choose(swap, upper, lower)
        pivots.append(apply("abs", rows[k][k]) if pivoting else rows[k][k])
        for row in rows[k + 1 :]:
            ratio = div(row[k], rows[k][k])
            for j in range(k + 1, size + 1 if ratio else 0):
                row[j] = sub(row[j], mul(ratio, rows[k][j]))
    solution = [row[-1] for row in rows]
    for k in reversed(range(size)):
        for j in range(k + 1, size):
            solution[k] = sub(solution[k], mul(rows[k][j], solution[j]))
        solution[k] = div(solution[k], rows[k][k])
    regular = every(less(0.0, pivot) for pivot in pivots)
    return [choose(regular, entry, math.nan) for entry in solution]


def find_root(
    known: dict[Any, Value],
    newton: Callable[[Vector], tuple[Number, Vector]],
    m: int,
    tolerance: float,
    stalled: float,
) -> Vector:
    """From w = 0, halving any step that does not help; NaN if it fails. `newton` gives the misfit and the step.

    Each pass of the loop tries one point, whether after a new step or a halving.
    """
    least_share = 0.5**HALVINGS
    first_misfit, first_step = newton([0.0] * m)

    def attempt(carried: Vector) -> tuple[Number, Vector]:
        w, step, (misfit, share, steps) = carried[:m], carried[m:-3], carried[-3:]
        unsettled = less(mul(tolerance, length(w)), length(step))
        running = every([unsettled, less(least_share, share), less(steps, float(NEWTON_STEPS))])
        trial = [add(entry, mul(share, change)) for entry, change in zip(w, step, strict=True)]
        new_misfit, new_step = newton(trial)
        helps = both(running, less(new_misfit, mul(misfit, sub(1.0, div(share, 4.0)))))
        taken = [*trial, *new_step, new_misfit, 1.0, add(steps, 1.0)]
        halved = [*w, *step, misfit, choose(running, div(share, 2.0), share), steps]
        return running, [choose(helps, *pair) for pair in zip(taken, halved, strict=True)]

    *last, misfit, share, _ = repeat(known, [*[0.0] * m, *first_step, first_misfit, 1.0, 0.0], attempt)
    w, step = last[:m], last[m:]
    settled = at_most(length(step), mul(tolerance, length(w)))
    # Where no step helps, either round-off has been reached, or there is no root.
    short = at_most(length(step), mul(stalled, add(1.0, length(w))))
    close = apply("either", short, at_most(misfit, mul(stalled, first_misfit)))
    at_roundoff = every([at_most(share, least_share), finite([first_misfit]), close])
    return [
        choose(settled, add(entry, change), choose(at_roundoff, entry, math.nan))
        for entry, change in zip(w, step, strict=True)
    ]
