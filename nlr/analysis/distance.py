"""How far a state is from the equilibrium, whatever its units."""

import math

import numpy as np
from scipy import linalg

from nlr.series.kernel import Array


class Distance:
    """The root of the linear closed loop's Lyapunov function, in which that loop only ever shrinks."""

    def __init__(self, closed_loop: Array, value: Array) -> None:
        """`value` is P_1."""
        self.closed_loop, self.value, scale = closed_loop, value, _scales(closed_loop, value)
        balanced = closed_loop * scale / scale[:, None]
        lyapunov = linalg.solve_continuous_lyapunov(balanced.T, -np.eye(len(scale)))
        sizes, axes = np.linalg.eigh(lyapunov)
        sizes = np.maximum(sizes, 1e-16 * sizes[-1])
        self.metric = np.ascontiguousarray((axes * np.sqrt(sizes)).T / scale)
        self.reach = scale * np.sqrt((axes**2 / sizes).sum(axis=1))  # of each state, at distance 1
        self.compliance = np.linalg.inv(balanced) * scale[:, None] / scale  # the closed loop's inverse
        self.poles = np.linalg.eigvals(balanced)
        self.slowest, self.fastest = -float(self.poles.real.max()), float(np.abs(self.poles).max())
        # A fast state counts for little, since it soon decays. Its `reach` then far exceeds its usual size.
        self._slowness = np.minimum(2 * self.slowest * (scale / self.reach) ** 2, 1)
        self.least_reach = self.reach * self._slowness**1.5

    def __call__(self, deviation: Array) -> float:
        return math.hypot(*(self.metric @ deviation).tolist())

    def nudges(self, deviation: Array) -> Array:
        """Steps for finite differences about a state."""
        return 1e-5 * np.abs(deviation) + 1e-6 * self(deviation) * self.reach * self._slowness


def _scales(closed_loop: Array, value: Array) -> Array:
    """For each state, the deviation that costs 1/2. For one that the cost cannot see, how far the others drive it."""
    balanced, (scale, _) = linalg.matrix_balance(closed_loop, permute=False, separate=True)
    costs = np.diag(value) * scale**2
    is_seen = costs > 1e-12 * np.abs(value * np.outer(scale, scale)).max()
    if not is_seen.all():
        noise = np.diag(np.divide(1, costs, out=np.zeros_like(costs), where=is_seen))
        spread = np.diag(linalg.solve_continuous_lyapunov(balanced, noise * np.trace(balanced)))
        is_driven = ~is_seen & (spread > 1e-24 * spread.max())
        is_seen |= ~is_driven & (costs > 0)  # uncoupled, and in units that only made it look free
        scale = scale * np.sqrt(np.where(is_driven, spread, 1))
    return np.where(is_seen, 1 / np.sqrt(np.where(is_seen, np.diag(value), 1)), scale)
