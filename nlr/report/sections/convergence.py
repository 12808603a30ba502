"""How the coefficients grow, and what that says of the radius."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.lib.stride_tricks import sliding_window_view

from nlr.quantities import counted
from nlr.report import style
from nlr.report.parts import Finding, Table
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.scales import thinned
from nlr.report.style import BLUE, GREY, ORANGE, Plot
from nlr.report.wording import number, percent, radius_cells
from nlr.solution import Solution
from nlr.status import Status
from nlr.study.analyses.summary import RADIUS_FRACTIONS

_TELLING = 0.01  # of the root test: a lower bound under this is true, but no guide to the radius


def convergence(results: Results) -> Plot | str:
    solution = results.solution(results.reference)
    if np.isinf(results.ball.low):
        return "The series ends: past its last term every coefficient is zero, so there is no growth to show."
    if solution.order == 1:
        return "Order 1 has only the linear term, so it shows no growth."
    residuals = results.at("hjb_residual", results.reference)
    has_residuals = (
        len(results.orders) > 1
        and (residuals > 0).any()
        and results.at("r_star_resolved", results.reference)[-1]
    )
    figure, axes = style.panels(3 if has_residuals else 2, 3, 1.75, top=0.25)
    caption = _growth(axes[0], solution) + _radius_by_order(axes[1], solution)
    if has_residuals:
        caption += _residuals(axes[2], results.orders, residuals)
    return Plot(figure, caption)


def _legend(ax: Axes, place: Any) -> None:
    ax.legend(fontsize=6.5, handlelength=1.6, labelspacing=0.25, borderaxespad=0.2, loc=place)


def _present(logs: Array, root_test: float) -> Array:
    """A degree that symmetry removes is left as round-off, far below its neighbours."""
    level = logs + np.arange(len(logs)) * (np.log10(root_test) if 0 < root_test < np.inf else 0)
    nearby = sliding_window_view(np.pad(level, 3, constant_values=-np.inf), 7).max(axis=1)
    return np.isfinite(logs) & (level > nearby - 10)


def _degree_axis(ax: Axes, label: str, order: int) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.set(xlabel=label, xlim=(0, order * 1.04 + 0.2))


def _growth(ax: Axes, solution: Solution) -> str:
    logs, degrees, r_star = solution.log_norms(), np.arange(1, solution.order + 1), solution.r_star()
    shown = _present(logs, float(r_star.root_test)) | (degrees == 1) & np.isfinite(logs)
    ax.plot(
        degrees[shown], logs[shown], "o", color=BLUE, markersize=2.8 if len(logs) < 60 else 1, label="‖Pₖ‖"
    )
    caption = "The size of the coefficients of each degree"
    caption += "; those that vanish are left out." if not shown.all() else "."
    if r_star.resolved and np.isfinite(r_star.estimate) and shown.sum() > 1:
        last = degrees[shown][-1]
        ends = np.array([last / 3, last])
        line = logs[last - 1] + (last - ends) * np.log10(r_star.estimate)
        ax.plot(
            ends, line, color=GREY, linewidth=0.9, zorder=1, label=f"slope for r* = {number(r_star.estimate)}"
        )
    if (noisy := shown & (solution.roundoff() > 1e-2)).any():
        ax.plot(degrees[noisy], logs[noisy], "x", color=style.RED, label="lost in round-off")
    _degree_axis(ax, "degree k", solution.order)
    ax.set(ylabel="log₁₀ ‖Pₖ‖", title="Coefficient growth")
    _legend(ax, "upper left" if shown.any() and logs[shown][-1] > logs[shown][0] + 1 else "upper right")
    ax.margins(y=0.12)
    return caption


def _radius_by_order(ax: Axes, solution: Solution) -> str:
    orders = 2 + thinned(solution.order - 1, 10)
    radii = [solution.r_star(int(order)) for order in orders]
    estimate, low, high, resolved, root_test = (
        np.array([getattr(radius, name) for radius in radii])
        for name in ("estimate", "low", "high", "resolved", "root_test")
    )
    if resolved.any():
        ax.vlines(orders[resolved], low[resolved], high[resolved], color=BLUE, alpha=0.35, linewidth=2.2)
        ax.plot(
            orders[resolved], estimate[resolved], "o", color=BLUE, markersize=2.5, label="estimate, interval"
        )
    if (bounded := ~resolved & (low > _TELLING * root_test)).any():
        hollow: Any = {"markerfacecolor": "none", "markersize": 3, "markeredgewidth": 0.6}
        ax.plot(orders[bounded], low[bounded], "^", color=GREY, label="unresolved: at least", **hollow)
    ax.plot(orders, root_test, "--", marker="." if len(orders) < 8 else "", color=ORANGE, label="root test")
    late = np.concatenate(
        [values[len(orders) // 3 :] for values in (root_test, low, np.where(resolved, high, 0))]
    )
    ax.set_ylim(0, 1.6 * late[np.isfinite(late)].max(initial=0) or 1)
    _degree_axis(ax, "highest degree used", solution.order)
    ax.set(ylabel="r*", title="Radius against order")
    _legend(ax, "upper right")
    return " Beside it, r* as estimated from the terms up to each degree, and the paper’s root test."


def _residuals(ax: Axes, orders: tuple[int, ...], residuals: Array) -> str:
    places, floored = style.law_axis(ax, list(map(str, orders)), "order"), np.maximum(residuals, 1e-16)
    for fraction, column, line in zip(RADIUS_FRACTIONS, floored.T, style.series_styles(3), strict=True):
        ax.plot(
            places, column, marker="o", markersize=2.5, label=f"{percent(fraction)} of the radius", **line
        )
    style.fit_axis(ax, "y", floored, log_from=1)
    ax.set(ylabel="relative residual", title="HJB residual")
    _legend(ax, "lower left")
    return " Last, how nearly each order solves the HJB equation, along its worst direction."


def finding(results: Results) -> Finding | None:
    if not (noted := results.examples.get(Status.SOLVED)):
        return None
    where = f"At {results.describe(noted.index)}: " if results.scales else ""
    answer = f"The solver left a caution at {counted(noted.count, 'point')}"
    return Finding("Is it accurate?", answer, [where + noted.message], "convergence", is_warning=True)


def by_order(results: Results) -> Table:
    names = (
        "r_star",
        "r_star_low",
        "r_star_high",
        "r_star_resolved",
        "r_star_root_test",
        "radius_resolved_share",
    )
    columns = [results.at(name, results.reference) for name in names]
    rows = [
        [
            f"Order {order}",
            *radius_cells(estimate, low * (low > _TELLING * root_test), high, resolved),
            number(root_test),
            percent(share),
        ]
        for order, estimate, low, high, resolved, root_test, share in zip(
            results.orders, *columns, strict=True
        )
    ]
    caption = (
        f"The paper’s r*{results.where(results.reference)}, from the norms of the solved terms, in the states’ own "
        "units. It is a rougher measure than the inradius, and ranks nothing here."
    )
    header = ["Terms up to", "r*", "Interval", "Root test", "Directions resolved"]
    return Table(caption, header, rows)
