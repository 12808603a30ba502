"""The region of convergence itself."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from nlr.analysis.radii import Radius
from nlr.report import style
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.scales import thinned
from nlr.report.style import BLUE, GREY, INK, ORANGE, RED, Plot
from nlr.report.wording import number
from nlr.solution import Solution

_RAYS = 90  # over half a turn
_MOST_PLANES, _MOST_STATES = 6, 64
_READING = " Where a direction is unresolved, the edge is drawn at its lower bound and marked."


def shown_radius(radius: Radius) -> Array:
    return np.where(radius.resolved, radius.estimate, radius.low)


@dataclass(frozen=True)
class Slice:
    """The region in the plane of two states, once around."""

    centre: Array
    rays: Array  # (count, 2)
    radius: Radius
    reach: Array  # half the width and height of the view

    def points(self, lengths: Array) -> Array:
        """(2, count). An infinite length ends far outside the view."""
        outside = 50 / np.abs(self.rays / self.reach).max(axis=1)
        return (self.centre + self.rays * np.fmin(lengths, outside)[:, None]).T


def region(results: Results) -> Plot | str:
    solution = results.solution(results.reference)
    n, r_star = len(solution.equilibrium), solution.r_star()
    if np.isinf(r_star.low):
        return "The series ends, so it converges everywhere and there is no edge to draw."
    is_telling = results.is_telling[results.reference]
    if solution.order == 1 or not (is_telling or (n > 1 and 0 < r_star.root_test < np.inf)):
        return f"The terms up to order {solution.order} show nothing of the region. Add a higher order to `orders`."
    simulated = results.study.analyses.get("simulation")
    starts = simulated.initial_states if simulated else np.empty((0, n))
    if n == 1:
        return _interval(results, solution, starts)
    reach = axis_reach(solution, is_telling)
    if n == 2:
        figure, axes = style.panels(1, 1, 3.1, top=0.4)
        planes, caption = [(0, 1)], "The region in which the series converges."
    elif n == 3 and is_telling:
        figure, axes = style.panels(4, 2, 2.15, top=0.4)
        _surface(figure, axes.pop(0), solution, reach)
        planes = list(combinations(range(3), 2))
        caption = (
            "The region of convergence (orange where unresolved), and its slices through the equilibrium."
        )
    else:
        planes = list(combinations(sorted(np.argsort(reach, kind="stable")[:4].tolist()), 2))[:_MOST_PLANES]
        figure, axes = style.panels(len(planes), 3, 1.6, top=0.4)
        caption = "Slices through the equilibrium of the region in which the series converges"
        caption += ", for the four states along which it is tightest." if n > 4 else "."
    is_open = False
    for ax, plane in zip(axes, planes, strict=True):
        cut = slice_of(solution, plane, reach, is_telling)
        _draw_slice(ax, cut, float(r_star.estimate) if r_star.resolved else None)
        _draw_starts(ax, starts - solution.equilibrium, plane, cut)
        ax.set(xlabel=solution.problem.states[plane[0]], ylabel=solution.problem.states[plane[1]])
        is_open |= bool((np.abs(cut.points(shown_radius(cut.radius)).T - cut.centre) > cut.reach).any())
    style.legend(figure)
    if not is_telling:
        caption += f" Order {solution.order} is too low to show it: there is only the root test, which may be far out."
    caption += " Each axis has its own scale." + " The region runs on past the frame." * is_open
    return Plot(figure, caption + _READING)


def axis_reach(solution: Solution, is_telling: bool = True) -> Array:
    """The radius along each state's axis; where that is infinite or unknown, twice the largest other."""
    radius = solution.radius(np.eye(len(solution.equilibrium)))
    radii = shown_radius(radius) if is_telling else radius.root_test
    known = np.isfinite(radii) & (radii > 0)
    return np.where(known, radii, 2 * (radii[known].max() if known.any() else solution.r_star().root_test))


def slice_of(solution: Solution, plane: tuple[int, int], reach: Array, is_telling: bool = True) -> Slice:
    """Rays are evenly spread as drawn, which in the states' own units crowds them along a long axis."""
    pair, angles = list(plane), np.pi * np.arange(_RAYS) / _RAYS
    rays = np.column_stack([np.cos(angles), np.sin(angles)]).round(15) * reach[pair]
    rays /= np.hypot(*rays.T)[:, None]
    directions = np.zeros((_RAYS, len(reach)))
    directions[:, pair] = rays
    half = solution.radius(directions)
    radius = Radius(*(np.concatenate([part, part, part[:1]]) for part in vars(half).values()))
    rays = np.vstack([rays, -rays, rays[:1]])
    lengths = shown_radius(radius) if is_telling else radius.root_test
    extent = np.nan_to_num(np.abs(rays * lengths[:, None]), posinf=np.inf).max(axis=0)
    view = 1.4 * np.clip(extent, reach[pair] / 2, 3 * reach[pair])
    return Slice(solution.equilibrium[pair], rays, radius, view)


def _draw_slice(ax: Axes, cut: Slice, r_star: float | None) -> None:
    radius, edge = cut.radius, cut.points(shown_radius(cut.radius))
    low, high = cut.points(radius.low), cut.points(np.where(radius.resolved, radius.high, radius.low))
    ax.fill(*low, color=BLUE, alpha=0.1, linewidth=0)
    if radius.resolved.any():
        ax.fill(*np.hstack([high, low[:, ::-1]]), color=BLUE, alpha=0.3, linewidth=0, label="interval")
        ax.plot(*np.where(radius.resolved, edge, np.nan), color=BLUE, label="estimated edge")
    ax.plot(*cut.points(radius.root_test), "--", color=ORANGE, linewidth=1, label="root test")
    if r_star:
        ax.plot(
            *cut.points(np.full(len(cut.rays), r_star)),
            ":",
            color=INK,
            linewidth=0.8,
            label="ball of radius r*",
        )
    if not radius.resolved.all():
        dots: Any = {"markersize": 2.4 if radius.resolved.mean() > 0.5 else 1.4, "markeredgewidth": 0}
        ax.plot(*edge[:, ~radius.resolved], "o", color=RED, label="unresolved: at least", **dots)
    ax.plot(*cut.centre, "+", color=INK)
    ax.set(
        xlim=cut.centre[0] + cut.reach[0] * np.array([-1, 1]),
        ylim=cut.centre[1] + cut.reach[1] * np.array([-1, 1]),
    )


def _draw_starts(ax: Axes, deviations: Array, plane: tuple[int, int], cut: Slice) -> None:
    """Only those in the plane: a projection could put a start inside that is not."""
    inside = deviations[~np.delete(deviations, plane, axis=1).any(axis=1)][:200, plane]
    inside = inside[(np.abs(inside) < 4 * cut.reach).all(axis=1)]
    if len(inside):
        ax.plot(*(cut.centre + inside).T, "o", color=INK, markersize=3, label="simulated start")
        reach = np.maximum(cut.reach, 1.1 * np.abs(inside).max(axis=0))
        ax.set(
            xlim=cut.centre[0] + reach[0] * np.array([-1, 1]),
            ylim=cut.centre[1] + reach[1] * np.array([-1, 1]),
        )


def _mesh(solution: Solution, reach: Array) -> tuple[Array, Array]:
    """Deviations on the region's edge, cut off at three times `reach`, and which of them are resolved."""

    def edge_along(rays: Array) -> tuple[Array, Array]:
        rays = rays / np.linalg.norm(rays, axis=-1, keepdims=True)
        radius = solution.radius(rays * reach)
        lengths = np.minimum(shown_radius(radius) / np.linalg.norm(rays * reach, axis=-1), 3)
        return rays * lengths[..., None], radius.resolved

    polar, around = np.meshgrid(np.linspace(0, np.pi, 25), np.linspace(0, 2 * np.pi, 37), indexing="ij")
    sphere = np.stack(
        [np.cos(polar), np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around)], axis=-1
    )
    # A first look finds the region's own axes, so that a thin, tilted one gets an even mesh.
    _, sizes, axes = np.linalg.svd(edge_along(sphere[1:-1:2, :-1:3].reshape(-1, 3))[0], full_matrices=False)
    edge, resolved = edge_along(sphere * np.fmax(sizes / sizes[0], 0.05) @ axes)
    return edge * reach, resolved


def _surface(figure: Figure, flat: Axes, solution: Solution, reach: Array) -> None:
    box = flat.get_position()
    flat.remove()
    ax: Any = figure.add_axes(
        (box.x0 - 0.07, box.y0 - 0.055, box.width + 0.08, box.height + 0.09), projection="3d"
    )
    edge, resolved = _mesh(solution, reach)
    unit = edge / np.maximum(
        np.abs(edge).max(axis=(0, 1)), 1e-300
    )  # lit as it is drawn, each axis to its own scale
    normals = np.cross(np.gradient(unit, axis=0), np.gradient(unit, axis=1))
    facing = np.nan_to_num(np.abs(normals @ [0.25, -0.6, 0.76]) / np.linalg.norm(normals, axis=-1), nan=0.5)
    colours = np.where(resolved[..., None], to_rgb("#9fd0f5"), to_rgb("#ffb36b")) * (
        0.55 + 0.44 * facing[..., None]
    )
    surface = np.moveaxis(solution.equilibrium + edge, -1, 0)
    ax.plot_surface(*surface, facecolors=colours, shade=False, linewidth=0.2, rasterized=True)
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), solution.problem.states, strict=True):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 10)))
        axis.set_tick_params(pad=-2, labelsize=6.5)
        axis.set_label_text(name)
        axis.labelpad = -6
        axis.set_pane_color((1, 1, 1, 0))
    ax.set_box_aspect((1, 1, 0.9), zoom=0.92)
    ax.view_init(20, -55)
    ax.patch.set_visible(False)


def _interval(results: Results, solution: Solution, starts: Array) -> Plot:
    orders = [results.orders[i] for i in thinned(len(results.orders), 8)]
    radii = {order: radius for order in orders if 0 < (radius := solution.r_star(order)).low < np.inf}
    figure, [ax] = style.panels(1, 1, 0.3 + 0.28 * len(radii), widest=5.5)
    centre, sides = solution.equilibrium[0], np.array([-1, 1])
    for row, radius in enumerate(radii.values()):
        ax.barh(row, 2 * radius.low, 0.55, centre - radius.low, color=BLUE, alpha=0.15, label="converges")
        if radius.resolved:
            left = centre + np.array([-radius.high, radius.low])
            ax.barh([row] * 2, radius.high - radius.low, 0.55, left, color=BLUE, alpha=0.4, label="interval")
            ax.plot(
                centre + sides * radius.estimate,
                [row] * 2,
                "|",
                color=BLUE,
                markersize=12,
                label="estimated edge",
            )
        else:
            ax.plot(centre + sides * radius.low, [row] * 2, "x", color=RED, label="unresolved")
        ax.plot(centre + sides * radius.root_test, [row] * 2, "d", color=ORANGE, label="root test")
    for start in starts[:20, 0]:
        ax.axvline(start, color=GREY, linewidth=0.8, linestyle=":", label="simulated start")
    style.set_ticks(ax.yaxis, range(len(radii)), [str(order) for order in radii])
    ax.set(xlabel=solution.problem.states[0], ylabel="order", ylim=(-0.6, len(radii) - 0.4))
    ax.use_sticky_edges = False
    ax.autoscale(axis="x")
    style.legend(figure)
    return Plot(
        figure,
        "The interval in which the series converges, as the terms up to each order show it." + _READING,
    )


def radius_by_state(results: Results) -> Plot | None:
    solution, states = results.solution(results.reference), results.study.problem.states
    if (
        len(states) <= 3
        or not results.is_telling[results.reference]
        or np.isinf(results.low[results.reference])
    ):
        return None
    radius = solution.radius(np.eye(len(states)))
    values = shown_radius(radius)
    chosen = np.sort(np.argsort(values, kind="stable")[:_MOST_STATES])
    values, resolved, places = values[chosen], radius.resolved[chosen], np.arange(len(chosen))
    figure, [ax] = style.panels(1, 1, 1.5, widest=7, top=0.3)
    if (known := resolved & np.isfinite(values)).any():
        ax.vlines(
            places[known],
            radius.low[chosen][known],
            radius.high[chosen][known],
            color=BLUE,
            alpha=0.35,
            linewidth=3,
        )
        ax.plot(places[known], values[known], "o", color=BLUE, label="estimate, interval")
    if not resolved.all():
        ax.plot(
            places[~resolved],
            values[~resolved],
            "^",
            color=GREY,
            markerfacecolor="none",
            label="unresolved: at least",
        )
    style.edge_marks(ax, places[np.isinf(values)], 1, "*", style.GREEN, "infinite")
    style.fit_axis(ax, "y", np.concatenate([values, radius.low[chosen], radius.high[chosen]]))
    ticks = thinned(len(chosen), 12)
    style.set_ticks(ax.xaxis, ticks, [states[chosen[i]] for i in ticks])
    ax.set(xlabel="state", ylabel="radius along its axis", xlim=(-0.5, len(chosen) - 0.5))
    style.legend(figure)
    which = "each state" if len(chosen) == len(states) else f"each of the {len(chosen)} tightest states"
    return Plot(figure, f"How far {which} may move on its own before the series stops converging.")
