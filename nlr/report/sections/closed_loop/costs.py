"""The simulated cost of each order."""

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap

from nlr.report import orders, style
from nlr.report.influence import strongest_first
from nlr.report.results import Results
from nlr.report.scales import thinned
from nlr.report.sections.closed_loop.responses import shown_starts
from nlr.report.style import BLUE, GREY, INK, ORANGE, RED, Plot, colour_bar
from nlr.report.wording import number

_EXCESS = [0, 1, 3, 10, 30, 100, 1e300]  # per cent
_EXCESS_COLOURS = ListedColormap(["#08519c", "#3182bd", "#6baed6", "#a9d0e6", "#d3e4f3", "#eef4fb"])


def cost_by_order(results: Results) -> Plot | None:
    if len(results.orders) == 1:
        return None
    names = ("closed_loop_cost", "stabilised", "predicted_cost")
    costs, stabilised, predicted = (results.at(name, results.reference) for name in names)
    starts, cut = shown_starts(results)
    figure, axes = style.panels(len(starts), len(starts), 1.6, top=0.5)
    assert results.runs
    chosen, is_clipped = results.runs.enough[results.reference], False
    for ax, start in zip(axes, starts, strict=True):
        places, cost, state = style.order_axis(ax, results.orders), costs[:, start], stabilised[:, start]
        ax.plot(places, np.where(state == 1, cost, np.nan), "o-", color=BLUE, label="simulated")
        if (open_ended := np.isnan(state)).any():
            ax.plot(
                places[open_ended],
                cost[open_ended],
                "^",
                color=GREY,
                markerfacecolor="none",
                label="not settled: at least",
            )
        known, guess = cost[np.isfinite(cost)], predicted[:, start]
        near = (
            (guess >= known.min() / 4) & (guess <= 4 * known.max())
            if len(known)
            else np.isfinite(guess) & (guess > 0)
        )
        ax.plot(
            places,
            np.where(near, guess, np.nan),
            "s--",
            color=ORANGE,
            markersize=3,
            linewidth=0.9,
            label="predicted, V(x₀)",
            zorder=1.9,
        )
        is_clipped |= not near.all()
        style.edge_marks(ax, places[state == 0], 0.96, "x", RED, "fails")
        if chosen >= 0:
            ax.axvspan(
                chosen - 0.035 * len(places),
                chosen + 0.035 * len(places),
                color=style.PALE,
                linewidth=0,
                zorder=0,
                label="enough",
            )
        style.fit_axis(ax, "y", np.concatenate([known, guess[near]]), headroom=0.16)
        ax.set(ylabel="cost", title=f"from {results.start_name(start)}")
    style.legend(figure)
    caption = "The cost of each order, and what its value function predicts."
    caption += " Inside the region of convergence the two meet."
    caption += " Predictions that are far off are left out." * is_clipped
    return Plot(figure, caption + cut)


def orders_by_parameter(results: Results) -> Plot | None:
    names = [name for name in strongest_first(results) if name in results.grid_parameters]
    if not names or len(results.orders) == 1:
        return None
    (starts, cut), names, shown = shown_starts(results), names[:3], thinned(len(results.orders), 10)
    count, height = len(names) * len(starts), max(0.14 * len(shown) + 0.2, 0.75)
    figure, axes = style.panels(count, len(starts), height, (0.45, 0.5), 0.5, 0.95)
    norm = BoundaryNorm(_EXCESS, len(_EXCESS) - 1)
    for row, name in enumerate(names):
        line = results.line(name)
        line = line[thinned(len(line), 20, int(np.argmax(line == results.reference)))]
        values, stabilised = results.column(name, line), results.along("stabilised", name, line)
        costs = orders.settled_costs(results.along("closed_loop_cost", name, line), stabilised)
        best = costs.min(axis=1, keepdims=True)
        excess = np.where(costs == best, 0, 100 * (costs - best) / np.abs(best)) + 0 * costs
        for ax, start in zip(axes[row * len(starts) :], starts, strict=False):
            state, solved = stabilised[:, shown, start].T, results.solved[line]
            cells = np.ma.masked_invalid(excess[:, shown, start].T)
            edges = np.arange(len(line) + 1) - 0.5, np.arange(len(shown) + 1) - 0.5
            ax.pcolormesh(*edges, cells, cmap=_EXCESS_COLOURS, norm=norm, edgecolors="white", linewidth=0.4)
            marks = (
                (state == 0, "x", RED, "fails"),
                (np.isnan(state) & solved, "o", GREY, "not settled"),
                (np.isnan(state) & ~solved, "_", INK, "no solution"),
            )
            for mask, marker, colour, label in marks:
                if mask.any():
                    ax.plot(
                        *np.nonzero(mask)[::-1], marker, color=colour, markerfacecolor="none", label=label
                    )
            style.cell_axis(ax.xaxis, name, results.scales[name], values, {1: 10, 2: 7, 3: 5}[len(starts)])
            labels = ["LQR" if results.orders[i] == 1 else str(results.orders[i]) for i in shown]
            style.set_ticks(ax.yaxis, range(len(shown)), labels)
            ax.set(
                ylabel="order" * (start == starts[0]), title=f"from {results.start_name(start)}" * (row == 0)
            )
    bar = colour_bar(figure, axes[len(starts) - 1], norm, "extra cost (%)", _EXCESS_COLOURS)
    style.set_ticks(bar.yaxis, _EXCESS[:-1], [number(level) for level in _EXCESS[:-1]])
    style.legend(figure)
    held = ", with the other parameters at the reference point" * (len(results.varied) > 1)
    return Plot(
        figure, f"Which order to use where: each order’s cost above the best in its column{held}.{cut}"
    )
