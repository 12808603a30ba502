"""The answers to a study's questions, in words."""

from dataclasses import dataclass

import numpy as np

from nlr.analysis.simulation import Outcome
from nlr.quantities import counted
from nlr.report import orders
from nlr.report.influence import Influence, entangled, is_by_slope
from nlr.report.reading import Array
from nlr.report.results import Results, Runs
from nlr.report.wording import capitalised, listed, number, order_name, percent, vector
from nlr.status import Status

_STARTS_IN_WORDS = 3


@dataclass(frozen=True)
class Finding:
    question: str
    answer: str
    details: list[str]
    section: str
    is_warning: bool = False


def findings(results: Results, influences: list[Influence]) -> list[Finding]:
    found = [_failures(results)]
    if results.solved.any():
        answers = [_parameters(results, influences), _order(results), _trust(results), _attraction(results)]
        mostly_failed = results.solved.mean() < 0.5
        found = found + answers if mostly_failed else answers + found
    return [finding for finding in [*found, _cautions(results)] if finding]


def _failures(results: Results) -> Finding | None:
    if not (failures := results.failures):
        return None
    failed, size = int((~results.solved).sum()), results.design.size
    answer = f"{failed:,} of {counted(size, 'point')} failed" if failed < size else "No point was solved"
    causes = listed(f"{status.words} ({example.count:,})" for status, example in failures.items())
    first = next(iter(failures.values()))
    where = f"At {results.describe(first.index)}: " if results.scales else ""
    details = [f"By cause: {causes}.", where + first.message[:400]]
    if failed < size:
        details.append(f"All other findings rest on the {counted(size - failed, 'solved point')}.")
    return Finding("What failed?", answer, details, "failures", is_warning=True)


def _cautions(results: Results) -> Finding | None:
    if not (noted := results.examples.get(Status.SOLVED)):
        return None
    where = f"At {results.describe(noted.index)}: " if results.scales else ""
    answer = f"The solver left a caution at {counted(noted.count, 'point')}"
    return Finding("Is it accurate?", answer, [where + noted.message], "convergence", is_warning=True)


def _at_reference(results: Results) -> str:
    return "At the reference point, " if results.design.size > 1 else ""


def _trust(results: Results) -> Finding:
    question, solution = "How far does the series hold?", results.solution(results.reference)
    r_star, lead, top = solution.r_star(), _at_reference(results), results.orders[-1]
    if np.isinf(r_star.low):
        detail = capitalised(f"{lead}the series ends, so r* is infinite and order {top} is exact.")
        return Finding(question, "Everywhere", [detail], "region")
    if not r_star.resolved:
        answer = f"At least {number(r_star.low)}, but unresolved"
        if not results.is_telling[results.reference]:
            answer = "Not known yet"
        detail = f"{lead}the terms up to order {top} do not show the radius. Add a higher order to `orders`"
        detail += "." if top < 20 else "; if round-off hides it, rescale the states."
        root_test = [f"The paper’s root test gives {number(r_star.root_test)}, which may be far out."] * (
            top > 1
        )
        return Finding(question, answer, [capitalised(detail), *root_test], "convergence", is_warning=True)
    gap = float(r_star.root_test / r_star.estimate) - 1
    details = [
        capitalised(f"{lead}it converges within r* of the equilibrium in every direction. ")
        + f"The interval is {number(r_star.low)} to {number(r_star.high)}. The paper’s root test gives "
        + f"{number(r_star.root_test)}, {percent(abs(gap))} {'more' if gap > 0 else 'less'}."
    ]
    details += _tightest(results) + _starts_outside(results)
    return Finding(question, f"To r* ≈ {number(r_star.estimate)}", details, "region")


def _tightest(results: Results) -> list[str]:
    directions = results.study.analyses["radii"].directions
    along = results.solution(results.reference).radius(directions)
    known = along.resolved & np.isfinite(along.estimate)
    if len(directions) == 1 or not known.any():
        return []
    tightest, hidden = int(np.argmin(np.where(known, along.estimate, np.inf))), int((~along.resolved).sum())
    states, unit = results.study.problem.states, directions[tightest]
    way = vector(unit.round(2)) if len(states) <= 4 else f"mostly along {states[np.argmax(np.abs(unit))]}"
    text = (
        f"The tightest of {len(directions):,} directions, {way}, reaches {number(along.estimate[tightest])}"
    )
    if along.estimate[tightest] < results.low[results.reference]:
        text += ", which is less: go by that"
    elif along.estimate[tightest] < results.estimate[results.reference]:
        text += ", within that interval"
    return [text + (f"; {hidden:,} {'is' if hidden == 1 else 'are'} unresolved." if hidden else ".")]


def start_name(results: Results, start: int) -> str:
    state = results.study.analyses["simulation"].initial_states[start]
    return vector(state, 4 if np.abs(state).max() < 100 else 8) if len(state) <= 4 else f"start {start}"


def _starts_outside(results: Results) -> list[str]:
    if not results.study.analyses.get("simulation"):
        return []
    solution = results.solution(results.reference)
    deviations = results.study.analyses["simulation"].initial_states - solution.equilibrium
    if not len(moved := np.flatnonzero(deviations.any(axis=1))):
        return []
    along, distances = solution.radius(deviations[moved]), np.linalg.norm(deviations[moved], axis=1)
    if (distances < along.low).all():
        return ["Every simulated start lies inside the region of convergence."]
    kinds = {
        "outside the region": distances > along.high,
        "not clearly inside the region": distances >= along.low,
    }
    where, some = next((where, moved[mask]) for where, mask in kinds.items() if mask.any())
    names = listed((start_name(results, start) for start in some), _STARTS_IN_WORDS)
    verb = "is" if len(some) == 1 else "are"
    return [
        f"Of the starts, {names} {verb} {where}. There a higher order need not do better: go by the simulations."
    ]


def _order(results: Results) -> Finding:
    question, runs = "Which order?", results.runs
    if not runs:
        return _order_by_residual(results, question)
    stabilised = results.at("stabilised", results.reference)
    costs = orders.settled_costs(results.at("closed_loop_cost", results.reference), stabilised)
    chosen, lead, over_sweep = (
        int(runs.enough[results.reference]),
        _at_reference(results),
        _orders_over(results, runs),
    )
    if chosen < 0:
        if np.isnan(stabilised).any():
            answer, detail = "The horizon is too short to tell", "no run had settled by its end. Lengthen it."
        else:
            answer, detail = "None of these stabilises", "every run fails. Start closer, or ease a limit."
        return Finding(question, answer, [capitalised(lead + detail), *over_sweep], "closed-loop", True)
    order = results.orders[chosen]
    if len(results.orders) == 1:
        answer, first = f"Only {order_name(order)} was tried", "List more in `orders` to compare them."
    elif order == results.orders[-1]:
        answer = f"Order {order}, the highest tried"
        first = capitalised(
            f"{lead}it still improves on {order_name(results.orders[-2])}, so a higher order may do better yet."
        )
    else:
        answer = f"{capitalised(order_name(order))} is enough"
        first = capitalised(
            f"{lead}no higher order that stabilises as many starts saves {orders.WORTHWHILE:.0%} of the cost."
        )
    hardest_first = np.argsort(-(~np.isfinite(costs)).sum(axis=0), kind="stable")[:_STARTS_IN_WORDS]
    starts = [_from_start(results, s, costs[:, s], stabilised[:, s], chosen) for s in sorted(hardest_first)]
    is_warning = not np.isfinite(costs[chosen]).all()
    answer += "; it does not bring every start to rest" * is_warning
    return Finding(question, answer, [first, *starts, *over_sweep], "closed-loop", is_warning)


def _from_start(results: Results, start: int, costs: Array, stabilised: Array, chosen: int) -> str:
    def those(mask: Array, verb: str, plural: str) -> list[str]:
        some = [order for order, is_in in zip(results.orders, mask, strict=True) if is_in]
        if len(some) == len(mask) > 1:
            return [f"every order {verb}"]
        if len(some) > 1:
            return [f"orders {listed('1 (LQR)' if order == 1 else order for order in some)} {plural}"]
        return [f"{order_name(order)} {verb}" for order in some]

    parts, own = [], costs[chosen]
    if np.isfinite(own):
        parts.append(f"{order_name(results.orders[chosen])} costs {number(own, 4)}")
        for other in sorted({0, len(costs) - 1} - {chosen}):
            if (
                np.isfinite(costs[other])
                and own > 0
                and abs(extra := costs[other] / own - 1) > orders.WORTHWHILE
            ):
                name = order_name(results.orders[other])
                parts.append(f"{name} costs {percent(abs(extra))} {'more' if extra > 0 else 'less'}")
    parts += those(stabilised == 0, "fails", "fail")
    parts += those(np.isnan(stabilised), "is unsettled at the horizon", "are unsettled at the horizon")
    return f"From {start_name(results, start)}, {'; '.join(parts)}."


def _orders_over(results: Results, runs: Runs) -> list[str]:
    told = runs.enough[runs.enough >= 0]
    if len(told) < 2 or len(results.orders) == 1:
        return []
    counts = np.bincount(told)
    usual = int(np.argmax(counts))
    return [
        f"Over the sweep, the cost most often stops improving at {order_name(results.orders[usual])}: "
        f"at {counts[usual]:,} of the {len(told):,} points where a run settles."
    ]


def _order_by_residual(results: Results, question: str) -> Finding:
    advice = "Add `simulate` to the study to compare the orders in closed loop."
    if (order := results.order_by_residual(results.reference)) is None:
        return Finding(question, "This study does not tell", [advice], "convergence")
    reach = " out to half the radius" * bool(np.isfinite(results.estimate[results.reference]))
    detail = f"it is the lowest tried that solves the HJB equation to {orders.SMALL_RESIDUAL:.1%}{reach}."
    answer = f"{capitalised(order_name(order))}, by its residual"
    return Finding(question, answer, [capitalised(_at_reference(results) + detail), advice], "convergence")


def _parameters(results: Results, influences: list[Influence]) -> Finding | None:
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
        *_strongest(results, influences),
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


def _attraction(results: Results) -> Finding | None:
    if not (settings := results.study.analyses.get("attraction")):
        return None
    radii = results.at("attraction_radius", results.reference).reshape(len(results.orders), -1)
    bounded = results.at("attraction_bounded", results.reference).reshape(radii.shape)
    least = radii.min(axis=1)
    best = int(np.argmax(least >= least.max() * 0.98))  # the search itself is good to 1%

    def reach(position: int) -> str:
        return "at least " * (not bounded[position, np.argmin(radii[position])]) + number(least[position])

    reaches = listed(f"{reach(i)} with {order_name(order)}" for i, order in enumerate(results.orders))
    details = [
        capitalised(f"{_at_reference(results)}along the worst of {radii.shape[1]:,} rays: {reaches}."),
        f"This is empirical: simulated out to {number(settings.max_radius)}, with nothing known between rays.",
    ]
    answer = f"{capitalised(reach(best))} away, with {order_name(results.orders[best])}"
    return Finding("From how far does it recover?", answer, details, "attraction")
