"""The closed loop in numbers."""

import numpy as np

from nlr.report.choice import Design
from nlr.report.parts import Table
from nlr.report.results import Results
from nlr.report.sections.closed_loop.baseline import LQR
from nlr.report.sections.closed_loop.optimum import gaps, optimal_costs
from nlr.report.sections.closed_loop.words import OUTCOME_WORDS, score_name
from nlr.report.wording import capitalised, listed, number, percent, signed

_MOST_ROWS, _MOST_STARTS, _MOST_INPUTS = 16, 6, 3
_ROUNDOFF = 1e-14


def _by_law(results: Results, caption: str, columns: dict[str, list[str]]) -> Table:
    names = [capitalised(law.name) for law in results.runs.laws]
    rows = [list(row) for row in zip(names, *columns.values(), strict=True)]
    return Table(caption, ["Law", *columns], rows, {results.focus.law} if results.choice else set())


def _verdict(results: Results, design: Design) -> str:
    runs = results.runs
    if runs.stabilised[design] < runs.starts.count:
        return "fails" if runs.fails[design] else "not settled" if runs.waiting[design] else "no fit"
    broken = listed((limit.name for limit, _ in runs.broken(*design)), 3)
    return "qualifies" if runs.qualifies[design] else f"over on {broken or 'objective'}"


def laws(results: Results) -> Table:
    runs, index = results.runs, results.focus.point
    holds, stated = runs.at("stabilised", index) == 1, runs.at("stated_cost", index)
    shared = holds & holds[LQR]
    own, lqr = np.where(shared, stated, 0).sum(axis=1), np.where(shared, stated[LQR], 0).sum(axis=1)
    columns = {
        "Starts stabilised": [f"{count:,} of {runs.starts.count:,}" for count in runs.stabilised[index]],
        capitalised(score_name(runs)): [number(it, 5) if it < np.inf else "–" for it in runs.score[index]],
        "Stated cost against LQR": [signed(share) for share in (own - lqr) / np.abs(lqr)],
    }
    caption = f"Each law{results.where(index)}. It is set against LQR on the starts that both stabilise."
    if (shares := gaps(results)).size:
        columns["Median gap"] = [signed(share) for share in np.median(shares, axis=1)]
        columns["Worst gap"] = [signed(share) for share in shares.max(axis=1)]
        caption += " A gap is the cost above the optimum; a start that fails counts as the worst."
    columns["Verdict"] = [_verdict(results, Design(index, law)) for law in range(len(runs.laws))]
    return _by_law(results, caption + " The recommended law is in bold." * bool(results.choice), columns)


def measures(results: Results) -> Table | None:
    runs, index, problem = results.runs, results.focus.point, results.problem
    if not (holds := runs.at("stabilised", index) == 1).any():
        return None
    wanted: dict[str, tuple[str, int | None]] = {"settling_time": ("settling_time", None)}
    if results.is_limited:
        wanted["saturated_time"] = "saturated_time", None
    wanted |= {f"peak of {problem.states[i]}": ("peak_state", i) for i in results.plotted}
    wanted |= {f"peak of {name}": ("peak_input", j) for j, name in enumerate(problem.inputs[:_MOST_INPUTS])}
    if runs.loop.plant:
        wanted |= {f"offset of {problem.states[i]}": ("offset", i) for i in results.plotted}
    wanted |= {limit.name: (limit.measure, limit.entry) for limit in runs.limits}
    columns = {} if holds.all() else {"Starts": [f"{count:,}" for count in holds.sum(axis=1)]}
    for name, (measure, entry) in wanted.items():
        values = runs.at(measure, index)
        sizes = np.where(holds, values if entry is None else np.abs(values[..., entry]), np.nan)
        columns[name] = [number(value) for value in np.fmax.reduce(sizes, axis=1)]
    caption = (
        "Each law’s worst over the starts that it stabilises. A peak is from the equilibrium. After the "
        "settling_time the state stays within 2% of its first distance, in a measure that no change of units "
        "alters: the root of a Lyapunov function of the linear loop. One state alone may take longer."
    )
    table, allowed = _by_law(results, caption, columns), {it.name: number(it.value, 4) for it in runs.limits}
    if allowed:
        table.rows.append(["Allowed", *(allowed.get(name, "") for name in columns)])
    return table


def costs(results: Results) -> Table | None:
    """From the starts that the study lists: those drawn from a region mean little one by one."""
    runs, index = results.runs, results.focus.point
    if not (starts := range(min(len(runs.starts.listed), _MOST_STARTS))):
        return None
    cost, outcomes, best = runs.at("cost", index), runs.at("outcome", index), optimal_costs(results)
    columns = [
        [
            OUTCOME_WORDS.get(end) or number(value, 6)
            for end, value in zip(outcomes[:, i], cost[:, i], strict=True)
        ]
        for i in starts
    ]
    caption = "The simulated cost from each listed start"
    caption += ", with the saturation’s penalty" * results.is_limited
    caption += f"; the first {len(starts)} are shown" * (len(starts) < len(runs.starts.listed))
    table = _by_law(results, caption + ".", {str(i): column for i, column in enumerate(columns)})
    table.header[1:] = [f"From {results.start_name(i)}" for i in starts]
    if results.has("optimal_cost"):
        table.rows.append(["Optimum", *(number(best[i], 6).replace("–", "not found") for i in starts)])
    return table


def laws_over_sweep(results: Results) -> Table | None:
    runs, solved = results.runs, int(results.solved.sum())
    if solved == 1:
        return None
    counts = {"Stabilises every start": (runs.stabilised == runs.starts.count).sum(axis=0)}
    if runs.limits:
        counts["And meets the limits"] = runs.qualifies.sum(axis=0)
    columns = {name: [f"{it:,} ({percent(it / solved)})" for it in each] for name, each in counts.items()}
    columns["Other runs"] = [
        ", ".join(f"{words} ({ends[end]:,})" for end, words in OUTCOME_WORDS.items() if ends[end]) or "–"
        for ends in runs.outcomes
    ]
    return _by_law(results, f"Each law over the {solved:,} solved points.", columns)


def linear_loop(results: Results) -> Table:
    index = results.focus.point
    solution, problem = results.solution(index), results.problem

    def entries(values: list[str]) -> str:
        return ", ".join(values[:24]) + ", …" * (len(values) > 24)

    rows = []
    for name, gains in zip(problem.inputs[:_MOST_ROWS], solution.gain, strict=False):
        sizes = np.abs(gains) * results.scale(index)
        kept = np.flatnonzero(sizes > _ROUNDOFF * sizes.max())
        rows.append(
            [
                f"Gain of {name}",
                entries([f"{number(gains[i], 5)} on {problem.states[i]}" for i in kept]) or "0",
            ]
        )
    # Round-off parts a double pole into a pair.
    exact = [pole if abs(pole.imag) > 1e-6 * abs(pole) else pole.real for pole in solution.poles[::-1]]
    upper = [pole for pole in exact if pole.imag >= 0]
    poles = [number(pole.real, 4) + f" ± {number(pole.imag, 4)}j" * bool(pole.imag) for pole in upper]
    rows.append(["Closed-loop poles, slowest first", entries(poles)])
    rest = np.concatenate([solution.equilibrium, solution.equilibrium_input])
    if rest.any():
        named = zip(problem.states + problem.inputs, rest, strict=True)
        rows.append(["Equilibrium", entries([f"{name} = {number(value, 6)}" for name, value in named])])
    caption = f"LQR{results.where(index)}: u = −Kx about the equilibrium. Every law has this linear part."
    return Table(caption, [], rows, is_prose=True)
