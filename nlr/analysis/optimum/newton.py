"""Newton's method on Pontryagin's equations, under Gauss collocation.

Gauss collocation of those equations is also the optimality condition of the collocated problem. So each step
solves a linear-quadratic problem, by a Riccati sweep whose pivots are all positive only near a minimum, and a
line search can make the cost fall. Saddles and maxima, which satisfy the same equations, are never accepted.
"""

from typing import NamedTuple

import numpy as np

from nlr.analysis.optimum.path import INTEGRALS, STAGES, WEIGHTS, Path
from nlr.analysis.optimum.pontryagin import Pontryagin, Terms
from nlr.analysis.optimum.riccati_sweep import sweep
from nlr.series.kernel import Array

# How much of H's curvature gives way to the cost's at the equilibrium, until the step's problem is convex.
_BLENDS = (0.0, 0.1, 0.3, 0.6, 1.0)
_SHORTEST = 1e-3
_MEMORY = (
    3  # a step need only improve on the worst of this many iterates, which lets it follow curved valleys
)


class Iterate(NamedTuple):
    path: Path
    terms: Terms
    cost: float
    size: float  # of the cost's terms
    defect: Array  # for each state, the integral of |f - x'|


class Step(NamedTuple):
    change: Path
    slope: float  # of the cost along it
    is_exact: bool  # Newton's own, with no curvature given up
    value_hessian: Array  # V_xx at the start


class Newton:
    """The path ends with the cost x' value x / 2."""

    def __init__(self, equations: Pontryagin, value: Array) -> None:
        self.equations, self.value, n, m = equations, value, equations.n, equations.m
        rest = equations.at(np.zeros(n), np.zeros(m), np.zeros(n))
        assert rest is not None
        self._convex = np.diag(np.abs(np.diag(rest.hessian))), rest.curvature
        free = STAGES * m
        self._own_input = np.eye(free, free + n + 1).reshape(STAGES, m, -1)
        self._first_state = np.eye(n, free + n + 1, free)
        self.steps = 0  # taken so far: the measure of effort

    def evaluate(self, path: Path) -> Iterate | None:
        terms = self.equations.at(path.x, path.w, path.costate)
        if terms is None:
            return None
        weights, end = path.weights.ravel(), path.edges[-1]
        running, tail = terms.cost.ravel(), end @ self.value @ end / 2
        defect = weights @ np.abs(terms.rate - path.rate).reshape(len(weights), -1)
        return Iterate(path, terms, weights @ running + tail, weights @ np.abs(running) + abs(tail), defect)

    def step(self, here: Iterate, shift: Array) -> Step | None:
        """A step that moves the start by `shift`."""
        path, terms, n, m = here.path, here.terms, self.equations.n, self.equations.m
        count, free, widths = len(path.widths), STAGES * m, path.widths[:, None, None]
        self.steps += 1
        by_state = terms.jacobian[..., :n]
        implicit = (widths[..., None] * by_state)[:, :, :, None] * INTEGRALS[:, None, :, None]
        try:
            inverse = np.linalg.inv(np.eye(STAGES * n) - implicit.reshape(count, STAGES * n, -1))
        except np.linalg.LinAlgError:
            return None
        # From here on, the last axis holds the response to an interval's (du, dx, 1).
        forcing = terms.jacobian[..., n:] @ self._own_input
        forcing[..., free:-1], forcing[..., -1] = by_state, terms.rate - path.rate
        rate = (inverse @ forcing.reshape(count, STAGES * n, -1)).reshape(count, STAGES, -1)
        moves = np.empty((count, STAGES, n + m, free + n + 1))
        moves[:, :, :n] = (widths * (INTEGRALS @ rate)).reshape(forcing.shape) + self._first_state
        moves[:, :, n:] = self._own_input
        flow = widths * (WEIGHTS @ rate).reshape(count, n, -1) + self._first_state
        slope, end = terms.slope.reshape(count, free), self.value @ path.edges[-1]
        weighted = (path.weights[..., None, None] * moves[..., :-1]).reshape(count, -1, free + n)
        for blend in _BLENDS:
            hessian, curvature = terms.hessian, terms.curvature
            if blend:
                hessian = (1 - blend) * hessian + blend * self._convex[0]
                curvature = (1 - blend) * curvature + blend * self._convex[1]
            pull = hessian @ moves
            pull[..., :free] *= slope[:, None, None]
            pull[:, :, n:] += curvature @ self._own_input
            pull[..., -1] += terms.gradient
            model = weighted.swapaxes(1, 2) @ pull.reshape(count, -1, free + n + 1)
            if swept := sweep(model, flow, slope, np.column_stack([self.value, end]), shift):
                break
        else:
            return None
        steps, ahead, values = swept
        w = steps[:, :free].reshape(count, STAGES, m).copy()
        drive = WEIGHTS[:, None] * (pull[:, :, :n] @ steps[:, None, :, None])[..., 0]
        drive = WEIGHTS[:, None] * ahead[:, None] + widths * (INTEGRALS.T @ drive)
        costate = (drive.reshape(count, 1, -1) @ inverse).reshape(count, STAGES, n) / WEIGHTS[:, None]
        steps[:, :free] *= slope
        rate = (rate.reshape(count, STAGES * n, -1) @ steps[..., None]).reshape(count, STAGES, n)
        step = Path(shift, path.widths, rate, w, costate - path.costate)
        along = terms.gradient * np.concatenate([step.x, terms.slope * w], axis=-1)
        gain = path.weights.ravel() @ along.sum(axis=-1).ravel() + end @ step.edges[-1]
        return Step(step, gain, blend == 0, values[0, :, :n])

    def descend(self, here: Iterate, tolerance: float, most: int) -> tuple[Iterate | None, bool]:
        """Where at most this many steps lead (None for a dead end), and whether that is a minimum.

        The last step is shorter than `tolerance`, relative to the path, so the error is about its square.
        """
        price, recent, still = np.zeros(self.equations.n), [here], np.zeros(self.equations.n)
        for _ in range(most):
            found = self.step(here, still)
            if found is None:
                return None, False
            step, slope, exact, _ = found
            extent = np.abs(here.path.edges).max()
            # A defect must cost more than it could gain, and that is what the costate measures.
            least = (
                1.2 * np.abs(here.path.costate + step.costate).max(axis=(0, 1)) + 1e-2 * here.size / extent
            )
            price = np.maximum(least, (price + least) / 2)
            slope -= price @ here.defect
            worst = max(earlier.cost + price @ earlier.defect for earlier in recent[-_MEMORY:])
            slack = tolerance**2 * here.size
            short = exact and np.abs(step.x).max() <= tolerance * extent
            share = 1.0
            while True:
                there = self.evaluate(here.path.moved(step, share))
                if there and there.cost + price @ there.defect <= worst + 1e-4 * share * slope + slack:
                    break
                share /= 2 if share > 0.1 else 4
                if share < _SHORTEST:
                    return None, False
            surprise = abs(there.cost - here.cost - slope - price @ here.defect) + price @ there.defect
            if short and share == 1 and surprise <= 10 * slack:
                return there, True
            recent.append(here := there)
        return here, False
