"""The region of convergence itself."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlr.analysis.radii import Radius
from nlr.report import style
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.sections.region.axes import along_axes, shown_radius
from nlr.report.sections.region.surface import CUT, draw_surface, smooth_edge
from nlr.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, Plot

_RAYS, _SHARPENED_RAYS = 90, 24  # over half a turn
_MOST_STATES = 4
_READING = " Where a direction is unresolved, the edge is drawn at its lower bound and marked."


@dataclass(frozen=True)
class Slice:
    """The region in the plane of two states, once around."""

    plane: list[int]
    centre: Array
    rays: Array  # (count, 2)
    radius: Radius
    reach: Array  # half the width and height of the view

    def points(self, lengths: Array) -> Array:
        """(2, count). An infinite length ends far outside the view."""
        outside = 50 / np.abs(self.rays / self.reach).max(axis=1)
        return (self.centre + self.rays * np.fmin(lengths, outside)[:, None]).T


def region(results: Results) -> Plot | str:
    states, ball, where = results.problem.states, results.ball, results.where(results.reference)
    if np.isinf(ball.low):
        return "The series ends, so it converges everywhere and there is no edge to draw."
    if not (
        ball.is_known
        or results.has_rays
        and ball.low > 0
        or results.at("radius_resolved_share", results.reference)[-1]
    ):
        return f"The terms up to order {results.orders[-1]} do not show the region. {results.sharpening}"
    shown = results.plotted[:_MOST_STATES]
    if len(states) == 1:
        return _interval(results)
    if len(shown) == 1:
        shown = [*shown, max(set(range(len(states))) - set(shown), key=lambda i: results.tightness[i])]
    reach, planes = axis_reach(results), list(combinations(shown, 2))
    caption = f"Slices through the equilibrium of the region in which the series converges{where}."
    if (
        len(shown) == 3
        and ball.resolved
        and results.at("radius_resolved_share", results.reference)[-1] >= 0.75
    ):
        figure, axes = style.panels(4, 2, 2.15, top=0.4)
        basis, centre = np.eye(len(states))[shown], results.at("equilibrium_state", results.reference)[shown]
        edge = smooth_edge(lambda rays: shown_radius(_bounded(results, rays @ basis, False)), reach[shown])
        draw_surface(figure, axes.pop(0), centre, edge, [states[i] for i in shown])
        caption += (
            " The surface is smoothed. It follows the lower bound where a direction is unresolved, and is "
            f"closed at about {CUT} times the radius along each axis."
        )
    else:
        figure, axes = style.panels(len(planes), 3, 3.1 if len(planes) == 1 else 1.6, top=0.4)
    is_open = is_unresolved = False
    for ax, plane in zip(axes, planes, strict=True):
        cut = slice_of(results, results.reference, list(plane), reach)
        view = _draw_slice(ax, results, cut)
        is_open |= bool((np.abs(cut.points(shown_radius(cut.radius)).T - cut.centre) > view).any())
        is_unresolved |= not cut.radius.resolved.all()
    style.legend(figure)
    if len(shown) < len(states) and not results.study.plotted:
        caption += (
            " These are the states of the tightest direction; to plot others, list them under `report`."
        )
    caption += " Each axis has its own scale." + " The region runs on past the frame." * is_open
    return Plot(figure, caption + _READING * is_unresolved)


def _bounded(results: Results, directions: Array, sharpen: bool, index: int | None = None) -> Radius:
    """No direction's radius is less than the inradius's lower bound."""
    radius, index = (
        results.radius_along(directions, index, sharpen),
        results.reference if index is None else index,
    )
    ratio = np.linalg.norm(directions, axis=-1) / np.linalg.norm(directions / results.scale(index), axis=-1)
    least = ratio * results.ranking.low[index]
    estimate, low, high = (np.fmax(it, least) for it in (radius.estimate, radius.low, radius.high))
    return Radius(estimate, low, high, radius.resolved, radius.root_test)


def axis_reach(results: Results) -> Array:
    """The radius along each state's axis; where that is infinite or unknown, twice the largest other."""
    scale = results.scale(results.reference)
    radii = shown_radius(along_axes(results)) / scale
    known = np.isfinite(radii) & (radii > 0)
    radii = np.where(known, radii, 2 * (radii[known].max() if known.any() else results.ball.low or 1))
    return np.asarray(scale * np.fmax(radii, results.ball.low))


def slice_of(results: Results, index: int, plane: list[int], reach: Array) -> Slice:
    """Rays are evenly spread as drawn, which in the states' own units crowds them along a long axis."""
    count = _SHARPENED_RAYS if results.needs_rays else _RAYS
    angles = np.pi * np.arange(count) / count
    rays = np.column_stack([np.cos(angles), np.sin(angles)]).round(15) * reach[plane]
    rays /= np.hypot(*rays.T)[:, None]
    half = _bounded(results, rays @ np.eye(len(reach))[plane], results.needs_rays, index)
    radius = Radius(*(np.concatenate([part, part, part[:1]]) for part in vars(half).values()))
    rays = np.vstack([rays, -rays, rays[:1]])
    extent = np.nan_to_num(np.abs(rays * shown_radius(radius)[:, None]), posinf=np.inf).max(axis=0)
    view = 1.4 * np.clip(extent, reach[plane] / 2, 3 * reach[plane])
    return Slice(plane, results.at("equilibrium_state", index)[plane], rays, radius, view)


def _draw_slice(ax: Axes, results: Results, cut: Slice) -> Array:
    """Returns half the width and height of the view."""
    radius, edge, view = cut.radius, cut.points(shown_radius(cut.radius)), cut.reach
    low, high = cut.points(radius.low), cut.points(np.where(radius.resolved, radius.high, radius.low))
    ax.fill(*low, color=BLUE, alpha=0.1, linewidth=0)
    if radius.resolved.any():
        ax.fill(*np.hstack([high, low[:, ::-1]]), color=BLUE, alpha=0.3, linewidth=0, label="interval")
        ax.plot(*np.where(radius.resolved, edge, np.nan), color=BLUE, label="estimated edge")
    if not results.needs_rays:
        ax.plot(*cut.points(radius.root_test), "--", color=ORANGE, linewidth=1, label="root test")
    if results.ball.resolved:
        turn, scale = np.linspace(0, 2 * np.pi, 121), results.scale(results.reference)[cut.plane]
        ring = cut.centre + results.ball.estimate * scale * np.column_stack([np.cos(turn), np.sin(turn)])
        ax.plot(*ring.T, ":", color=INK, linewidth=0.8, label="inradius")
    if not radius.resolved.all():
        dots: Any = {"markersize": 2.4 if radius.resolved.mean() > 0.5 else 1.4, "markeredgewidth": 0}
        ax.plot(*edge[:, ~radius.resolved], "o", color=RED, label="unresolved: at least", **dots)
    ax.plot(*cut.centre, "+", color=INK)
    if box := results.region(results.reference):
        style.outline(ax, box.low[cut.plane], box.high[cut.plane])
        view = np.maximum(view, 1.1 * box.scale[cut.plane])
    if len(starts := _starts_in(results, cut.plane, view)):
        ax.plot(*(cut.centre + starts).T, "o", color=INK, markersize=3, label="listed start")
        view = np.maximum(view, 1.1 * np.abs(starts).max(axis=0))
    for which, state, centre, half in zip("xy", cut.plane, cut.centre, view, strict=True):
        ax.set(
            **{f"{which}lim": (centre - half, centre + half), f"{which}label": results.problem.states[state]}
        )
    return view


def _starts_in(results: Results, plane: list[int], view: Array) -> Array:
    """As deviations, and only those in the plane: a projection could put a start inside that is not."""
    if not results.is_simulated:
        return np.empty((0, len(plane)))
    deviations = results.runs.starts.listed - results.at("equilibrium_state", results.reference)
    inside = deviations[~np.delete(deviations, plane, axis=1).any(axis=1)][:200, plane]
    return np.asarray(inside[(np.abs(inside) < 4 * view).all(axis=1)])


def _interval(results: Results) -> Plot:
    ball, [scale], box = results.ball, results.scale(results.reference), results.region(results.reference)
    figure, [ax] = style.panels(1, 1, 0.5, widest=5.5)
    [centre], sides = results.at("equilibrium_state", results.reference), scale * np.array([-1, 1])
    ax.barh(
        0, 2 * scale * ball.low, 0.55, centre - scale * ball.low, color=BLUE, alpha=0.15, label="converges"
    )
    if ball.resolved:
        left = centre + scale * np.array([-ball.high, ball.low])
        ax.barh([0, 0], scale * (ball.high - ball.low), 0.55, left, color=BLUE, alpha=0.4, label="interval")
        ax.plot(
            centre + sides * ball.estimate, [0, 0], "|", color=BLUE, markersize=22, label="estimated edge"
        )
    else:
        ax.plot(centre + sides * ball.low, [0, 0], "x", color=RED, label="unresolved: at least")
    if box:
        ax.plot([*box.low, *box.high], [-0.42, -0.42], "|-", color=GREEN, label="your region")
    for [start] in _starts_in(results, [0], np.array([np.inf]))[:20]:
        ax.axvline(centre + start, color=GREY, linewidth=0.8, linestyle=":", label="listed start")
    ax.set(xlabel=results.problem.states[0], yticks=[], ylim=(-0.6, 0.4))
    ax.spines["left"].set_visible(False)
    ax.use_sticky_edges = False
    ax.autoscale(axis="x")
    style.legend(figure)
    return Plot(figure, f"The interval in which the series converges{results.where(results.reference)}.")
