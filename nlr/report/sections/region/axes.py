"""The radius along each state's axis, and along the study's own rays."""

from typing import Any

import numpy as np

from nlr.analysis.radii import Radius
from nlr.report import style
from nlr.report.parts import Table
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.scales import thinned
from nlr.report.style import BLUE, GREEN, GREY, INK, Plot
from nlr.report.wording import direction_name, radius_cells

_MOST_STATES, _MOST_ROWS = 64, 24


def shown_radius(radius: Radius) -> Array:
    return np.where(radius.resolved, radius.estimate, radius.low)


def _stored(results: Results) -> Radius:
    estimate, low, high, resolved = (
        results.at(f"ray_radius{end}", results.reference) for end in ("", "_low", "_high", "_resolved")
    )
    return Radius(estimate, low, high, resolved, np.full(len(low), np.nan))


def along_axes(results: Results) -> Radius:
    axes = np.eye(len(results.problem.states))
    if results.has_rays and np.array_equal(results.study.analyses["rays"].directions, axes):
        return _stored(results)
    return results.radius_along(axes, sharpen=results.needs_rays and len(axes) <= _MOST_ROWS)


def radius_by_state(results: Results) -> Plot | None:
    states, scale, ball = results.problem.states, results.scale(results.reference), results.ball
    if len(states) <= 3 or np.isinf(ball.low) or not (radius := along_axes(results)).resolved.any():
        return None
    values = shown_radius(radius) / scale
    chosen = np.sort(np.argsort(values, kind="stable")[:_MOST_STATES])
    low, high = (radius.low / scale)[chosen], (radius.high / scale)[chosen]
    values, resolved, places = values[chosen], radius.resolved[chosen], np.arange(len(chosen))
    figure, [ax] = style.panels(1, 1, 1.5, widest=7, top=0.3)
    if (known := resolved & np.isfinite(values)).any():
        ax.vlines(places[known], low[known], high[known], color=BLUE, alpha=0.35, linewidth=3)
        ax.plot(places[known], values[known], "o", color=BLUE, label="estimate, interval")
    if (bounded := ~resolved & (values > 0)).any():
        hollow: Any = {"color": GREY, "markerfacecolor": "none", "label": "unresolved: at least"}
        ax.plot(places[bounded], values[bounded], "^", **hollow)
    if ball.resolved:
        ax.axhline(ball.estimate, color=INK, linestyle=":", linewidth=0.8, label="inradius")
    style.edge_marks(ax, places[np.isinf(values)], 1, "*", GREEN, "infinite")
    style.fit_axis(ax, "y", [*values[bounded], *low[known], *high[known], *[ball.estimate] * ball.resolved])
    ticks = thinned(len(chosen), 12)
    style.set_ticks(ax.xaxis, ticks, [states[chosen[i]] for i in ticks])
    ax.set(xlabel="state", ylabel="radius along its axis", xlim=(-0.5, len(chosen) - 0.5))
    style.legend(figure)
    which = "each state" if len(chosen) == len(states) else f"each of the {len(chosen)} tightest states"
    units = ", in the region’s scales" * results.has("region_low")
    return Plot(figure, f"How far {which} may move on its own before the series stops converging{units}.")


def rays(results: Results) -> Table | None:
    if not results.has_rays:
        return None
    radius, directions = _stored(results), results.study.analyses["rays"].directions
    rows = [
        [
            direction_name(direction, results.problem.states) or f"ray {i}",
            *radius_cells(radius.estimate[i], radius.low[i], radius.high[i], radius.resolved[i]),
        ]
        for i, direction in enumerate(directions[:_MOST_ROWS])
    ]
    caption = (
        f"The radius along the study’s rays{results.where(results.reference)}, in the states’ own units."
    )
    caption += f" The first {len(rows)} of {len(directions):,} are shown." * (len(rows) < len(directions))
    return Table(caption, ["Along", "Radius", "Interval"], rows)
