"""The region of attraction that simulation found, beside the region of convergence."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlr.report import style
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.sections.region.figures import axis_reach, shown_radius, slice_of
from nlr.report.style import BLUE, GREY, ORANGE, PALE, Plot
from nlr.report.wording import Finding, capitalised, listed, number, order_name

_LOWER_BOUND: dict[str, Any] = {"marker": "o", "linestyle": "none", "markerfacecolor": "white", "zorder": 3}


def attraction(results: Results) -> Plot | None:
    if not (settings := results.study.analyses.get("attraction")):
        return None
    radii, bounded = (
        np.moveaxis(results.at(name, results.reference), -1, 1).reshape(len(results.orders), -1)
        for name in ("attraction_radius", "attraction_bounded")
    )
    ways = results.dataset.variables["direction_sign"].values
    rays = np.vstack([sign * settings.directions for sign in ways])
    figure, (first, second) = style.panels(2, 2, 2.4, top=0.55)
    draw = _in_the_plane if rays.shape[1] == 2 and len(rays) >= 6 else _by_ray
    caption = draw(first, results, rays, radii, bounded)
    places = style.order_axis(second, results.orders)
    second.plot(places, np.median(radii, axis=1), "s--", color=ORANGE, markersize=3)
    second.plot(places, least := radii.min(axis=1), "o-", color=BLUE)
    is_open = ~bounded[places, radii.argmin(axis=1)]
    second.plot(places[is_open], least[is_open], color=BLUE, **_LOWER_BOUND)
    lines, labels = list(second.lines[:2]), ["median ray", "worst ray"]
    if results.resolved[results.reference] and np.isfinite(r_star := results.estimate[results.reference]):
        lines, labels = [*lines, second.axhline(r_star, color=GREY, linestyle=":")], [*labels, "r*"]
    second.legend(lines, labels, fontsize=7)
    second.set(ylabel="distance recovered from", title="By order")
    second.set_ylim(0, 1.08 * second.get_ylim()[1])
    style.legend(figure, 5)
    return Plot(
        figure,
        f"The region of attraction of each order, {caption}. It is empirical: found by simulation along {len(rays):,} "
        f"rays, out to {number(settings.max_radius)}. A hollow mark is a lower bound, where no start was seen to fail.",
    )


def _in_the_plane(ax: Axes, results: Results, rays: Array, radii: Array, bounded: Array) -> str:
    solution = results.solution(results.reference)
    around = np.argsort(np.arctan2(rays[:, 1], rays[:, 0]))
    around = np.append(around, around[0])
    for order, look in style.order_styles(results.orders).items():
        row = results.orders.index(order)
        edge = solution.equilibrium + rays * radii[row, :, None]
        ax.plot(*edge[around].T, marker="o", markersize=2, label=order_name(order), **look)
        ax.plot(*edge[~bounded[row]].T, color=look["color"], **_LOWER_BOUND)
    if results.is_telling[results.reference] and np.isfinite(results.low[results.reference]):
        cut, view = slice_of(solution, (0, 1), axis_reach(solution)), ax.axis()
        ax.fill(*cut.points(shown_radius(cut.radius)), color=PALE, zorder=0, label="region of convergence")
        ax.axis(view)
    ax.set(xlabel=solution.problem.states[0], ylabel=solution.problem.states[1], title="In the plane")
    return "over the region of convergence"


def _by_ray(ax: Axes, results: Results, rays: Array, radii: Array, bounded: Array) -> str:
    converges = shown_radius(results.solution(results.reference).radius(rays))
    ranking, places = np.argsort(converges, kind="stable"), np.arange(1, len(rays) + 1)
    top = 1.1 * radii.max() or 1.0
    heights = np.minimum(converges[ranking], 2 * top)
    ax.stairs(
        heights, np.append(places, len(rays) + 1) - 0.5, fill=True, color=PALE, label="radius of convergence"
    )
    for order, look in style.order_styles(results.orders).items():
        row = results.orders.index(order)
        reach, is_open = radii[row, ranking], ~bounded[row, ranking]
        ax.plot(places, reach, marker="o", markersize=2, label=order_name(order), **look)
        ax.plot(places[is_open], reach[is_open], color=look["color"], **_LOWER_BOUND)
    ax.locator_params(axis="x", integer=True)
    if len(rays) <= 8 and (np.count_nonzero(rays, axis=1) == 1).all():
        states = results.study.problem.states
        names = ["+−"[int(ray.sum() < 0)] + states[np.flatnonzero(ray)[0]] for ray in rays[ranking]]
        style.set_ticks(ax.xaxis, places, names)
    ax.set(
        xlabel="ray, by its radius of convergence",
        ylabel="distance recovered from",
        ylim=(0, top),
        title="By ray",
    )
    return "beside the radius of convergence along the same rays"


def finding(results: Results) -> Finding | None:
    if not (settings := results.study.analyses.get("attraction")):
        return None
    radii = results.at("attraction_radius", results.reference).reshape(len(results.orders), -1)
    bounded = results.at("attraction_bounded", results.reference).reshape(radii.shape)
    least = radii.min(axis=1)
    best = int(np.argmax(least >= least.max() * 0.98))  # the search itself is good to 1%

    def reach(position: int) -> str:
        return "at least " * (not bounded[position, np.argmin(radii[position])]) + number(least[position])

    reaches = listed(f"{reach(i)} with {order_name(order)}" for i, order in enumerate(results.orders))
    details = [
        capitalised(f"{results.at_reference}along the worst of {radii.shape[1]:,} rays: {reaches}."),
        f"This is empirical: simulated out to {number(settings.max_radius)}, with nothing known between rays.",
    ]
    answer = f"{capitalised(reach(best))} away, with {order_name(results.orders[best])}"
    return Finding("From how far does it recover?", answer, details, "attraction")
