"""The radius over the swept parameters."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from nlr.report import style
from nlr.report.influence import is_by_slope, ranked, strongest_first
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.scales import thinned
from nlr.report.style import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, Plot, colour_bar

_MOST_PANELS, _MOST_ALONG, _MOST_CELLS, _MARKED_UP_TO = 12, 200, 120, 40


def sensitivity(results: Results) -> Plot | str | None:
    if not results.has("inradius") or not (names := strongest_first(results)):
        return None
    if not np.isfinite(results.ranking.radius).any():
        if np.isinf(results.ranking.radius).any():
            return "The radius is infinite at every point that has one, so no parameter moves it."
        return f"No point’s inradius is resolved. {results.sharpening}"
    shown = names[:_MOST_PANELS]
    figure, axes = style.panels(
        len(shown), 2 if len(shown) == 4 else 3, 2.0 if len(shown) < 3 else 1.6, (0.55, 0.55)
    )
    drawn = [results.ranking.radius]
    for ax, name in zip(axes, shown, strict=True):
        drawn.append((_grid_line if name in results.grid_parameters else _cases)(ax, results, name))
        style.parameter_axis(ax, "x", name, results.scales[name])
    values = np.concatenate(drawn)
    for ax in axes:
        style.fit_axis(ax, "y", values[values > 0])
        ax.set_ylabel("inradius" if ax.get_position().x0 == axes[0].get_position().x0 else "")
    style.legend(figure, 6)
    caption = "The inradius over each swept parameter."
    if len(results.design.dims) > 1 and results.grid_parameters:
        caption += " A line holds the other parameters at the reference point."
    if results.design.case_parameters and len(results.scattered) < results.design.size:
        caption += f" Dots are {len(results.scattered):,} points drawn at random; medians use all."
    return Plot(figure, caption + f" The {len(shown)} strongest are shown." * (len(shown) < len(names)))


def _mark_exceptions(ax: Axes, results: Results, places: Array, points: Array) -> None:
    style.edge_marks(ax, places[np.isinf(results.ranking.radius[points])], 1, "*", GREEN, "infinite")
    style.edge_marks(
        ax, places[~results.solved[points]], 0.02, "x" if len(points) <= 100 else "|", RED, "failed"
    )
    hidden = results.solved[points] & ~results.ranking.resolved[points]
    style.edge_marks(ax, places[hidden], 0.02, "^", GREY, "unresolved")


def _mark_reference(ax: Axes, x: Any, y: Any) -> None:
    ring: Any = {"markerfacecolor": "none", "markersize": 8, "markeredgewidth": 1.1, "zorder": 5}
    ax.plot(x, y, "o", color=INK, label="reference point", **ring)


def _grid_line(ax: Axes, results: Results, name: str) -> Array:
    scale, line = results.scales[name], results.line(name, results.reference)
    kept = thinned(len(line), _MOST_ALONG, int(np.argmax(line == results.reference)))
    line, places = line[kept], scale.place(scale.levels[kept])
    radii = np.where(np.isfinite(results.ranking.radius), results.ranking.radius, np.nan)
    if results.design.size > len(scale.values):
        rows = np.moveaxis(radii.reshape(results.design.shape), results.axis_of(name), 0)
        rows = rows[np.argsort(scale.values)[kept]].reshape(len(kept), -1)
        ends = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
        ax.fill_between(places, *ends, color=PALE, linewidth=1, label="range over the others")
    low, high = (
        np.where(results.ranking.resolved[line], end[line], np.nan)
        for end in (results.ranking.low, results.ranking.high)
    )
    if len(line) <= _MARKED_UP_TO:
        ax.vlines(places, low, high, color=BLUE, alpha=0.35, linewidth=2.5, label="interval")
    else:
        ax.fill_between(places, low, high, color=BLUE, alpha=0.25, linewidth=0, label="interval")
    marker, is_finite = "o" if len(line) <= _MARKED_UP_TO else "", np.isfinite(scale.levels[kept])
    ax.plot(places, radii[line], ":", marker=marker, color=BLUE, linewidth=0.8)
    ax.plot(places[is_finite], radii[line][is_finite], marker=marker, color=BLUE, label="inradius")
    _mark_reference(ax, places[line == results.reference], radii[results.reference])
    _mark_exceptions(ax, results, places, line)
    return np.concatenate([low, high])


def _cases(ax: Axes, results: Results, name: str) -> Array:
    scale, points = results.scales[name], results.scattered
    places, is_many = scale.place(results.column(name, points)), len(points) > 100
    dots: Any = {"markersize": 2 if is_many else 3.5, "markeredgewidth": 0, "alpha": 0.45 if is_many else 1}
    ax.plot(
        places, results.ranking.radius[points], "o", color=BLUE, label="inradius", rasterized=is_many, **dots
    )
    known = np.flatnonzero(np.isfinite(results.ranking.radius))
    if len(known) >= 30:
        values = scale.place(results.column(name, known))
        groups = np.array_split(np.argsort(values), min(len(known) // 10, 16))
        medians = [
            [np.median(values[group]), np.median(results.ranking.radius[known[group]])] for group in groups
        ]
        ax.plot(*np.transpose(medians), color=ORANGE, linewidth=1.6, label="running median", zorder=4)
    _mark_reference(
        ax, scale.place(results.column(name, results.reference)), results.ranking.radius[results.reference]
    )
    _mark_exceptions(ax, results, places, points)
    return results.ranking.radius[points]


def sensitivity_pairs(results: Results) -> Plot | None:
    names, known = strongest_first(results), results.ranking.radius[np.isfinite(results.ranking.radius)]
    if len(names) < 2 or len(known) < 3 or results.ranking.is_all_tied:
        return None
    pairs, norm = (
        list(combinations(names[: 4 if len(names) > 3 else 3], 2)),
        LogNorm(known.min(), known.max()),
    )
    figure, axes = style.panels(
        len(pairs), 3, 2.4 if len(pairs) == 1 else 1.5, top=0.36, right=0.9, widest=3.4
    )
    for ax, pair in zip(axes, pairs, strict=True):
        (_grid_map if set(pair) <= set(results.grid_parameters) else _case_map)(ax, results, pair, norm)
    colour_bar(figure, axes[min(len(axes), 3) - 1], norm, "inradius")
    style.legend(figure)
    caption = "The inradius over pairs of parameters"
    caption += ", among the four strongest." if len(names) > 4 else "."
    if len(results.design.dims) > 2 and len(results.grid_parameters) > 1:
        caption += " A map holds the other parameters at the reference point."
    return Plot(figure, caption)


def _exceptions(results: Results, points: Array) -> list[tuple[Array, str, str, str]]:
    """The points without a finite radius: a mask, a marker, a colour and a label for each kind."""
    solved, radii = results.solved[points], results.ranking.radius[points]
    kinds = [
        (~solved, "x", RED, "failed"),
        (solved & np.isnan(radii), "^", GREY, "unresolved"),
        (np.isinf(radii), "*", GREEN, "infinite"),
    ]
    return [kind for kind in kinds if kind[0].any()]


def _grid_map(ax: Axes, results: Results, pair: tuple[str, str], norm: Normalize) -> None:
    lines = []
    for name, axis in zip(pair, (ax.xaxis, ax.yaxis), strict=True):
        line = results.line(name, results.reference)
        lines.append(line[thinned(len(line), _MOST_CELLS, int(np.argmax(line == results.reference)))])
        style.cell_axis(axis, name, results.scales[name], results.column(name, lines[-1]))
    points = lines[0] + lines[1][:, None] - results.reference
    cells: Any = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
    ax.imshow(np.ma.masked_invalid(results.ranking.radius[points]), norm=norm, **cells)
    for mask, marker, colour, label in _exceptions(results, points):
        if points.size <= 400:
            ax.plot(*np.nonzero(mask)[::-1], marker, color=colour, markerfacecolor="none", label=label)
        else:
            tint = {RED: (0.96, 0.8, 0.68), GREY: (0.85, 0.87, 0.89), GREEN: (0.8, 0.47, 0.65)}[colour]
            ax.imshow(mask[..., None] * np.array([*tint, 1]), **cells)
            ax.plot([], [], "s", color=tint, markersize=6, label=label)
    _mark_reference(ax, *(at := np.nonzero(points == results.reference)[::-1]))
    ax.plot(*at, "o", color="white", markerfacecolor="none", markersize=6, zorder=5)


def _case_map(ax: Axes, results: Results, pair: tuple[str, str], norm: Normalize) -> None:
    points = results.scattered
    x, y = (results.scales[name].place(results.column(name, points)) for name in pair)
    known, is_many = np.isfinite(results.ranking.radius[points]), len(points) > 100
    size = float(np.clip(6000 / len(points), 6, 30))
    ax.scatter(
        x[known],
        y[known],
        size,
        results.ranking.radius[points][known],
        norm=norm,
        linewidths=0,
        rasterized=is_many,
    )
    for mask, marker, colour, label in _exceptions(results, points):
        look: Any = {"markersize": 2 if is_many else 4, "markeredgewidth": 0.5, "rasterized": is_many}
        ax.plot(x[mask], y[mask], marker, color=colour, markerfacecolor="none", label=label, **look)
    for which, name in zip("xy", pair, strict=True):
        style.parameter_axis(ax, which, name, results.scales[name])


def influence(results: Results) -> Plot | None:
    by_slope, shown = is_by_slope(influences := ranked(results)), influences[:_MOST_PANELS]
    sizes = np.array([each.strength if by_slope else 100 * each.share for each in shown])
    if len(shown) < 3 or np.isnan(sizes).any() or not (sizes > 1e-3).any() or results.ranking.is_all_tied:
        return None
    figure, [ax] = style.panels(1, 1, 0.2 * len(shown) + 0.1, top=0.28)
    rows, (rises, falls) = np.arange(len(shown)), np.array([(each.rises, each.falls) for each in shown]).T
    for mask, colour, label in (
        (rises & ~falls, BLUE, "raises the inradius"),
        (falls & ~rises, ORANGE, "lowers it"),
        (rises == falls, GREY, "either way, or neither"),
    ):
        if mask.any():
            ax.barh(rows[mask], sizes[mask], 0.62, color=colour, label=label)
    style.set_ticks(ax.yaxis, rows, [each.name for each in shown])
    measure = (
        "mean of |d log inradius / d log parameter|"
        if by_slope
        else "share of the variance of log inradius (%)"
    )
    ax.set(xlabel=measure, ylabel="parameter", ylim=(len(shown) - 0.5, -0.5))
    style.legend(figure)
    return Plot(figure, "The parameters ranked by their influence on the inradius.")
