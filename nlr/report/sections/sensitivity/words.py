"""Which parameters widen the region."""

import numpy as np

from nlr.analysis.simulation import Outcome
from nlr.quantities import counted
from nlr.report.influence import Influence, entangled, is_by_slope, ranked
from nlr.report.reading import Array
from nlr.report.results import Results, Runs
from nlr.report.wording import Finding, Table, listed, number, order_name, percent


def finding(results: Results) -> Finding | None:
    if not results.varied or (widest := results.widest) is None:
        return None
    question, name, known = (
        "Which parameters?",
        results.radius_name,
        results.radius[~np.isnan(results.radius)],
    )
    low, high, runs = known.min(), known.max(), results.runs
    simulated = _stabilised_over(results, runs) if runs else []
    if len(known) == 1:
        detail = f"Only this point has a radius, so there is nothing to compare. Its {name} is {number(low)}."
        return Finding(question, results.describe(widest), [detail], "points")
    if high <= low * 1.005:
        detail = f"Wherever it is known, {'the ' * results.by_bound}{name} is {number(low)}."
        return Finding(question, "They do not move the radius", [detail, *simulated], "points")
    among = " among the points that stabilise every start" * bool(results.eligible.sum() < len(known))
    ties = int((results.eligible & (results.radius >= results.radius[widest] / 1.005)).sum()) - 1
    details = [
        f"This gives the largest {name}{among}: {number(results.radius[widest])}"
        + f", matched at {counted(ties, 'other point')}" * bool(ties)
        + f". Over the sweep it runs from {number(low)} to {number(high)}.",
        *_strongest(results, ranked(results)),
        *simulated,
    ]
    if runs and runs.enough[widest] >= 0 and widest != results.reference and len(results.orders) > 1:
        details[0] += f" At this point the cost stops improving at {order_name(results.order_for(widest))}."
    if results.by_bound:
        details.append(
            "Most radii are unresolved, so these are bounds. Add a higher order before you choose."
        )
    answer = f"For the widest region, {results.describe(widest)}"
    return Finding(question, answer, details, "sensitivity", results.by_bound)


def _strongest(results: Results, influences: list[Influence]) -> list[str]:
    if not influences or results.by_bound:
        return []
    if len(influences) > 1 and any(np.isnan(influence.share) for influence in influences):
        return ["Too few cases have a radius to rank the parameters."]
    top = influences[0]
    if top.name in (together := entangled(results)):
        return [f"The parameters {listed(together)} move together, so their effects cannot be told apart."]
    by_slope, doubling = is_by_slope(influences), _doubling(top)
    if len(influences) == 1:
        return [f"Doubling {top.name} {doubling}."] * bool(doubling) + _plateau(results, top.name)
    measure = "strength" if by_slope else "share"
    level = [other.name for other in influences[1:] if getattr(other, measure) > 0.9 * getattr(top, measure)]
    effects = [f"it explains {percent(round(top.share, 3))} of the variance of log r*"] * (
        not by_slope or not doubling
    )
    effects += [f"doubling it {doubling}"] * bool(doubling)
    matched = f" (about as much as {listed(level, 4)})" * bool(level)
    return [f"The parameter that matters most is {top.name}{matched}: {', and '.join(effects)}."]


def _doubling(influence: Influence) -> str:
    """What doubling a parameter does. One figure would mislead where the slope varies."""
    least, typical, most = (2**slope - 1 for slope in (influence.least, influence.elasticity, influence.most))
    if influence.is_mixed:
        return "raises r* in places and lowers it in others"
    if most - least > max(0.03, abs(typical) / 2):
        small, large = sorted([abs(least), abs(most)])
        amount = (
            f"{percent(small)} to {percent(large)}"
            if small > 0.01 and least * most > 0
            else f"up to about {percent(large)}"
        )
        return f"{'raises' if least + most > 0 else 'lowers'} r* by {amount}"
    return (
        f"{'raises' if typical > 0 else 'lowers'} r* by about {percent(abs(typical))}"
        if abs(typical) > 0.003
        else ""
    )


def _plateau(results: Results, name: str) -> list[str]:
    if name not in results.grid_parameters:
        return []
    line = results.line(name)
    line = line[~np.isnan(results.radius[line])]
    near = results.radius[line] >= 0.95 * results.radius[line].max(initial=0)
    stretch = _stretch(name, results.column(name, line), near) if near.sum() > 2 else None
    return [f"The radius is within 5% of its largest for {stretch}."] if stretch else []


def _stretch(name: str, values: Array, holds: Array) -> str | None:
    """Where something holds, as an inequality, if that is one unbroken part of the sorted values."""
    where = np.flatnonzero(holds)
    if not 0 < len(where) < len(values) or np.ptp(where) != len(where) - 1:
        return None
    low, high = number(values[where[0]]), number(values[where[-1]])
    if len(where) == 1:
        return f"{name} = {low}"
    if holds[0] or holds[-1]:
        return f"{name} ≤ {high}" if holds[0] else f"{name} ≥ {low}"
    return f"{low} ≤ {name} ≤ {high}"


def _stabilised_over(results: Results, runs: Runs) -> list[str]:
    passing, solved = np.isfinite(runs.cost), int(results.solved.sum())
    if passing.sum() == solved:
        return ["At every solved point, some order stabilises every start."]
    undecided = " Some runs had not settled by the horizon." * bool(
        runs.outcomes[..., Outcome.UNDECIDED].any()
    )
    if not passing.any():
        return [f"At no point does one order stabilise every start.{undecided}"]
    text = f"Some order stabilises every start at {passing.sum():,} of {counted(solved, 'solved point')}"
    ranges = []
    for name in results.grid_parameters:
        line = results.line(name)
        line = line[results.solved[line]]
        if stretch := _stretch(name, results.column(name, line), passing[line]):
            ranges.append(stretch)
    if not ranges:
        return [f"{text}.{undecided}"]
    lead = "Moving one parameter from the reference point, that" if len(results.varied) > 1 else "That"
    return [f"{text}. {lead} takes {'; '.join(ranges[:4])}.{undecided}"]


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
        "that of a fitted power law. The share is of the variance of log r* that the parameter explains alone."
    )
    if results.design.case_parameters and (cases := results.design.shape[0]) < 100:
        caption += f" With only {cases} cases, chance alone can give a large share."
    caption += " Here r* is only its lower bound, so these figures are weak evidence." * results.by_bound
    header = ["Parameter", "d log r* / d log parameter", "Middle 80% of slopes", "Mean size", "Share"]
    return Table(caption, header, rows) if rows else None
