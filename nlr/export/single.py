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
_SAMPLES, _CROSSINGS, _BISECTIONS = 2048, 1024, 30


def in_single_precision(routine: Routine, states: tuple[str, ...]) -> tuple[Routine, Region]:
    """The scaled routine, and the region over which it was checked."""
    rest = routine.law.point.state
    box = routine.region.scale if routine.region else _series_box(routine)
    # With no region, a smaller box may leave out a pole of the model.
    trials = (
        [routine.region]
        if routine.region
        else [Region(rest - box / 8**k, rest + box / 8**k, rest) for k in range(6)]
    )
    if not (np.abs(np.log10(box)) < 36).all():
        raise ProblemError(
            'the states are outside the range of a float. Rescale them, or use precision="double".'
        )
    single, refusals = replace(routine, box=box), []
    with np.errstate(all="ignore"):
        for region in trials:
            if not (refusal := _refusal(single, region, states)):
                return single, region
            refusals.append(refusal)
    raise ProblemError(
        refusals[0] + ("" if routine.region else " Or give the `region` that the law must cover.")
    )


def _series_box(routine: Routine) -> Array:
    """The deviations at which a higher degree first matches the linear terms; about 1 if there is none."""
    polynomial, natural = routine.polynomial, routine.natural
    sizes = (polynomial.sizes(natural) + np.log2(routine.weights)[:, None]).max(axis=0)
    higher = (polynomial.degrees > 1) & (sizes > -np.inf)
    room = (sizes[: len(natural)].max() - sizes[higher]) / (polynomial.degrees[higher] - 1)
    return natural * 2 ** (
        room.min() if higher.any() and np.isfinite(room).all() else -np.log2(natural).mean()
    )


def _refusal(routine: Routine, region: Region, states: tuple[str, ...]) -> str:
    point = routine.law.point
    x = _trial_states(routine.law, region)
    exact = inputs(routine.law, x - point.state)[0]
    columns = interpret(
        routine.results[0], x.T.astype(np.float32), ARITHMETIC, np.float32, lambda test, _: test.any()
    )
    moves = np.nan_to_num(np.abs(exact - point.input), posinf=0)
    # Where a series has diverged, its largest input would excuse any error near the equilibrium.
    linear = np.abs(routine.lqr.coefficients) @ region.scale
    usual = np.where(
        linear > 1e-9 * np.median(moves, axis=0), np.minimum(linear, moves.max(axis=0)), moves.max(axis=0)
    )
    scale = np.maximum(moves, np.where(usual > 0, usual, np.abs(point.input)))

    def errors(u: Array) -> Array:
        agree = (u == exact) | ~(np.isfinite(u) | np.isfinite(exact))
        return np.nan_to_num(np.where(agree, 0, np.abs(u - exact) / scale), nan=np.inf, posinf=np.inf).max(
            axis=1
        )

    found = errors(np.column_stack(columns))
    if found.max() <= PROMISED / _MARGIN:
        return ""
    worst = found.argmax()
    where = ", ".join(f"{name} = {value:.6g}" for name, value in zip(states[:12], x[worst], strict=False))
    how = f"is off by {found[worst]:.1e} of its size" if found[worst] < np.inf else "leaves a float's range"
    remedy = "Lower the order, or narrow the region"
    rounded = exact.astype(np.float32), inputs(routine.law, x.astype(np.float32) - point.state)[0]
    far = (np.abs(point.state) > 30 * region.scale).any() or (
        np.abs(point.input) > 30 * moves.max(axis=0)
    ).any()
    if far and max(errors(u).max() for u in rounded) > found.max() / 4:
        remedy = "A float is too coarse so far from 0: state the model in deviations from the equilibrium"
    return (
        f"single precision cannot be trusted to stay within {PROMISED:.0e}: at {where}, the input {how}. "
        f'{remedy}, or use precision="double".'
    )


def _trial_states(law: Law, region: Region) -> Array:
    """Over the region, towards its centre, and where an input changes sign, since there large terms cancel."""
    rest, spread = law.point.state, region.sample(_SAMPLES)
    nearer = rest + (spread[::2] - rest) * np.geomspace(1, 1e-3, _SAMPLES // 2)[:, None]
    a, b = spread[:_CROSSINGS], spread[-_CROSSINGS:]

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
