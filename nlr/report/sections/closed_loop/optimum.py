"""How far each law is from the best possible."""

import numpy as np

from nlr.quantities import counted
from nlr.report.parts import Finding
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.sections.closed_loop.baseline import LQR
from nlr.report.sections.closed_loop.words import hardships
from nlr.report.wording import capitalised, listed, percent, signed

_NOISE = 1e-3  # what a settled run may still have to pay after the horizon


def optimal_costs(results: Results) -> Array:
    """At the point in focus; NaN where there is none."""
    if not results.has("optimal_cost"):
        return np.full(results.runs.starts.count, np.nan)
    return results.at("optimal_cost", results.focus.point)


def gaps(results: Results) -> Array:
    """(law, start), for the starts with an optimum. Infinite for a run that failed, NaN for one cut short."""
    best, index = optimal_costs(results), results.focus.point
    known = np.isfinite(best) & (best != 0)
    cost = np.where(np.isnan(results.runs.at("stabilised", index)), np.nan, results.runs.at("cost", index))
    return np.asarray((cost[:, known] - best[known]) / np.abs(best[known]))


def finding(results: Results) -> Finding | None:
    if not results.has("optimal_cost"):
        return None
    question, runs, (index, law) = "How far from the best possible?", results.runs, results.focus
    missing, all_gaps = int(np.isnan(optimal_costs(results)).sum()), gaps(results)
    left_out = [f"No optimum was found from {missing:,} of {counted(runs.starts.count, 'start')}."] * bool(
        missing
    )
    if not (shared := np.isfinite(all_gaps[law])).any():
        name = runs.laws[law].name
        details = [
            *left_out,
            f"No start away from the equilibrium has both an optimum and a settled run of {name}.",
        ]
        return Finding(question, "Not known", details, "closed-loop", is_warning=True)
    own, lqr = all_gaps[law, shared], all_gaps[LQR, shared]
    text = f"Against the optimal cost from {counted(len(own), 'start')}{results.where(index)}, "
    text += f"{runs.laws[law].name} is {_spread(own)}."
    if law != LQR:
        lost = int((~np.isfinite(lqr)).sum())
        text += f" LQR does not settle from {lost:,} of them." if lost else f" LQR is {_spread(lqr)}."
    if lost := int((~shared).sum()):
        left_out.append(
            f"It does not settle from {counted(lost, 'other start')} that an optimal input recovers."
        )
    answer = f"At most {percent(max(own.max(), 1e-9))} above the optimum".replace("At most under", "Under")
    answer += ", where it settles" if lost else f", from {counted(len(own), 'start')}"
    if (
        runs.laws[law].law == "fitted"
        and own.max() < (worst := results.at("fit_worst_gap", index).item()) < np.inf
    ):
        answer += f"; up to {percent(worst)} in its validation"
    details = [capitalised(text), *left_out, *_cautions(results, own)]
    return Finding(question, answer, details, "closed-loop", bool(lost))


def _spread(shares: Array) -> str:
    if len(shares) == 1:
        return f"at {signed(shares[0])}"
    return f"at {signed(float(np.median(shares)))} in the median and {signed(shares.max())} at worst"


def _cautions(results: Results, own: Array) -> list[str]:
    said = []
    if results.is_limited:
        said.append("These costs include the saturation’s penalty, as the optimum does.")
    if differences := hardships(results):
        return [
            *said,
            f"The optimum is that of the nominal plant in continuous time, while the runs have {listed(differences)}. "
            "The gap includes the effect of that.",
        ]
    if below := int((own < -_NOISE).sum()):
        said.append(
            f"From {counted(below, 'start')} the run costs less than the optimum. Either `horizon` cuts its cost "
            "short, or the optimum found there is only a local one."
        )
    return said
