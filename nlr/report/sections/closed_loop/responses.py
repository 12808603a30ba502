"""What the controllers do to the true plant."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nlr.analysis.simulation import Simulation
from nlr.report import style
from nlr.report.influence import strongest_first
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.scales import thinned
from nlr.report.style import GREY, Plot
from nlr.report.wording import listed, order_name

_MOST_STARTS, _MOST_STEPS = 3, 600


class Curve(NamedTuple):
    label: str
    point: int
    order: int
    look: dict[str, Any]


def shown_starts(results: Results) -> tuple[list[int], str]:
    """Those that fit side by side, and a sentence if there are more."""
    count = len(results.study.analyses["simulation"].initial_states)
    starts = thinned(count, _MOST_STARTS).tolist()
    return starts, f" {len(starts)} of the {count:,} starts are shown." * (len(starts) < count)


def closed_loop(results: Results) -> Plot:
    looks = style.order_styles(results.orders, results.order_for(results.reference))
    curves = [Curve(order_name(order), results.reference, order, look) for order, look in looks.items()]
    n, m = len(results.study.problem.states), len(results.study.problem.inputs)
    states, inputs = n if n <= 4 else 3, min(m, 2)
    caption = "The true plant under the controller of each order."
    caption += f" Shown are the {states} of {n} states that start farthest out." * (states < n)
    caption += f" Shown are {inputs} of {m} inputs." * (inputs < m)
    return _responses(results, curves, states, inputs, caption)


def closed_loop_by_parameter(results: Results) -> Plot | None:
    """Along the strongest parameter, or a limit that is swept to infinity: with and without it is the question."""
    names = [name for name in strongest_first(results) if name in results.grid_parameters]
    lines = {name: line[results.solved[line]] for name in names for line in [results.line(name)]}
    if not (names := [name for name in names if len(lines[name]) > 1]):
        return None
    name = next((name for name in names if np.isinf(results.scales[name].levels).any()), names[0])
    line, order = lines[name], results.order_for(results.reference)
    points = line[thinned(len(line), 4, int(np.argmax(line == results.reference)))].tolist()
    labels, looks = style.distinct_labels(results.column(name, points)), style.series_styles(len(points))
    curves = [
        Curve(f"{name.lstrip('_')} = {label}", point, order, look)
        for label, point, look in zip(labels, points, looks, strict=True)
    ]
    return _responses(results, curves, 1, 1, f"The true plant under {order_name(order)}, as {name} varies.")


def _responses(results: Results, curves: list[Curve], state_count: int, inputs: int, caption: str) -> Plot:
    settings, problem = results.study.analyses["simulation"], results.study.problem
    starts, cut = shown_starts(results)
    reference = results.solution(results.reference)
    away = np.abs(settings.initial_states[starts] - reference.equilibrium).max(axis=0)
    states, rows = sorted(np.argsort(-away, kind="stable")[:state_count].tolist()), state_count + inputs
    height = 1.25 if rows < 4 else 0.9
    figure, axes = style.panels(rows * len(starts), len(starts), height, (0.52, 0.14), 0.5, widest=5.4)
    limits = np.array([results.solution(curve.point).limits[:inputs] for curve in curves])
    stabilised = {point: results.at("stabilised", point) for point in {curve.point for curve in curves}}
    for column, start in enumerate(starts):
        ends = np.array(
            [stabilised[curve.point][results.orders.index(curve.order), start] for curve in curves]
        )
        runs, end = _simulate(results, curves, ends == 1, start, states)
        own, fitted = axes[column :: len(starts)], ends == 1 if (ends == 1).any() else ends != 0
        for ax, i in zip(own, states, strict=False):
            _draw(
                ax,
                curves,
                [(run.t, run.x[:, i]) for run in runs],
                fitted,
                end,
                reference.equilibrium[i],
                np.empty((0, 2)),
            )
        for j, ax in enumerate(own[state_count:]):
            _draw(
                ax,
                curves,
                [(run.t, run.u[:, j]) for run in runs],
                fitted,
                end,
                reference.equilibrium_input[j],
                limits[:, j],
            )
        for ax in own[:-1]:
            ax.tick_params(labelbottom=False)
        own[0].set_title(f"from {results.start_name(start)}")
        own[-1].set_xlabel("time")
        if unsettled := [
            curve.label for curve, settled in zip(curves, ends == 1, strict=True) if not settled
        ]:
            caption += f" Not brought to rest from {results.start_name(start)}: {listed(unsettled)}."
    for ax, name in zip(
        axes[:: len(starts)], [*(problem.states[i] for i in states), *problem.inputs], strict=False
    ):
        ax.set_ylabel(name)
        ax.yaxis.set_label_coords(-0.5 / (style.WIDTH * ax.get_position().width), 0.5)
    style.legend(figure, 8)
    bars = " Pale bars are limits, where an input comes near one." * bool(np.isfinite(limits).any())
    return Plot(figure, caption + cut + bars)


def _simulate(
    results: Results, curves: list[Curve], settles: Array, start: int, states: list[int]
) -> tuple[list[Simulation], float]:
    """The runs, and when those that settle have all but done so. The others, which are slow, stop there."""
    settings, runs, ends = results.study.analyses["simulation"], {}, []
    x0 = settings.initial_states[start]
    for i in np.flatnonzero(settles):
        solution = results.solution(curves[i].point)
        runs[i] = run = solution.simulate(x0, settings.horizon, curves[i].order)
        away = np.abs(run.x - solution.equilibrium)[:, states].max(axis=1)
        ends.append(1.25 * run.t[np.flatnonzero(away >= 0.04 * away.max())[-1]])
    slowest = -results.solution(results.reference).poles.real.max()
    end = min(max(ends, default=10 / slowest), settings.horizon) or settings.horizon
    for i in np.flatnonzero(~settles):
        runs[i] = results.solution(curves[i].point).simulate(x0, end, curves[i].order)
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
