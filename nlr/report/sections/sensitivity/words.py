"""Which parameters widen the region."""

import numpy as np

from nlr.quantities import counted
from nlr.report.influence import Influence, entangled, is_by_slope, ranked
from nlr.report.parts import Finding, Table
from nlr.report.results import Results
from nlr.report.wording import capitalised, listed, number, percent, radius_cells, stretch

_QUESTION = "Where is the radius largest?"


def finding(results: Results) -> Finding | None:
    ranking = results.ranking
    if not ranking.parameters or ranking.distinct.sum() < 2:
        return None
    if not results.has("inradius"):
        advice = "Points are ranked by their inradius, which it lacks. Run the study again."
        return Finding(
            _QUESTION, "Not ranked: an earlier nlr wrote this store", [advice], "", is_warning=True
        )
    known, count = int(ranking.ranked.sum()), int(ranking.distinct.sum())
    if known < 2:
        detail = f"The inradius is resolved at {'one' if known else 'none'} of {count:,} points. {results.sharpening}"
        return Finding(_QUESTION, "Not ranked: the radii are unresolved", [detail], "points", is_warning=True)
    widest, radii = ranking.widest, ranking.radius[ranking.ranked]
    ties, low, high = ranking.in_order(ranking.ties(widest)), ranking.low[widest], ranking.high[widest]
    estimate, ends = radius_cells(ranking.radius[widest], low, high, True)
    size = estimate + f" ({ends})" * bool(np.isfinite(low))
    answer, details = f"At {ranking.describe(widest)}", [f"The inradius there is {size}."]
    if len(ties) > 1:
        answer = f"A tie among {'all ' * (len(ties) == count)}{len(ties):,} points"
        if len(ties) == 2:
            answer = f"A tie between {ranking.describe(ties[0])} and {ranking.describe(ties[1])}"
        details = [
            f"Their intervals overlap that of the largest estimate, {size} at {ranking.describe(widest)}."
        ]
        if np.isinf(low):
            details = [f"The inradius is infinite at each, as at {ranking.describe(widest)}."]
    if number(radii.min()) != number(radii.max()):
        details[0] += f" The least {'resolved ' * (known < count)}in the sweep is {number(radii.min())}."
        details[0] += _breaking(results) * (len(ties) > 1 and bool(np.isfinite(low)))
    if known < count:
        answer += ", of those resolved"
        details.append(_unranked(results, high))
    details += [] if ranking.is_all_tied else _strongest(results, ranked(results))
    details += _cautions(results, widest)
    return Finding(_QUESTION, answer, details, "sensitivity", known < count / 2)


def _breaking(results: Results) -> str:
    return (
        " A smaller `tolerance` under `rays` may part them."
        if results.has_rays
        else " `rays: true` may part them."
    )


def _unranked(results: Results, largest: float) -> str:
    ranking = results.ranking
    hidden = ranking.distinct & ~ranking.resolved
    text = f"The inradius is unresolved at {counted(int(hidden.sum()), 'point')}, which may be wider."
    if ranking.low[best := int(np.argmax(np.where(hidden, ranking.low, 0)))] > largest and hidden[best]:
        text += f" At {ranking.describe(best)} it is at least {number(ranking.low[best])}."
    return f"{text} {results.sharpening}"


def _cautions(results: Results, widest: int) -> list[str]:
    names, said = results.ranking.rescaling, []
    if names:
        said.append(
            f"The region changes with {listed(names)}, and each inradius is in its own point’s scales."
        )
    if results.choice and not results.runs.qualifies[widest].any():
        said.append(f"A wide radius is not a good controller: no law qualifies{results.where(widest)}.")
    return said


def _strongest(results: Results, influences: list[Influence]) -> list[str]:
    if not influences:
        return []
    if len(influences) > 1 and any(np.isnan(influence.share) for influence in influences):
        return ["Too few cases have a radius to rank the parameters."]
    top = influences[0]
    if top.name in (together := entangled(results)):
        return [f"The parameters {listed(together)} move together, so their effects cannot be told apart."]
    if top.name in results.grid_parameters and not (top.rises or top.falls):
        return []
    by_slope, doubling = is_by_slope(influences), _doubling(top)
    if len(influences) == 1:
        return [capitalised(f"doubling {top.name} {doubling}.")] * bool(doubling) + _plateau(
            results, top.name
        )
    measure = "strength" if by_slope else "share"
    level = [other.name for other in influences[1:] if getattr(other, measure) > 0.9 * getattr(top, measure)]
    effects = [f"it explains {percent(round(top.share, 3))} of the variance of the inradius’s logarithm"]
    effects = effects * (not by_slope or not doubling) + [f"doubling it {doubling}"] * bool(doubling)
    matched = f" (about as much as {listed(level, 4)})" * bool(level)
    return [f"The parameter that matters most is {top.name}{matched}: {', and '.join(effects)}."]


def _doubling(influence: Influence) -> str:
    """What doubling a parameter does. One figure would mislead where the slope varies."""
    least, typical, most = (2**slope - 1 for slope in (influence.least, influence.elasticity, influence.most))
    if influence.rises == influence.falls:
        return "raises the inradius in places and lowers it in others" * influence.rises
    verb, sign = ("raises", 1) if influence.rises else ("lowers", -1)
    if most - least > max(0.03, abs(typical) / 2):
        small, large = sorted([sign * least, sign * most])
        amount = (
            f"{_roughly(small)} to {_roughly(large)}" if small > 0.01 else f"up to about {_roughly(large)}"
        )
        return f"{verb} the inradius by {amount}" * bool(large > 0)
    return f"{verb} the inradius by about {_roughly(abs(typical))}" * bool(sign * typical > 0.003)


def _roughly(change: float) -> str:
    return f"{change:,.0%}" if change >= 0.0995 else f"{change:.1%}"


def _plateau(results: Results, name: str) -> list[str]:
    if name not in results.grid_parameters:
        return []
    line = results.line(name, results.reference)
    radii = results.ranking.radius[line]
    near = radii >= 0.95 * np.fmax.reduce(radii)
    within = stretch(name, results.column(name, line).tolist(), near.tolist()) if near.sum() > 2 else ""
    return [f"It is within 5% of its largest for {within}."] * bool(within)


def influences(results: Results) -> Table | None:
    def slope(value: float) -> str:
        return number(round(value, 3))

    rows = [
        [
            each.name,
            slope(each.elasticity),
            f"{slope(each.least)} to {slope(each.most)}" if np.isfinite(each.least) else "–",
            slope(each.strength),
            percent(round(each.share, 3)) if np.isfinite(each.share) else "–",
        ]
        for each in ranked(results)
    ]
    caption = (
        "The parameters, strongest first. On a grid the slope is the median between neighbours; over cases it is "
        "that of a fitted power law. The share is of the variance of log inradius that the parameter explains alone."
    )
    if results.design.case_parameters and (cases := results.design.shape[0]) < 100:
        caption += f" With only {cases} cases, chance alone can give a large share."
    header = ["Parameter", "d log inradius / d log parameter", "Middle 80% of slopes", "Mean size", "Share"]
    return Table(caption, header, rows) if rows and not results.ranking.is_all_tied else None
