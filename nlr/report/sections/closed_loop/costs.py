"""The simulated cost of each law."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from nlr.analysis.outcome import Outcome
from nlr.report import style
from nlr.report.influence import strongest_first
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.scales import thinned
from nlr.report.sections.closed_loop.optimum import optimal_costs
from nlr.report.sections.closed_loop.responses import MOST_STARTS
from nlr.report.sections.closed_loop.words import score_name
from nlr.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, Plot
from nlr.report.wording import number

_EXCESS = [0, 1, 3, 10, 30, 100, 1e300]  # per cent
_EXCESS_COLOURS = ListedColormap(["#08519c", "#3182bd", "#6baed6", "#a9d0e6", "#d3e4f3", "#eef4fb"])
_NORM = BoundaryNorm(_EXCESS, len(_EXCESS) - 1)
_MOST_LAWS, _MOST_CELLS = 12, 64


def cost_by_order(results: Results) -> Plot | None:
    runs, index = results.runs, results.focus.point
    if runs.starts.count > MOST_STARTS:
        return None
    costs, stabilised, best = runs.at("cost", index), runs.at("stabilised", index), optimal_costs(results)
    predicted, series = results.at("predicted_cost", index), np.arange(1, len(results.orders) + 1)
    figure, axes = style.panels(runs.starts.count, MOST_STARTS, 1.6, top=0.5)
    for start, ax in enumerate(axes):
        places, state = style.law_axis(ax, [law.label for law in runs.laws]), stabilised[:, start]
        cost, guess = np.where(state == 1, costs[:, start], np.nan), predicted[:, start]
        ax.plot(places, cost, "o", color=BLUE, label="simulated")
        ax.plot(series, cost[series], color=BLUE)
        known = np.append(cost[np.isfinite(cost)], best[start] if np.isfinite(best[start]) else [])
        low, high = (known.min() / 3, known.max() * 3) if len(known) else (0, np.inf)
        guess = np.where((guess > low) & (guess < high), guess, np.nan)
        ax.plot(series, guess, "s--", color=ORANGE, markersize=3, linewidth=0.9, label="predicted, V(x₀)")
        if np.isfinite(best[start]):
            ax.axhline(best[start], color=GREEN, linewidth=0.9, zorder=1, label="optimum")
        style.edge_marks(ax, places[state == 0], 0.96, "x", RED, "fails")
        style.edge_marks(
            ax,
            places[runs.at("outcome", index)[:, start] == Outcome.UNDECIDED],
            0.96,
            "o",
            GREY,
            "not settled",
        )
        style.fit_axis(ax, "y", np.concatenate([known, guess]), headroom=0.16)
        ax.set(ylabel="cost", title=f"from {results.start_name(start)}")
    style.legend(figure)
    caption = "The cost of each law, and what each order’s value function predicts, unless that is far off."
    caption += " Both include the saturation’s penalty." * results.is_limited
    return Plot(figure, caption)


def cost_by_start(results: Results) -> Plot | None:
    runs, index = results.runs, results.focus.point
    if runs.starts.count <= MOST_STARTS:
        return None
    stabilised, optimal = runs.at("stabilised", index), optimal_costs(results)
    measure = "stated_cost" if np.isnan(optimal).all() else "cost"
    costs = np.where(stabilised == 1, runs.at(measure, index), np.inf)
    best = np.where(np.isfinite(optimal), optimal, costs.min(axis=0))
    starts = np.lexsort((best, (stabilised != 1).sum(axis=0)))
    starts = starts[thinned(len(starts), _MOST_CELLS)]
    figure, [ax] = style.panels(1, 1, _height(results), top=0.4, right=0.95, widest=7)
    marks = [
        (stabilised == 0, "x", RED, "fails"),
        (runs.at("outcome", index) == Outcome.UNDECIDED, "o", GREY, "not settled"),
    ]
    _cells(ax, results, costs[:, starts], best[starts], [(mask[:, starts], *look) for mask, *look in marks])
    ticks = thinned(len(starts), 32)
    style.set_ticks(ax.xaxis, ticks, [str(start) for start in starts[ticks]])
    ax.set_xlabel("start, the hardest last")
    _key(figure, ax)
    above = "the best law’s" if np.isnan(optimal).all() else "the optimum"
    above += ", or the best law’s where none was found" * bool(
        np.isnan(optimal).any() > np.isnan(optimal).all()
    )
    cut = f" {len(starts)} of the {runs.starts.count:,} starts are shown." * (len(starts) < runs.starts.count)
    return Plot(figure, f"Each law’s {measure.replace('_', ' ')} from each start, above {above}.{cut}")


def orders_by_parameter(results: Results) -> Plot | None:
    runs, index = results.runs, results.focus.point
    names = list(dict.fromkeys(strongest_first(results) + results.varied))
    if not (names := [name for name in names if name in results.grid_parameters][:3]):
        return None
    figure, axes = style.panels(len(names), 3, _height(results), (0.45, 0.5), 0.4, 0.95)
    for ax, name in zip(axes, names, strict=True):
        line = results.line(name, index)
        line = line[thinned(len(line), 20, int(np.argmax(line == index)))]
        score, fails = runs.score[line].T, runs.fails[line].T
        marks = [
            (fails, "x", RED, "fails from some start"),
            (runs.waiting[line].T, "o", GREY, "not settled"),
            (runs.stabilised[line].T + fails + runs.waiting[line].T == 0, "_", INK, "no solution"),
            (np.isfinite(score) & ~runs.qualifies[line].T, "^", ORANGE, "over a limit"),
        ]
        _cells(ax, results, score, score.min(axis=0), marks)
        most = {1: 10, 2: 7, 3: 5}[len(names)]
        style.cell_axis(ax.xaxis, name, results.scales[name], results.column(name, line), most)
    _key(figure, axes[-1])
    caption = f"Which law to use where: its {score_name(runs)} above the best in its column."
    return Plot(
        figure, caption + f" Each panel passes through {results.describe(index)}." * (len(results.varied) > 1)
    )


def _height(results: Results) -> float:
    return max(0.14 * min(len(results.runs.laws), _MOST_LAWS) + 0.1, 0.75)


def _cells(ax: Axes, results: Results, costs: Array, best: Array, marks: list[tuple]) -> None:
    """A row for each law, coloured by the cost above `best`. A mark is a mask, a marker, a colour and a label."""
    laws = results.runs.laws
    shown = thinned(len(laws), _MOST_LAWS, results.focus.law)
    excess = np.where(costs <= best, 0, 100 * (costs - best) / np.abs(best))
    cells = np.ma.masked_where(np.isinf(costs), np.fmin(excess, 1e299))[shown]
    edges = np.arange(cells.shape[1] + 1) - 0.5, np.arange(len(shown) + 1) - 0.5
    ax.pcolormesh(*edges, cells, cmap=_EXCESS_COLOURS, norm=_NORM, edgecolors="white", linewidth=0.4)
    for mask, marker, colour, label in marks:
        if mask[shown].any():
            ax.plot(*np.nonzero(mask[shown])[::-1], marker, color=colour, markerfacecolor="none", label=label)
    style.set_ticks(ax.yaxis, range(len(shown)), [laws[i].label for i in shown])
    if ax is ax.figure.axes[0]:
        ax.set_ylabel("law, or order")


def _key(figure: Figure, beside: Axes) -> None:
    bar = style.colour_bar(figure, beside, _NORM, "extra cost (%)", _EXCESS_COLOURS)
    style.set_ticks(bar.yaxis, _EXCESS[:-1], [number(level) for level in _EXCESS[:-1]])
    style.legend(figure)
