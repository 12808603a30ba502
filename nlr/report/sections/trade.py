"""What a wider region costs."""

from typing import Any

import numpy as np
from matplotlib.colors import Normalize

from nlr.report import style
from nlr.report.influence import strongest_first
from nlr.report.reading import Array, chunks_of
from nlr.report.results import Results
from nlr.report.scales import thinned
from nlr.report.style import INK, RED, Plot, colour_bar


def frontier(radius: Array, penalty: Array) -> Array:
    """The points that no other beats on both counts, widest first."""
    ranking = np.lexsort((penalty, -radius))
    best = np.minimum.accumulate(penalty[ranking])
    return ranking[np.append(True, best[1:] < best[:-1] * (1 - 1e-9))]


def _measures(results: Results) -> dict[str, Array]:
    """Less is better in each. One that no parameter moves is left out."""
    predicted, time_constant = np.empty((2, results.design.size))
    for points, rows in chunks_of(results.dataset, ("P_log_norm", "pole_real")):
        predicted[points] = 10 ** rows["P_log_norm"][:, 0] / 2
        time_constant[points] = -1 / rows["pole_real"].max(axis=1)
    measures = {"predicted cost, ½‖P₁‖": predicted, "slowest time constant": time_constant}
    if results.runs:
        measures["simulated cost"] = results.runs.cost
    known = {
        name: values[np.isfinite(values) & np.isfinite(results.radius)] for name, values in measures.items()
    }
    return {
        name: measures[name]
        for name, values in known.items()
        if len(values) and np.ptp(values) > 1e-4 * values.max()
    }


def trade(results: Results) -> Plot | str | None:
    if not (names := strongest_first(results)) or np.isfinite(results.radius).sum() < 2:
        return None
    if not (measures := _measures(results)):
        return (
            "No swept parameter moves the predicted cost or the poles. Add `simulate` to see what they cost."
        )
    figure, axes = style.panels(
        len(measures), 3, 1.7 if len(measures) > 1 else 2.1, (0.62, 0), 0.36, 0.85, 3.4
    )
    scale = results.scales[names[0]]
    norm = Normalize(*scale.position(scale.levels[[0, -1]]))
    for ax, (label, values) in zip(axes, measures.items(), strict=True):
        known = np.flatnonzero(np.isfinite(values) & np.isfinite(results.radius))
        best = known[frontier(results.radius[known], values[known])]
        best = best[thinned(len(best), 150)]
        dots = np.union1d(known[np.random.default_rng(0).permutation(len(known))[:1200]], best)
        look: Any = {"linewidths": 0, "rasterized": len(dots) > 200, "norm": norm, "zorder": 2}
        colours = scale.position(results.column(names[0], dots))
        ax.scatter(results.radius[dots], values[dots], 16 if len(dots) <= 200 else 4, colours, **look)
        ax.plot(results.radius[best], values[best], color=RED, linewidth=0.9, zorder=1, label="best trade")
        if len(best) == 1:
            ax.lines[-1].set(
                marker="D", markersize=7, markerfacecolor="none", linestyle="none", label="best on both"
            )
        at = results.reference
        ax.plot(
            results.radius[at],
            values[at],
            "o",
            color=INK,
            markerfacecolor="none",
            markersize=8,
            label="reference point",
        )
        style.fit_axis(ax, "x", results.radius[known])
        style.fit_axis(ax, "y", values[known])
        if ax.get_xscale() == "linear":
            ax.locator_params(axis="x", nbins=4)
        ax.set(xlabel=results.radius_name, ylabel=label)
    bar, ticks = colour_bar(figure, axes[-1], norm, names[0]), style.parameter_ticks(scale)
    style.set_ticks(bar.yaxis, scale.position(ticks), style.distinct_labels(ticks))
    bar.set_ylim(norm.vmin, norm.vmax)
    style.legend(figure)
    notes = {
        "predicted cost, ½‖P₁‖": "The predicted cost is for the worst small start, over its squared length.",
        "slowest time constant": "The time constant is that of the slowest closed-loop pole.",
        "simulated cost": "The simulated cost is the mean over the starts, for the best order that settles all.",
    }
    caption = "The radius against performance: lower right is better. " + " ".join(
        notes[name] for name in measures
    )
    return Plot(
        figure, caption + " Costs under different weights measure different things: compare those with care."
    )
