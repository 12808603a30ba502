"""In words: where in its region a fitted law falls short."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from nlr.analysis.fit.goals import MEDIAN_GAP, WORST_GAP
from nlr.analysis.fit.validation import Validation
from nlr.model.region import Region
from nlr.series.kernel import Array

_RATIOS = (1, 0.5, 2, 0.25, 4)  # of two states' shares of the region, in a slanted boundary
_MOST_PARTS, _MOST_NAMED = 4, 2


def losses(validation: Validation, region: Region, states: Sequence[str]) -> str:
    """Empty if no start was lost."""
    starts, is_lost, sentences = validation.starts, np.isinf(validation.gaps), []
    kept, pathless, missed = starts[~is_lost], ~validation.recoverable, is_lost & validation.recoverable
    if pathless.any():
        sentences.append(
            f"Part of the region cannot be recovered: no input was found that brings back {pathless.sum()} of the "
            f"{len(starts)} validation starts, {_where(starts[pathless], starts[~pathless], region, states)}. "
            "Give a smaller region, or wider input limits."
        )
    if missed.any():
        sentences.append(
            f"The fitted law does not stabilise {missed.sum()} of the {len(starts)} validation starts that another "
            f"input can recover, {_where(starts[missed], kept, region, states)}. "
            "Try another order, or a smaller region."
        )
    if len(others := validation.other_lost_starts) and not sentences:
        sentences.append(
            f"The fitted law stabilises every validation start, but not {len(others)} other start(s) in the region, "
            f"{_where(others, kept, region, states)}. Give a smaller region."
        )
    return " ".join(sentences)


def shortfall(validation: Validation, region: Region, states: Sequence[str]) -> str:
    """Of the starts that were stabilised. Empty if they meet the goals."""
    is_kept, sentences = ~np.isinf(validation.gaps), []
    starts, gaps = validation.starts[is_kept], validation.gaps[is_kept]
    if (is_far := gaps > WORST_GAP).any():
        sentences.append(
            f"The law costs more than {WORST_GAP:.0%} above the optimum, and up to {gaps[is_far].max():.1%}, from "
            f"{is_far.sum()} of the {len(is_kept)} validation starts, "
            f"{_where(starts[is_far], starts[~is_far], region, states)}."
        )
    elif len(gaps) and np.median(gaps) > MEDIAN_GAP:
        sentences.append(
            f"From half the stabilised starts, the law costs {np.median(gaps):.1%} or more above the optimum."
        )
    if unknown := np.isnan(gaps).sum():
        sentences.append(
            f"The optimum did not converge from {unknown} stabilised start(s), whose gaps are unknown."
        )
    return " ".join(sentences)


def guard_losses(validation: Validation) -> str:
    if not validation.lost_by_guard:
        return ""
    return (
        f"Exported code gives LQR's input outside its region, and so loses {validation.lost_by_guard} of the "
        f"{len(validation.starts)} validation starts, whose paths swing out of it. To keep them, export with "
        "region=fitted.envelope."
    )


def _where(chosen: Array, others: Array, region: Region, states: Sequence[str]) -> str:
    """Half-spaces that hold chosen starts and no other, and examples of what they leave."""
    if not len(others):
        return "throughout the region"
    normals, parts = np.array(list(_normals(region.scale))), list[str]()
    edges = (others @ normals.T).max(axis=0)
    while len(chosen) and len(parts) < _MOST_PARTS:
        heights = chosen @ normals.T
        counts = (heights > edges).sum(axis=0)
        best = np.argmax(counts * np.where(np.count_nonzero(normals, axis=1) == 1, 1.15, 1))
        if counts[best] < 2:
            break
        is_beyond = heights[:, best] > edges[best]
        parts.append(_inequality(normals[best], edges[best], heights[is_beyond, best].min(), states))
        chosen = chosen[~is_beyond]
    phrases = [f"roughly where {', or '.join(parts)}"] if parts else []
    if len(chosen):
        named = [
            ", ".join(f"{name} = {value:.4g}" for name, value in zip(states, x, strict=True)) for x in chosen
        ]
        lead = "at" if len(chosen) <= _MOST_NAMED else "for example at"
        phrases.append(f"{lead} ({') and ('.join(named[:_MOST_NAMED])})")
    return ", and ".join(phrases)


def _normals(scale: Array) -> Iterator[Array]:
    """Each has one or two entries, of which the first is 1 or -1."""
    axes = np.eye(len(scale))
    for axis, sign in product(axes, (1, -1)):
        yield sign * axis
    for (i, j), ratio, sign, other in product(combinations(range(len(scale)), 2), _RATIOS, (1, -1), (1, -1)):
        yield sign * axes[i] + other * float(f"{ratio * scale[i] / scale[j]:.2g}") * axes[j]


def _inequality(normal: Array, outside: float, inside: float, states: Sequence[str]) -> str:
    """Its bound is the shortest number between the last height outside it and the first inside."""
    first, *second = np.flatnonzero(normal).tolist()
    sign, text = normal[first], states[first]
    for j in second:
        factor = sign * normal[j]
        text += f" {'+' if factor > 0 else '-'} {'' if abs(factor) == 1 else f'{abs(factor):g}*'}{states[j]}"
    rounded = (float(f"{(outside + inside) / 2:.{digits}g}") for digits in range(2, 18))
    bound = next(value for value in rounded if outside <= value <= inside)
    return f"{text} {'>' if sign > 0 else '<'} {sign * bound + 0:.12g}"
