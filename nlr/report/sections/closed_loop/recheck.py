"""The recommended design from starts that took no part in its choice. Of many designs, one may pass by luck."""

from typing import NamedTuple

import numpy as np

from nlr.quantities import counted
from nlr.report.results import Results
from nlr.report.wording import listed, number, vector

_STARTS, _STARTS_IN_MANY_STATES, _FEW_STATES = 128, 32, 6


class Recheck(NamedTuple):
    text: str
    passes: bool


def recheck(results: Results) -> Recheck | None:
    runs, design = results.runs, results.focus
    if not (region := results.region(design.point)):
        return None
    count = _STARTS if len(region.low) <= _FEW_STATES else _STARTS_IN_MANY_STATES
    starts = region.sample(runs.starts.samples + count)[runs.starts.samples :]
    verdicts, worst = [], np.zeros(len(runs.limits))
    for run in results.simulate(design, starts, runs.loop.horizon):
        verdicts.append(run.stabilised)
        if run.stabilised:
            worst = np.maximum(
                worst, [limit.worst(np.array([getattr(run, limit.measure)])) for limit in runs.limits]
            )
    lead = f"{count} more starts in the region, which took no part in the choice"
    advice = f"Set `samples: {runs.starts.samples + count}` to choose with these too."
    if failed := verdicts.count(False):
        example = f", such as {vector(starts[verdicts.index(False)], 3)}" * (len(region.low) <= 4)
        fit = " A `fit` is made for the whole region." * (not results.has("fit_order"))
        return Recheck(f"Of {lead}, it fails from {failed}{example}. {advice}{fit}", False)
    text = f"It also stabilises all of {lead}"
    if waiting := verdicts.count(None):
        text = f"It fails from none of {lead}, but {counted(waiting, 'run')} had not settled by the horizon"
    over = listed(
        f"its {limit.name} reaches {number(value, 4)} (limit {number(limit.value, 4)})"
        for limit, value in zip(runs.limits, worst, strict=True)
        if value > limit.value
    )
    if over:
        return Recheck(f"{text}. From those, however, {over}. {advice}", False)
    return Recheck(
        text + ", and meets every limit there" * bool(runs.limits and not waiting) + ".", not waiting
    )
