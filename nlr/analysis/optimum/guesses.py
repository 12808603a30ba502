"""First guesses at an optimal path, from simulations."""

import numpy as np

from nlr.analysis.optimum.path import NODES, WEIGHTS, Path
from nlr.analysis.optimum.solver import PathSolver
from nlr.series.kernel import Array

_SETTLED = 3e-4  # of the path's extent
_PER_EXTENT = 3  # intervals for each extent that the path travels


def along(solver: PathSolver, t: Array, x: Array, w: Array) -> Path | None:
    """The path through these samples, as far as they are away from the equilibrium."""
    away = solver.length(x)
    end = min(len(t), np.flatnonzero(away >= _SETTLED * away.max())[-1] + 2)
    t, x, w = t[:end], x[:end], w[:end]
    if end < 3 or not np.isfinite(w).all():
        return None
    travelled = np.cumsum(np.append(0, solver.length(np.diff(x, axis=0)))) / away.max()
    linear = np.cumsum(np.append(0, solver.mesh))
    count = np.interp(t, linear, np.arange(len(linear))) + t / linear[-1] + _PER_EXTENT * travelled
    edges = np.interp(np.linspace(0, count[-1], int(count[-1]) + 2), count, t)
    widths = np.diff(edges)
    times = edges[:-1, None] + widths[:, None] * NODES
    rate = _between(times, (t[1:] + t[:-1]) / 2, np.diff(x, axis=0) / np.diff(t)[:, None])
    rate += (np.diff(_between(edges, t, x), axis=0) / widths[:, None] - WEIGHTS @ rate)[:, None]
    return Path(x[0], widths, rate, _between(times, t, w), np.zeros_like(rate))


def _between(times: Array, t: Array, values: Array) -> Array:
    return np.stack([np.interp(times, t, column) for column in values.T], axis=-1)
