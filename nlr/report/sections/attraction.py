"""The region of attraction that simulation found, beside the region of convergence."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nlr.quantities import counted
from nlr.report import style
from nlr.report.parts import Finding
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.runs import Candidate, candidates, side_by_side, variables_of
from nlr.report.sections.region.axes import shown_radius
from nlr.report.sections.region.slices import axis_reach, slice_of
from nlr.report.style import BLUE, ORANGE, PALE, Plot
from nlr.report.wording import capitalised, listed, number, percent, vector

_QUESTION = "From how far does it recover?"
_LOWER_BOUND: dict[str, Any] = {"marker": "o", "linestyle": "none", "markerfacecolor": "white", "zorder": 3}


class Search(NamedTuple):
    """At the point in focus. Arrays are (law, ray)."""

    laws: list[Candidate]
    rays: Array  # unit vectors
    radii: Array
    bounded: Array
    unit: Array  # for each ray, the distance that counts as 1: to the region's edge, if there is a region

    @property
    def reach(self) -> Array:
        return np.asarray(self.radii / self.unit)


def _search(results: Results) -> Search | None:
    if not results.has("lqr_attraction_radius"):
        return None
    index, laws = results.focus.point, candidates(results)
    radii, bounded = (
        side_by_side([results.at(name, index)[None] for name in variables_of(results, measure)])[0]
        .swapaxes(1, 2)
        .reshape(len(laws), -1)
        for measure in ("attraction_radius", "attraction_bounded")
    )
    vectors = results.at("attraction_ray", index)
    rays, region = np.vstack([vectors, -vectors]), results.region(index)
    unit = np.abs(region.reach(rays)) if region else np.ones(len(rays))
    has_room, exists = unit > 0, ~np.isnan(radii).any(axis=1)  # a fit may have failed
    laws = [law for law, does in zip(laws, exists, strict=True) if does]
    return Search(
        laws, rays[has_room], radii[exists][:, has_room], bounded[exists][:, has_room], unit[has_room]
    )


def _stressed(results: Results, search: Search) -> int:
    """The recommended law, or else the simplest that reaches as far as any. The search itself is good to 1%."""
    least = search.reach.min(axis=1)
    return results.choice.design.law if results.choice else int(np.argmax(least >= 0.98 * least.max()))


def attraction(results: Results) -> Plot | None:
    if not (search := _search(results)):
        return None
    label = (
        "share of the way to the region’s edge" if results.has("region_low") else "distance recovered from"
    )
    figure, (first, second) = style.panels(2, 2, 2.4, top=0.55)
    looks = style.law_styles(range(len(search.laws)), _stressed(results, search))
    if search.rays.shape[1] == 2 and len(search.rays) >= 6:
        caption = _in_the_plane(first, results, search, looks)
    else:
        caption = _by_ray(first, results, search, looks)
        first.set_ylabel(label)
    places, least = style.law_axis(second, [law.label for law in search.laws]), search.reach.min(axis=1)
    second.plot(places, np.median(search.reach, axis=1), "s", color=ORANGE, markersize=3)
    second.plot(places, least, "o", color=BLUE)
    is_open = ~search.bounded[places, search.reach.argmin(axis=1)]
    second.plot(places[is_open], least[is_open], color=BLUE, **_LOWER_BOUND)
    second.legend(second.lines[:2], ["median ray", "worst ray"], fontsize=7)
    second.set(ylabel=label, title="By law", ylim=(0, 1.08 * second.get_ylim()[1]))
    style.legend(figure, 5)
    return Plot(
        figure,
        f"The region of attraction of each law{results.where(results.focus.point)}, {caption}. It is empirical: "
        f"found by simulation along {counted(len(search.rays), 'ray')}. A hollow mark is a lower bound, where no "
        "start was seen to fail.",
    )


def _in_the_plane(ax: Axes, results: Results, search: Search, looks: dict[int, Any]) -> str:
    index, rays = results.focus.point, search.rays
    around = np.argsort(np.arctan2(rays[:, 1], rays[:, 0]))
    around = np.append(around, around[0])
    for law, look in looks.items():
        edge = results.at("equilibrium_state", index) + rays * search.radii[law, :, None]
        ax.plot(*edge[around].T, marker="o", markersize=2, label=search.laws[law].legend, **look)
        ax.plot(*edge[~search.bounded[law]].T, color=look["color"], **_LOWER_BOUND)
    if box := results.region(index):
        style.outline(ax, box.low, box.high)
    ax.set(xlabel=results.problem.states[0], ylabel=results.problem.states[1], title="In the plane")
    if not np.isfinite(results.ranking.radius[index]):
        return "in the plane"
    cut, view = slice_of(results, index, [0, 1], axis_reach(results)), ax.axis()
    ax.fill(*cut.points(shown_radius(cut.radius)), color=PALE, zorder=0, label="region of convergence")
    ax.axis(view)
    return "over the region of convergence"


def _by_ray(ax: Axes, results: Results, search: Search, looks: dict[int, Any]) -> str:
    rays, top = search.rays, 1.1 * search.reach.max() or 1.0
    radius = results.radius_along(rays, results.focus.point, results.needs_rays and len(rays) <= 32)
    converges = shown_radius(radius) / search.unit
    ranking, places = np.argsort(converges, kind="stable"), np.arange(1, len(rays) + 1)
    label = "radius of convergence" + ", or its lower bound" * (not radius.resolved.all())
    edges = np.append(places, len(rays) + 1) - 0.5
    ax.stairs(np.minimum(converges[ranking], 2 * top), edges, fill=True, color=PALE, label=label)
    for law, look in looks.items():
        reach, is_open = search.reach[law, ranking], ~search.bounded[law, ranking]
        ax.plot(places, reach, marker="o", markersize=2, label=search.laws[law].legend, **look)
        ax.plot(places[is_open], reach[is_open], color=look["color"], **_LOWER_BOUND)
    ax.locator_params(axis="x", integer=True)
    if len(rays) <= 8 and (np.count_nonzero(rays, axis=1) == 1).all():
        states = results.problem.states
        names = ["+−"[int(ray.sum() < 0)] + states[np.flatnonzero(ray)[0]] for ray in rays[ranking]]
        style.set_ticks(ax.xaxis, places, names)
    ax.set(xlabel="ray, by its radius of convergence", ylim=(0, top), title="By ray")
    return "beside the radius of convergence along the same rays"


def finding(results: Results) -> Finding | None:
    if not (search := _search(results)):
        return None
    if not (search.radii.any() or search.bounded.any()):
        advice = "No run of the search had settled or failed by the horizon. Lengthen `horizon`."
        return Finding(_QUESTION, "Not known", [advice], "attraction", is_warning=True)
    stressed, least, laws = _stressed(results, search), search.reach.min(axis=1), range(len(search.laws))
    is_whole = (least > 1 - 1e-9) & (has_region := results.has("region_low"))

    def reach(law: int) -> str:
        size = percent(least[law]) if has_region else number(least[law])
        return "at least " * (not search.bounded[law, search.reach[law].argmin()]) + size

    unit = "of the way to the region’s edge" if has_region else "away"
    said = [
        f"Starts were tried along {counted(len(search.rays), 'ray')}{results.where(results.focus.point)}."
    ]
    if whole := listed((search.laws[i].name for i in laws if is_whole[i]), 12):
        said.append(f"Recovered out to the region’s edge along all: {whole}.")
    if short := listed((f"{reach(i)} with {search.laws[i].name}" for i in laws if not is_whole[i]), 12):
        said.append(
            f"{'The share of the way' if has_region else 'The distance'} along the worst ray is {short}."
        )
    answer = "from the region’s edge" if is_whole[stressed] else f"{reach(stressed)} {unit}"
    answer = capitalised(f"{answer}, with {search.laws[stressed].name}")
    details = [" ".join(said), "This is empirical: nothing is known between the rays."]
    return Finding(_QUESTION, answer, details, "attraction", bool(cautions(results)))


def cautions(results: Results) -> list[str]:
    """Where the search saw the recommended law fail inside the region, which the starts may have missed."""
    if not (results.choice and results.has("region_low") and (search := _search(results))):
        return []
    index, law = results.choice.design
    if not search.bounded[law].any():
        return []
    ray = np.where(search.bounded[law], search.reach[law], np.inf).argmin()
    state = results.at("equilibrium_state", index) + search.rays[ray] * search.radii[law, ray]
    where = (
        f"just past {vector(state, 3)}"
        if len(state) <= 4
        else f"{percent(search.reach[law, ray])} of the way out"
    )
    return [
        f"It does not cover the whole region: the search along rays saw it fail {where}. Raise `samples`."
    ]
