"""What a study will cost, before it is run."""

import time
from contextlib import suppress
from math import prod
from statistics import mean

import numpy as np
from numba.core import event

from nlr.errors import ProblemError
from nlr.series.threads import one_blas_thread
from nlr.study import Study
from nlr.sweep.reuse.recipe import Recipe

_SAMPLES, _ENOUGH_SECONDS = 5, 2.0
_METADATA_BYTES = 60_000


def disk_bytes(study: Study) -> int:
    """The store's size before compression. A run needs as much again while it writes the store."""
    recipe = Recipe.of(study)
    blank = ["P_scaled", *["W_scaled"] * (not study.resolved.get("saturation"))]  # NaN takes no room
    point_bytes = sum(recipe.layout(part).point_bytes for part in recipe.tags)
    point_bytes -= 8 * sum(prod(recipe.layout("solve").shapes[name]) for name in blank)
    return _METADATA_BYTES + study.design.size * point_bytes


def seconds_per_point(study: Study) -> float:
    """On one core of this machine, from a few points spread over the study."""
    recipe, size, times = Recipe.of(study), study.design.size, []
    with one_blas_thread():
        for index in (np.arange(1, _SAMPLES + 2) * 0.618 % 1 * size).astype(int).tolist():
            start, compiling = time.perf_counter(), event.TimingListener()
            with event.install_listener("numba:compiler_lock", compiling), suppress(ProblemError):
                solution = study.problem.solve(recipe.order, study.design.point(index), recipe.coordinates)
                recipe.measure(solution, recipe.tags, {})
            times.append(time.perf_counter() - start - (compiling.duration if compiling.done else 0))
            if sum(times[1:]) > _ENOUGH_SECONDS or times[0] > 5 * _ENOUGH_SECONDS:
                break
    return mean(times[1:] or times)  # the first also builds tables and imports
