"""The law that was fitted to the whole region, and how it did on starts that it never saw."""

import numpy as np

from nlr.report.parts import Finding, Table
from nlr.report.results import Results
from nlr.report.scales import thinned
from nlr.report.wording import capitalised, percent, signed

_NAMES = ("fit_order", "fit_validation_stabilised", "fit_median_gap", "fit_worst_gap", "fit_note")
_MOST_ROWS = 16


def finding(results: Results) -> Finding | None:
    if not results.has("fit_order"):
        return None
    question, index = "Does the fitted law cover the region?", results.focus.point
    order, share, median, worst, note = (results.at(name, index).item() for name in _NAMES)
    if not order > 0:
        return Finding(
            question, f"No law could be fitted{results.where(index)}", [capitalised(note)], "fit", True
        )
    text = (
        f"The fit of order {order:.0f}{results.where(index)} was validated on the nominal plant in continuous "
        f"time, from starts that took no part in it. It stabilised {percent(share)} of them"
    )
    if np.isfinite(median):
        text += f", at {signed(median)} above the optimum in the median"
        text += f" and {signed(worst)} at worst" * bool(np.isfinite(worst))
    details = [f"{text}.", *[note] * bool(note)]
    answer = "Yes: it stabilised every start of its validation"
    if share < 1:
        answer = f"Not all of it: {percent(share)} of its validation’s starts were stabilised"
    elif results.is_simulated and (lost := _lost_in_region(results, index)):
        answer = "In its validation, but not in this study’s runs"
        details.append(f"In this study’s loop it fails from {lost:,} of the starts inside the region.")
    command = results.export_command(*results.options_for(index), "--law", "fitted") * (not results.choice)
    return Finding(question, answer, details, "fit", bool(note) or not answer.startswith("Yes"), command)


def cautions(results: Results) -> list[str]:
    index, law = results.focus
    if not results.choice or results.runs.laws[law].law != "fitted":
        return []
    share = results.at("fit_validation_stabilised", index).item()
    text = f"It does not cover the whole region: it stabilised {percent(share)} of its validation’s starts."
    return [text] * (share < 1)


def _lost_in_region(results: Results, index: int) -> int:
    region = results.region(index)
    return (
        int(((results.at("fit_stabilised", index) == 0) & region.holds(results.starts)).sum())
        if region
        else 0
    )


def fits(results: Results) -> Table | None:
    if not results.has("fit_order"):
        return None
    points = np.flatnonzero(results.solved)
    shown = points[thinned(len(points), _MOST_ROWS, int(np.argmax(points == results.focus.point)))].tolist()
    rows = []
    for index in shown:
        order, share, median, worst, note = (results.at(name, index).item() for name in _NAMES)
        cells = [f"{order:.0f}", percent(share), signed(median), signed(worst)] if order > 0 else ["–"] * 4
        rows.append([results.describe(index) or "–", *cells, note[:400] or "–"])
    caption = "Each fit on starts that took no part in it. A gap is the cost above the optimum."
    caption += f" {len(shown)} of {len(points):,} points are shown." * (len(shown) < len(points))
    header = ["Point", "Order", "Stabilised", "Median gap", "Worst gap", "Note"]
    return Table(caption, header, rows, {shown.index(results.focus.point)}, is_prose=True)
