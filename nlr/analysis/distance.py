"""How far a state is from the equilibrium, whatever its units."""

import math

import numpy as np
from scipy import linalg

from nlr.series.kernel import Array


class Distance:
    """The root of the linear closed loop's Lyapunov function, in which that loop only ever shrinks."""

    def __init__(self, closed_loop: Array, value: Array) -> None:
        """`value` is P_1."""
        self.closed_loop, self.value = closed_loop, value
        balanced, (scale, _) = linalg.matrix_balance(closed_loop, permute=False, separate=True)
        if (np.diag(value) > 1e-12 * np.abs(value * np.outer(scale, scale)).max() / scale**2).all():
            scale = 1 / np.sqrt(np.diag(value))  # free of the states' units even where they are not coupled
            balanced = closed_loop * scale / scale[:, None]
        lyapunov = linalg.solve_continuous_lyapunov(balanced.T, -np.eye(len(scale)))
        sizes, axes = np.linalg.eigh(lyapunov)
        sizes = np.maximum(sizes, 1e-16 * sizes[-1])
        self.metric = (axes * np.sqrt(sizes)).T / scale
        self.reach = scale * np.sqrt((axes**2 / sizes).sum(axis=1))  # of each state, at distance 1
        self.poles = np.linalg.eigvals(balanced)

    def __call__(self, deviation: Array) -> float:
        return math.hypot(*(self.metric @ deviation).tolist())
