"""Points on the kinks of V: starts from which two different paths are optimal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlr.analysis.fit.atlas import APART, Atlas, Example, disagreement
from nlr.analysis.optimum.search import ALIKE, are_same
from nlr.series.kernel import Array

_STEPS, _USES, _PATIENCE = 5, 3, 12


class Kink(NamedTuple):
    """Two paths from one start, of nearly equal cost."""

    one: Example
    other: Example

    @property
    def excess(self) -> float:
        """Of the first cost over the second, relative to their size."""
        return (self.one.cost - self.other.cost) / self.one.size

    @property
    def normal(self) -> Array:
        """The gradient of `excess`."""
        return (self.one.path.first_costate - self.other.path.first_costate) / self.one.size


def find_kinks(atlas: Atlas, examples: Sequence[Example], most: int) -> tuple[list[Kink], list[Example]]:
    """Between the neighbours that disagree most. With them come the optimal paths that were found on the way."""
    pairs = {
        frozenset(map(id, (one, other))): (disagreement(one, other) / distance, one, other)
        for one in examples
        for other, distance in zip(*atlas.nearest(one.path.start, examples), strict=True)
        if distance > 0 and disagreement(one, other) > APART
    }
    kinks, found, uses, misses = list[Kink](), list[Example](), dict.fromkeys(map(id, examples), 0), 0
    for _, one, other in sorted(pairs.values(), key=lambda pair: -pair[0]):
        if len(kinks) >= most or misses >= _PATIENCE + len(kinks):
            break
        if max(uses[id(one)], uses[id(other)]) < _USES:
            uses[id(one)] += 1
            uses[id(other)] += 1
            if kink := _between(atlas, one, other, found):
                kinks.append(kink)
                found += kink
            misses += not kink
    return kinks, found


def _between(atlas: Atlas, one: Example, other: Example, found: list[Example]) -> Kink | None:
    """Close in from both sides on where the two costs are foretold to meet."""
    start = _meeting(one, other)
    for _ in range(_STEPS):
        first, second = atlas.moved(one, start), atlas.moved(other, start)
        if first and second and not are_same(first, second):
            one, other = kink = Kink(atlas.example(first), atlas.example(second))
            if abs(kink.excess) < 2 * ALIKE:
                return kink
            start = start - kink.excess * kink.normal / (kink.normal @ kink.normal)
            continue
        if not (only := first or second):
            return None
        found.append(middle := atlas.example(only))
        one, other = (
            (middle, other) if disagreement(one, middle) < disagreement(other, middle) else (one, middle)
        )
        if disagreement(one, other) < APART / 2:
            return None
        start = _meeting(one, other)
    return None


def _meeting(one: Example, other: Example) -> Array:
    starts = np.linspace(one.path.start, other.path.start, 33)[3:-3]
    return min(starts, key=lambda start: abs(one.foretold(start) - other.foretold(start)))
