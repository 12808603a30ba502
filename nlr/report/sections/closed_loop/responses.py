"""What the laws do to the plant."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nlr.analysis.simulation import Simulation
from nlr.report import style
from nlr.report.choice import Design, freedom
from nlr.report.influence import strongest_first
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.scales import thinned
from nlr.report.style import GREY, Plot
from nlr.report.wording import capitalised, listed

MOST_STARTS = 3
_MOST_STATES, _MOST_INPUTS, _MOST_STEPS = 6, 2, 600


class Curve(NamedTuple):
    label: str
    design: Design
    look: dict[str, Any]


def closed_loop(results: Results) -> Plot:
    laws, (index, chosen), problem = results.runs.laws, results.focus, results.problem
    looks = style.law_styles(
        np.flatnonzero(results.runs.at("outcome", index).all(axis=1)).tolist(), chosen
    )  # a fit may have failed
    curves = [Curve(laws[law].legend, Design(index, law), it) for law, it in looks.items()]
    states, inputs = results.plotted[:_MOST_STATES], min(len(problem.inputs), _MOST_INPUTS)
    caption = f"The simulated plant under each law{results.where(index)}."
    if len(states) < len(problem.states) and not results.study.plotted:
        caption += " To plot other states, list them as `states` under `report`."
    caption += f" Shown are {inputs} of {len(problem.inputs)} inputs." * (inputs < len(problem.inputs))
    return _responses(results, curves, states, inputs, caption)


def closed_loop_by_parameter(results: Results) -> Plot | None:
    """Along a parameter of the loop, or else a limit, or else the one that moves the radius most."""
    runs, (index, law), roles = results.runs, results.focus, results.study.roles
    moving = [] if runs.starts.is_fixed else freedom(runs).given  # those that may move the starts
    names = [name for name in strongest_first(results) + results.varied if name in results.grid_parameters]
    lines = {name: results.line(name, index) for name in names if name not in moving}
    lines = {
        name: line[results.solved[line]] for name, line in lines.items() if results.solved[line].sum() > 1
    }
    if not lines:
        return None
    name = min(lines, key=lambda name: {"error": 0, "loop": 0, "limit": 1}.get(roles[name], 2))
    line = lines[name]
    points = line[thinned(len(line), 4, int(np.argmax(line == index)))].tolist()
    points = [point for point in points if runs.at("outcome", point)[law].all()]  # a fit may have failed
    labels, looks = (
        style.distinct_labels(results.column(name, points)),
        style.stressed_styles(points, index).values(),
    )
    curves = [
        Curve(f"{name.lstrip('_')} = {label}", Design(point, law), look)
        for label, point, look in zip(labels, points, looks, strict=True)
    ]
    state = max(results.plotted, key=lambda i: results.tightness[i])
    return _responses(results, curves, [state], 1, f"{capitalised(runs.laws[law].name)}, as {name} varies.")


def _hardest_starts(results: Results) -> list[int]:
    """Those from which the law in focus does not settle, then those that the most laws lose, then the dearest."""
    index, law = results.focus
    lost = results.runs.at("stabilised", index) != 1
    ranking = np.lexsort((-results.runs.at("cost", index)[law].round(9), -lost.sum(axis=0), ~lost[law]))
    return sorted(ranking[:MOST_STARTS].tolist())


def _responses(results: Results, curves: list[Curve], states: list[int], inputs: int, caption: str) -> Plot:
    problem, starts, rows = results.problem, _hardest_starts(results), len(states) + inputs
    rest, height = results.solution(results.focus.point), 1.25 if rows < 4 else 0.9
    figure, axes = style.panels(rows * len(starts), len(starts), height, (0.52, 0.14), 0.5, widest=5.4)
    limits = np.array([results.solution(curve.design.point).limits[:inputs] for curve in curves])
    stabilised = np.array([results.runs.at("stabilised", it.design.point)[it.design.law] for it in curves])
    lost: dict[str, list[str]] = {}
    for column, start in enumerate(starts):
        own, settles = axes[column :: len(starts)], stabilised[:, start] == 1
        runs, end = _simulate(results, curves, settles, start, states)
        fitted = settles if settles.any() else stabilised[:, start] != 0
        for ax, i in zip(own, states, strict=False):
            paths = [(run.t, run.x[:, i]) for run in runs]
            _draw(ax, curves, paths, fitted, end, rest.equilibrium[i], np.empty((0, 2)))
        for j, ax in enumerate(own[len(states) :]):
            paths = [(run.t, run.u[:, j]) for run in runs]
            _draw(ax, curves, paths, fitted, end, rest.equilibrium_input[j], limits[:, j])
            if results.runs.loop.sample_time is not None:
                for line in ax.lines:
                    line.set_drawstyle("steps-post")
        for ax in own[:-1]:
            ax.tick_params(labelbottom=False)
        own[0].set_title(f"from {results.start_name(start)}")
        own[-1].set_xlabel("time")
        if unsettled := [curve.label for curve, does in zip(curves, settles, strict=True) if not does]:
            lost.setdefault(listed(unsettled), []).append(results.start_name(start))
    caption += "".join(
        f" Not brought to rest from {listed(where)}: {which}." for which, where in lost.items()
    )
    names = [*(problem.states[i] for i in states), *problem.inputs]
    for ax, name in zip(axes[:: len(starts)], names, strict=False):
        ax.set_ylabel(name)
        ax.yaxis.set_label_coords(-0.5 / (style.WIDTH * ax.get_position().width), 0.5)
    style.legend(figure, 8)
    count = results.runs.starts.count
    caption += f" These are the {len(starts)} hardest of {count:,} starts." * (len(starts) < count)
    caption += " The store’s `start_state` gives each start." * (len(problem.states) > 4)
    bars = " Pale bars are limits, where an input comes near one." * bool(np.isfinite(limits).any())
    return Plot(figure, caption + bars)


def _simulate(
    results: Results, curves: list[Curve], settles: Array, start: int, states: list[int]
) -> tuple[list[Simulation], float]:
    """The runs, and when those that settle have all but done so. The others, which are slow, stop there."""
    horizon, runs, ends = results.runs.loop.horizon, {}, []
    for i in np.flatnonzero(settles):
        runs[i] = run = next(results.simulate(curves[i].design, results.starts[[start]], horizon))
        away = np.abs(run.x - run.x[-1])[:, states]
        ends.append(1.25 * run.t[(away > 0.04 * away.max(axis=0)).any(axis=1)].max(initial=0))
    slowest = -results.solution(results.focus.point).poles.real.max()
    end = min(max(ends, default=10 / slowest), horizon) or horizon
    for i in np.flatnonzero(~settles):
        [runs[i]] = results.simulate(curves[i].design, results.starts[[start]], end)
    return [runs[i] for i in sorted(runs)], min(end, max(run.t[-1] for run in runs.values()) or end)


def _draw(
    ax: Axes,
    curves: list[Curve],
    paths: list[tuple[Array, Array]],
    fitted: Array,
    end: float,
    rest: float,
    limits: Array,
) -> None:
    """The view holds the `fitted` paths, and the others leave it. With none, it holds how they all begin."""
    shown = [y[t <= end] for (t, y), is_fitted in zip(paths, fitted, strict=True) if is_fitted]
    seen = np.concatenate(shown or [y[t <= 0.7 * t[-1]] for t, y in paths])
    seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.zeros(1)
    low, high = seen.min(), seen.max()
    span, is_shared = (
        max(high - low, 0.01 * abs(high - rest), 1e-9 * abs(high)) or 1.0,
        bool((limits == limits[:1]).all()),
    )
    for pair, curve in zip(limits[:1] if is_shared else limits, curves, strict=False):
        for limit in pair[(pair > low - span) & (pair < high + span)]:
            colour = GREY if is_shared else curve.look["color"]
            ax.axhline(limit, color=colour, linewidth=2.2, alpha=0.3, zorder=1, label="limit" * is_shared)
            seen = np.append(seen, limit)
    reach = (0.58 if fitted.all() else 0.7) * max(np.ptp(seen), span)
    middle = (seen.min() + seen.max()) / 2
    for (t, y), curve in zip(paths, curves, strict=True):
        has_left = (t > end) | (np.abs(y - middle) > 5 * reach)
        kept = thinned(int(np.argmax(has_left)) + 1 if has_left.any() else len(y), _MOST_STEPS)
        ax.plot(
            t[kept],
            np.clip(y[kept], middle - 50 * reach, middle + 50 * reach),
            label=curve.label,
            **curve.look,
        )
    ax.set(xlim=(-0.015 * end, end), ylim=(middle - reach, middle + reach))
    ax.locator_params(axis="y", nbins=4)
