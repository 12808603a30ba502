"""The widest points, and those that were not solved."""

import numpy as np

from nlr.quantities import counted
from nlr.report.results import Results
from nlr.report.wording import Finding, Table, capitalised, listed, number, order_name, radius_cells

_MOST_ROWS = 16


def points(results: Results) -> Table:
    solved, runs, labels = np.flatnonzero(results.solved), results.runs, results.design.labels
    radii = np.nan_to_num(results.radius[solved], nan=-1, posinf=np.inf)
    shown = solved[np.lexsort((-radii, ~results.eligible[solved]))[:_MOST_ROWS]].tolist()
    shown += [results.reference] * (results.reference not in shown)
    has_cases, rows = bool(results.design.case_parameters), []
    for i in shown:
        case = results.place(i).get("case", 0)
        row = [f"{case} {labels[case][:80] if labels else ''}".strip()] * has_cases
        row += [number(value, 4) for value in results.parameters(i).values()]
        row += radius_cells(results.estimate[i], results.low[i], results.high[i], results.resolved[i])
        if runs:
            row.append(order_name(results.order_for(i)) if runs.enough[i] >= 0 else "–")
            row.append(number(runs.cost[i], 4) if np.isfinite(runs.cost[i]) else "not all stabilised")
        rows.append(row)
    header = ["Case"] * has_cases + [*results.scales, "r*", "Interval"] + ["Enough", "Mean cost"] * bool(runs)
    which = (
        "The solved points" if len(solved) == len(shown) else f"{len(shown)} of {len(solved):,} solved points"
    )
    caption = f"{which}, widest first{', those that stabilise every start ahead of the rest' * bool(runs)}."
    return Table(f"{caption} The reference point is in bold.", header, rows, {shown.index(results.reference)})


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
