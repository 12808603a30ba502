"""How far the series holds."""

import numpy as np

from nlr.model.region import Region
from nlr.report.parts import Finding
from nlr.report.results import Results
from nlr.report.sections.region.coverage import coverage
from nlr.report.wording import capitalised, listed, number, radius_cells, vector

_QUESTION = "How far does the series hold?"
_IN_WORDS = 3
_VAGUE = 0.3  # a wider interval for the share covered gives no figure


def finding(results: Results) -> Finding:
    ball, region, where = results.ball, results.region(results.reference), results.where(results.reference)
    if np.isinf(ball.low):
        detail = f"The series{where} has finitely many terms, so the inradius is infinite."
        return Finding(_QUESTION, "Everywhere", [detail], "region")
    units = (
        "in the region’s scales, where 1 is each state’s farther end"
        if region
        else "in the states’ own units"
    )
    if not ball.low > 0:
        detail = f"The inradius{where} is unresolved. {results.sharpening}"
        return Finding(_QUESTION, "Not known", [detail], "region", is_warning=True)
    estimate, ends = radius_cells(*ball[:4])
    if ball.resolved:
        answer, size, advice = f"To {number(ball.estimate)} in every direction", f"{estimate} ({ends})", ""
    else:
        answer = f"To at least {number(ball.low)}, but unresolved" if ball.is_known else "Not known"
        size, advice = f"unresolved: {ends}", f" {results.sharpening}"
    details = [
        f"The inradius{where}, within which it converges in every direction, is {size}, {units}.{advice}"
    ]
    if not ball.is_known:
        if region and ball.low >= np.sqrt(len(region.low)):
            answer = "Probably over all of your region, but unresolved"
            details.append("Even its lower end reaches past the region’s farthest corner.")
        return Finding(_QUESTION, answer, details, "region", is_warning=True)
    details += _limiting(results)
    if region:
        share, detail = _covered(results, region)
        answer, details = f"Over {share} of your region" if share else answer, [detail, *details]
    elif len(results.problem.states) > 1:
        details.append(
            "Other units would give other radii and ranks. Add a `region` to fix each state’s scale."
        )
    details += _starts_outside(results) + _at_the_choice(results)
    return Finding(_QUESTION, answer, details, "region")


def _covered(results: Results, region: Region) -> tuple[str, str]:
    """The share in a few words, if it is known, and in a sentence."""
    if results.ball.low >= np.sqrt(len(region.low)):
        return "all", "The inradius reaches past the region’s farthest corner."
    found = coverage(results, region)
    if found.low >= 0.99:
        return (
            "all or nearly all",
            f"At least 99% of the region’s volume lies inside, by {found.rays:,} rays.",
        )
    if found.high < 0.01:
        return "under 1%", f"Under 1% of the region’s volume lies inside, by {found.rays:,} rays."
    ends = f"{np.floor(100 * found.low):.0f}% and {np.ceil(100 * found.high):.0f}%"
    detail = f"Between {ends} of the region’s volume lies inside, by {found.rays:,} rays."
    if found.high - found.low > _VAGUE:
        return "", detail + f" {results.sharpening}" * (not results.has_rays)
    return f"about {np.clip(found.estimate, 0.01, 0.99):.0%}", detail


def _limiting(results: Results) -> list[str]:
    shares, states, ball = results.tightness, results.problem.states, results.ball
    if len(states) == 1:
        return []
    ranking = np.argsort(-shares.round(6), kind="stable")
    main = ranking[: min(int(np.searchsorted(shares[ranking].cumsum(), 0.9)) + 1, 5)]
    edge = ball.direction * ball.estimate / np.linalg.norm(ball.direction / results.scale(results.reference))
    edge = (edge * np.sign(edge[main[0]])).round(15)
    parts = listed(f"{states[i]} ({shares[i]:.0%})" for i in main)
    at = listed(f"{number(edge[i])} in {states[i]}" for i in main)
    if len(main) < len(states) <= 4:
        at = vector(np.where(shares < 1e-4, 0, edge), 3)
    return [
        f"It is limited by {parts}, by share of the tightest direction. There the edge is {at} from the equilibrium."
    ]


def _starts_outside(results: Results) -> list[str]:
    """Of those that the study lists: the share covered speaks for those that it draws."""
    if not results.is_simulated:
        return []
    deviations = results.runs.starts.listed - results.at("equilibrium_state", results.reference)
    if not len(deviations):
        return []
    scaled = np.linalg.norm(deviations / results.scale(results.reference), axis=1)
    inside, outside = scaled < results.ball.low, np.zeros(len(scaled), bool)
    if len(far := np.flatnonzero(~inside)):
        along = results.radius_along(deviations[far], sharpen=results.has_rays and len(far) <= 16)
        distances = np.linalg.norm(deviations[far], axis=1)
        inside[far], outside[far] = distances < along.low, along.resolved & (distances > along.high)
    if inside.all():
        return ["Every listed start lies inside the region of convergence."]
    where, some = ("outside", outside) if outside.any() else ("not clearly inside", ~inside)
    names = listed(map(results.start_name, np.flatnonzero(some).tolist()), _IN_WORDS)
    return [
        capitalised(
            f"of the listed starts, {names} {'is' if some.sum() == 1 else 'are'} {where} the region of "
        )
        + "convergence. There a higher order need not do better: go by the simulations."
    ]


def _at_the_choice(results: Results) -> list[str]:
    index, ranking = results.focus.point, results.ranking
    if not results.choice or results.alike(results.reference, ranking.parameters)[index]:
        return []
    value = number(ranking.radius[index]) if ranking.resolved[index] else "unresolved"
    return [f"At the recommended point the inradius is {value}."]
