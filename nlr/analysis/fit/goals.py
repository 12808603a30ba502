"""What is asked of a fitted law. A gap is its cost over the optimal one, less 1; infinite for a lost start."""

import numpy as np

from nlr.series.kernel import Array

MEDIAN_GAP, WORST_GAP = 0.005, 0.02
# Half as much is asked while fitting, so that the goals also hold for starts that were not tried.
_MARGIN = 2
AIM = WORST_GAP / _MARGIN
_KNEE, _CEILING, _LOST = AIM / 2, 0.2, 2.0


def suffices(gaps: Array, slack: float = 1.0) -> bool:
    return bool(gaps.max() <= slack * AIM and np.median(gaps) <= slack * MEDIAN_GAP / _MARGIN)


def urgency(gaps: Array) -> Array:
    """The slope of `regret` in each gap."""
    return 1 + gaps.clip(0, _CEILING) / _KNEE


def regret(gaps: Array) -> float:
    """One figure to minimise: the mean gap, with large gaps counting as their squares."""
    gaps = np.where(np.isfinite(gaps), gaps.clip(0, _LOST / 2), _LOST)
    bent = gaps.clip(max=_CEILING)
    return float((gaps + bent * (gaps - bent / 2) / _KNEE).mean())
