"""How far the series holds."""

import numpy as np

from nlr.report.results import Results
from nlr.report.wording import Finding, capitalised, listed, number, percent, vector

_STARTS_IN_WORDS = 3


def finding(results: Results) -> Finding:
    question, solution = "How far does the series hold?", results.solution(results.reference)
    r_star, lead, top = solution.r_star(), results.at_reference, results.orders[-1]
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
    names = listed((results.start_name(start) for start in some), _STARTS_IN_WORDS)
    verb = "is" if len(some) == 1 else "are"
    return [
        f"Of the starts, {names} {verb} {where}. There a higher order need not do better: go by the simulations."
    ]
