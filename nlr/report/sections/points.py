"""The widest points, and those that were not solved."""

import numpy as np

from nlr.quantities import counted
from nlr.report.choice import simplest
from nlr.report.parts import Finding, Table
from nlr.report.results import Results
from nlr.report.sections.closed_loop.words import score_name
from nlr.report.wording import capitalised, listed, number, radius_cells

_MOST_ROWS = 16


def points(results: Results) -> Table | None:
    if not results.has("inradius"):
        return None
    ranking, labels, solved = results.ranking, results.design.labels, int(results.solved.sum())
    shown = ranking.in_order(results.solved)[:_MOST_ROWS].tolist()
    shown += [results.focus.point] * (results.focus.point not in shown)
    has_cases, has_ranks, rows = bool(results.design.case_parameters), bool(ranking.ranked.sum() > 1), []
    for i in shown:
        case = results.place(i).get("case", 0)
        row = [_rank(results, i)] * has_ranks + [
            f"{case} {labels[case][:80] if labels else ''}".strip()
        ] * has_cases
        row += [number(value, results.digits) for value in results.parameters(i).values()]
        row += radius_cells(ranking.radius[i], ranking.low[i], ranking.high[i], ranking.resolved[i])
        rows.append(row + (_best_law(results, i) if results.is_simulated else []))
    header = ["Rank"] * has_ranks + ["Case"] * has_cases + [*results.scales, "Inradius", "Interval"]
    caption = "The solved points" if solved == len(shown) else f"{len(shown)} of {solved:,} solved points"
    caption += ", widest first. A rank is a range where intervals overlap." if has_ranks else "."
    if results.is_simulated:
        header += ["Simplest good law", capitalised(score_name(results.runs))]
        caption += " The law is the simplest within 1% of the best that qualifies at that point."
    which = (
        "recommended" if results.choice else "nearest to qualifying" if results.is_simulated else "reference"
    )
    return Table(f"{caption} In bold: the {which}.", header, rows, {shown.index(results.focus.point)})


def _rank(results: Results, index: int) -> str:
    if not results.ranking.resolved[index]:
        return "–"
    best, worst = results.ranking.places(index)
    return f"{best:,}" if worst <= best else f"{best:,} to {worst:,} (tie)"


def _best_law(results: Results, index: int) -> list[str]:
    runs = results.runs
    if not runs.qualifies[index].any():
        return ["none qualifies", "–"]
    design = simplest(runs, runs.qualifies & (np.arange(results.design.size) == index)[:, None])
    return [runs.laws[design.law].name, number(runs.score[design], 4)]


def finding(results: Results) -> Finding | None:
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


def failures(results: Results) -> Table | None:
    rows = []
    for status, example in results.failures.items():
        failed, ranges = np.flatnonzero(results.status == status), []
        for name in results.varied:
            values, levels = results.column(name, failed), results.scales[name].levels
            if ((levels >= values.min()) & (levels <= values.max())).mean() < 0.95:
                low, high = number(values.min(), 4), number(values.max(), 4)
                ranges.append(f"{name} = {low}" if low == high else f"{name} from {low} to {high}")
        at = f"At {results.describe(example.index)}: " if results.scales else ""
        where = listed(ranges) or ("throughout" if results.varied else "–")
        rows.append([capitalised(status.words), f"{example.count:,}", where, at + example.message[:1000]])
    caption = "Failed points by cause. summary.csv has the message of each."
    return (
        Table(caption, ["Cause", "Points", "Where", "First example"], rows, is_prose=True) if rows else None
    )
