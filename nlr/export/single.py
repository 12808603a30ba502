"""Whether a law keeps its accuracy in single precision, found by running it so."""

from dataclasses import replace

import numpy as np

from nlr.errors import ProblemError
from nlr.export.interpreter import interpret
from nlr.export.routine import Routine
from nlr.export.values import ARITHMETIC
from nlr.laws.evaluation import inputs
from nlr.laws.law import Law
from nlr.model.region import Region
from nlr.series.kernel import Array

PROMISED = 1e-4
_MARGIN = 2  # for the states between the samples, and for another compiler's rounding
_SAMPLES, _BISECTIONS, _MOST_WORK = 2048, 30, 1e9  # the work is in multiplications
_ROUNDING = 2.0**-22  # of a deviation, once it is a float and has been scaled
_FAR = 50  # an equilibrium this many deviations from 0 is the likely cause of a refusal


def in_single_precision(routine: Routine, states: tuple[str, ...]) -> tuple[Routine, Region]:
    """The cheapest routine that is accurate enough, and the region over which it was checked."""
    rest, region = routine.law.point.state, routine.region
    box = region.scale if region else _series_box(routine)
    if not (np.abs(np.log10(box)) < 36).all():
        raise ProblemError('the states do not fit in a float. Rescale them, or use precision="double".')
    plain, refusals = replace(routine, box=box), []
    if region:
        attempts = [(plain, region), (replace(plain, compensated=True), region)]
    else:  # a smaller box may leave out a pole of the model
        attempts = [(plain, Region(rest - box / 8**k, rest + box / 8**k, rest)) for k in range(6)]
    for attempt in attempts:
        if not (refusal := _refusal(*attempt, states)):
            return attempt
        refusals.append(refusal)
    raise ProblemError(
        refusals[-1] if region else f"{refusals[0]} No `region` was given, so one was guessed."
    )


def _series_box(routine: Routine) -> Array:
    """The deviations at which a higher degree first matches the linear terms; about 1 if there is none."""
    polynomial, natural = routine.polynomial, routine.natural
    sizes = (polynomial.sizes(natural) + np.log2(routine.weights)[:, None]).max(axis=0)
    linear, higher = sizes[: len(natural)].max(), (polynomial.degrees > 1) & (sizes > -np.inf)
    if linear == -np.inf or not higher.any():
        return natural / 2 ** np.log2(natural).mean()
    return natural * 2 ** ((linear - sizes[higher]) / (polynomial.degrees[higher] - 1)).min()


@np.errstate(all="ignore")
def _refusal(routine: Routine, region: Region, states: tuple[str, ...]) -> str:
    point, x = routine.law.point, _trial_states(routine.law, region)
    exact, floats = inputs(routine.law, x - point.state)[0], list(x.T.astype(np.float32))
    u = np.transpose(
        interpret(routine.results[0], floats, ARITHMETIC, np.float32, lambda test, _: test.any())
    )
    moves = np.nan_to_num(np.abs(exact - point.input), posinf=0)
    # Where a series has diverged, its largest input would excuse any error near the equilibrium.
    largest, linear = moves.max(axis=0), np.abs(routine.lqr.coefficients) @ region.scale
    usual = np.where(linear > 1e-9 * np.median(moves, axis=0), np.minimum(linear, largest), largest)
    sizes = np.maximum(moves, np.where(usual > 0, usual, np.abs(point.input)))
    misses = np.abs(u - exact) - _excused(routine.law, x, exact)
    errors = np.where((u == exact) | ~(np.isfinite(u) | np.isfinite(exact)), 0, misses / sizes)
    if errors.max() <= PROMISED / _MARGIN:
        return ""
    worst, error = x[errors.max(axis=1).argmax()], errors.max()
    where = ", ".join(f"{name} = {value:.6g}" for name, value in zip(states[:12], worst, strict=False))
    how = f"is off by {error:.1e} of its size" if error < np.inf else "has a value in only one precision"
    remedy = "Lower the order, or narrow the region"
    if (np.abs([*point.state, *point.input]) > _FAR * np.array([*region.scale, *sizes.min(axis=0)])).any():
        remedy = "A float is too coarse so far from 0: write the model in deviations from the equilibrium"
    return (
        f"single precision is not safely within {PROMISED:.0e} of the law: at {where}, the input {how}. "
        f'{remedy}, or use precision="double".'
    )


def _excused(law: Law, x: Array, exact: Array) -> Array:
    """Beyond its own region a fit may be steeper than a float can follow: there, what rounding x explains."""
    excused = np.zeros(exact.shape)
    if law.region and (beyond := ((x < law.region.low) | (x > law.region.high)).any(axis=1)).any():
        deviations = x[beyond] - law.point.state
        for step in _ROUNDING * np.eye(x.shape[1]):
            excused[beyond] += np.abs(inputs(law, deviations * (1 + step))[0] - exact[beyond])
    return np.nan_to_num(excused, posinf=0)


def _trial_states(law: Law, region: Region) -> Array:
    """Over the region, towards its centre, and where an input changes sign, since there large terms cancel."""
    rest, spread = law.point.state, region.sample(_SAMPLES)
    nearer = rest + (spread[::2] - rest) * np.geomspace(1, 1e-3, _SAMPLES // 2)[:, None]
    work = _BISECTIONS * len(law.polynomial.plain) * law.polynomial.table.starts[law.order + 1]
    pairs = int(np.clip(_MOST_WORK // work, 32, _SAMPLES // 2))
    a, b = spread[:pairs], spread[-pairs:]

    def side(x: Array) -> Array:
        above = inputs(law, x - rest)[0] > law.point.input
        return above[np.arange(len(x)), np.arange(len(x)) % above.shape[1]]

    first = side(a)
    crosses = first != side(b)
    for _ in range(_BISECTIONS):
        middle = (a + b) / 2
        same = (side(middle) == first)[:, None]
        a, b = np.where(same, middle, a), np.where(same, b, middle)
    # A change of side may be the edge of the law's domain, which any rounding moves.
    defined = np.isfinite(inputs(law, a - rest)[0] + inputs(law, b - rest)[0]).all(axis=1)
    return np.vstack([spread, nearer, a[crosses & defined]]).clip(region.low, region.high)
