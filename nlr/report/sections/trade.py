"""What a wider region costs."""

from typing import Any

import numpy as np
from matplotlib.colors import Normalize

from nlr.report import style
from nlr.report.influence import strongest_first
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.scales import thinned
from nlr.report.sections.closed_loop.words import score_name
from nlr.report.style import INK, RED, Plot, colour_bar

_PREDICTED = "predicted cost, ½‖P₁‖"


def frontier(radius: Array, penalty: Array) -> Array:
    """The points that no other beats on both counts, widest first."""
    ranking = np.lexsort((penalty, -radius))
    best = np.minimum.accumulate(penalty[ranking])
    return ranking[np.append(True, best[1:] < best[:-1] * (1 - 1e-9))]


def _measures(results: Results) -> dict[str, Array]:
    """Less is better in each. One that no parameter moves is left out."""
    predicted, time_constant = np.empty((2, results.design.size))
    for points, rows in results.chunks(("P_log_norm", "pole_real")):
        predicted[points] = 10 ** rows["P_log_norm"][:, 0] / 2
        time_constant[points] = -1 / rows["pole_real"].max(axis=1)
    measures = {_PREDICTED: predicted, "slowest time constant": time_constant}
    if results.is_simulated:
        runs = results.runs
        measures[score_name(runs)] = np.where(runs.qualifies, runs.score, np.inf).min(axis=1)
        if runs.has_objective:  # it compares weights, which the predicted cost does not
            del measures[_PREDICTED]
    known = {
        name: values[np.isfinite(values) & np.isfinite(results.ranking.radius)]
        for name, values in measures.items()
    }
    return {
        name: measures[name]
        for name, values in known.items()
        if len(values) and np.ptp(values) > 1e-4 * values.max()
    }


def trade(results: Results) -> Plot | None:
    if not (names := strongest_first(results)) or results.ranking.is_all_tied:
        return None
    if not (measures := _measures(results)):
        return None
    figure, axes = style.panels(
        len(measures), 3, 1.7 if len(measures) > 1 else 2.1, (0.62, 0), 0.36, 0.85, 3.4
    )
    scale = results.scales[names[0]]
    norm = Normalize(*scale.position(scale.levels[[0, -1]]))
    for ax, (label, values) in zip(axes, measures.items(), strict=True):
        known = np.flatnonzero(np.isfinite(values) & np.isfinite(results.ranking.radius))
        best = known[frontier(results.ranking.radius[known], values[known])]
        best = best[thinned(len(best), 150)]
        dots = np.union1d(known[np.random.default_rng(0).permutation(len(known))[:1200]], best)
        look: Any = {"linewidths": 0, "rasterized": len(dots) > 200, "norm": norm, "zorder": 2}
        colours = scale.position(results.column(names[0], dots))
        ax.scatter(results.ranking.radius[dots], values[dots], 16 if len(dots) <= 200 else 4, colours, **look)
        ax.plot(
            results.ranking.radius[best], values[best], color=RED, linewidth=0.9, zorder=1, label="best trade"
        )
        if len(best) == 1:
            ax.lines[-1].set(
                marker="D", markersize=7, markerfacecolor="none", linestyle="none", label="best on both"
            )
        at = results.focus.point if results.choice else results.reference
        ax.plot(
            results.ranking.radius[at],
            values[at],
            "o",
            color=INK,
            markerfacecolor="none",
            markersize=8,
            label="recommended" if results.choice else "reference point",
        )
        style.fit_axis(ax, "x", results.ranking.radius[known])
        style.fit_axis(ax, "y", values[known])
        if ax.get_xscale() == "linear":
            ax.locator_params(axis="x", nbins=4)
        ax.set(xlabel="inradius", ylabel=label)
    bar, ticks = colour_bar(figure, axes[-1], norm, names[0]), style.parameter_ticks(scale)
    style.set_ticks(bar.yaxis, scale.position(ticks), style.distinct_labels(ticks))
    bar.set_ylim(norm.vmin, norm.vmax)
    style.legend(figure)
    notes = {
        _PREDICTED: "The predicted cost is for the worst small start, over its squared length.",
        "slowest time constant": "The time constant is that of the slowest closed-loop pole.",
    }
    said = [notes.get(name, f"The {name} is that of the best law that qualifies.") for name in measures]
    has_weights = any(results.study.roles[name] == "weight" for name in names)
    if has_weights and not (results.is_simulated and results.runs.has_objective):
        said.append(
            "Costs under different weights measure different things: an `objective` under `simulate` compares them."
        )
    return Plot(figure, " ".join(["The inradius against performance: lower right is better.", *said]))
