"""Whether anything is gained over LQR."""

import numpy as np

from nlr.quantities import counted
from nlr.report.choice import WORTHWHILE, Choice, least, nearest_miss
from nlr.report.parts import Finding
from nlr.report.results import Results
from nlr.report.sections.closed_loop.words import breaches, score_name
from nlr.report.wording import capitalised, number, relative, signed

LQR = 0  # its position among the laws


def finding(results: Results) -> Finding | None:
    runs, (index, law) = results.runs, results.focus
    if law == LQR:  # set it against the best of the others
        totals = np.where(runs.at("stabilised", index) == 1, runs.at("stated_cost", index), 0).sum(axis=1)
        law = 1 + int(np.lexsort((totals[1:], -runs.stabilised[index, 1:]))[0])
    own, lqr = runs.stabilised[index, [law, LQR]]
    if results.choice:
        answer, details = _against_the_best_lqr(results, results.choice)
    elif own or lqr:
        answer, details = (
            f"Neither qualifies: LQR stabilises {lqr:,} of {counted(runs.starts.count, 'start')}",
            [],
        )
    else:
        return None
    return Finding(
        "Is anything gained over LQR?", answer, details + _at_one_point(results, law), "closed-loop"
    )


def _against_the_best_lqr(results: Results, choice: Choice) -> tuple[str, list[str]]:
    """LQR gets its own best weights: those that suit another law need not suit it."""
    runs, is_lqr = results.runs, np.arange(len(results.runs.laws)) == LQR
    if choice.design.law == LQR:
        return f"No: under {WORTHWHILE:.0%}, among the designs compared that qualify", []
    its_best = "At its best" * bool(choice.compared.sum() > 1)
    if (choice.rivals & is_lqr).any():
        best = least(runs, choice.rivals & is_lqr)
        answer = f"Yes: LQR’s {score_name(runs)} is {relative(runs.score[best], runs.score[choice.design])}"
        detail = f"The best LQR design that qualifies,{results.where(best.point)}, has {number(runs.score[best], 4)}."
        return answer, [detail] * bool(its_best)
    among = (choice.compared & results.solved)[:, None] & is_lqr
    best, count = nearest_miss(runs, among), runs.starts.count
    if runs.qualifies[best]:
        return "Yes: no LQR design qualifies under every error of the plant", []
    lead = f"{its_best},{results.where(best.point)}, " * bool(its_best)
    if runs.stabilised[best] == count:
        detail = (
            f"{lead}LQR stabilises every start, but {breaches(runs, best) or 'its objective is not finite'}."
        )
        return "Yes: LQR does not meet the limits", [capitalised(detail)]
    details = [f"{lead}LQR stabilises {runs.stabilised[best]:,} of {counted(count, 'start')}."] * bool(lead)
    if not runs.fails[among].all():
        return "Not known: LQR had not settled by the horizon", details
    return "Yes: LQR does not stabilise every start", details


def _at_one_point(results: Results, law: int) -> list[str]:
    runs, index = results.runs, results.focus.point
    name, holds = runs.laws[law].name, runs.at("stabilised", index)[[law, LQR]] == 1
    both, (own, lqr) = holds.all(axis=0), runs.at("stated_cost", index)[[law, LQR]]
    lead, said = f"At {results.describe(index)}, " * (results.design.size > 1), []
    if not both.all():
        counts = (
            f"{holds[1].sum():,} of {counted(len(both), 'start')}, and {name} stabilises {holds[0].sum():,}"
        )
        said.append(f"{lead}LQR stabilises {counts}.")
        lead = f"From the {counted(int(both.sum()), 'start')} that both stabilise, "
    if (moved := both & (own > 0)).any():
        text = f"{lead}LQR’s stated cost is {relative(lqr[both].sum(), own[both].sum())} than that of {name}"
        text = text.replace("the same than", "the same as")
        if moved.sum() > 1:
            ends = dict.fromkeys(map(signed, np.percentile(lqr[moved] / own[moved] - 1, [0, 100])))
            text += f" in sum, and {' to '.join(ends)} start by start"
        said.append(text + ".")
    return [" ".join(said)] * bool(said)
