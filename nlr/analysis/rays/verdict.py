"""A radius from a long series, with an interval as narrow as its terms allow."""

from typing import NamedTuple

import numpy as np

from nlr.analysis.ending import fades
from nlr.analysis.growth import WIDEST_RESOLVED, Growth, Terms, estimate_growth, sparser
from nlr.analysis.prediction import excess_rates

# The same estimate is made from these shares of the terms. A drift between them is error that the fits share.
_SHORTER = (0.83, 0.69)
_BISECTIONS, _FEWEST_DEGREES, _SHARP = 22, 28, np.log(1e-4)


class Verdict(NamedTuple):
    """On one ray."""

    terms: Terms
    growth: Growth
    margin: float  # the interval's half-width, as a logarithm; infinite where it has no upper end

    @property
    def reach(self) -> int:
        return int(self.growth.reach[0])

    @property
    def fades(self) -> bool:
        return bool(fades(self.terms, self.growth)[0])

    @property
    def is_blurred(self) -> bool:
        """Whether the errors of the last terms come near the terms' envelope."""
        logs, noise, radius = self.terms.logs[0], self.terms.noise[0], self.growth.estimate[0]
        if self.reach < 2 or not 0 < radius < np.inf:
            return not (noise[1:] == -np.inf).all()
        tilt = np.log(radius) * np.arange(len(logs))
        envelope = (logs + tilt)[self.reach // 2 : self.reach].max()
        return self.fades or not (noise + tilt)[-len(logs) // 4 :].max() < envelope + _SHARP


def judge(terms: Terms, order: int) -> Verdict:
    verdict = _weigh(terms, order)
    if order >= _FEWEST_DEGREES and (rest := sparser(terms, order)):
        return min(_weigh(rest, order), verdict, key=lambda one: one.margin)
    return verdict


def _weigh(terms: Terms, order: int) -> Verdict:
    """The weights are calibrated on the family in benchmarks/radius_family.py, and on plants."""
    growth = estimate_growth(terms, order, _BISECTIONS)
    estimate, reach = growth.estimate, int(growth.reach[0])
    if reach < _FEWEST_DEGREES or not growth.resolved[0]:
        margin = np.log(growth.high[0] / estimate[0]) if growth.resolved[0] else np.inf
        return Verdict(terms, growth, float(margin))
    shorter = np.array(
        [estimate_growth(terms, round(share * reach), _BISECTIONS).estimate[0] for share in _SHORTER]
    )
    with np.errstate(divide="ignore"):
        drift = np.abs(np.log(shorter / estimate)).max()
    scarcity = (0.12 + 50 / growth.fitted[0] ** 2 + 400 / reach**2) / reach
    # An exponent other than a square root's explains a small excess. A large one is only the first sign of a
    # singularity that may be much nearer.
    excess = max(abs(excess_rates(terms, growth, 0)[0]) - 0.15 / reach, 0)
    margin = float(scarcity + 0.6 * growth.dissent[0] + drift + 3 * excess + 100 * excess**2)
    low, high = estimate * np.exp(-margin), estimate * np.exp(min(margin, WIDEST_RESOLVED))
    if not margin < WIDEST_RESOLVED:
        low, high, margin = np.fmin(low, growth.low), np.array([np.inf]), np.inf
    return Verdict(terms, growth._replace(low=low, high=high), margin)
