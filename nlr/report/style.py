"""What all figures share: a journal's two-column width, colour-blind-safe colours, and plain numbers."""

import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from nlr.report.reading import Array
from nlr.report.scales import Scale, thinned
from nlr.report.wording import number

# Okabe and Ito's palette.
BLUE, SKY, GREEN, ORANGE, RED, PURPLE = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00", "#CC79A7"
INK, GREY, PALE = "#1c2630", "#7b8791", "#dfe3e7"
SERIES = (ORANGE, SKY, GREEN, PURPLE, RED, BLUE)
DASHES: tuple[Any, ...] = (
    (0, (1.2, 1.2)),
    (0, (5, 1.2, 1.2, 1.2)),
    (0, (7, 1.5)),
    (0, (4, 1)),
    (0, (2, 0.8)),
    "-",
)
WIDTH = 7.0

_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.titley": 1.0,  # a fixed place spares Matplotlib a search for it
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "grid.color": PALE,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "text.parse_math": False,
    "svg.hashsalt": "nlr",
    "savefig.dpi": 200,
}


@dataclass(frozen=True)
class Plot:
    figure: Figure
    caption: str

    def save(self, svg: Path, pdf: Path) -> None:
        """Text becomes outlines: publishers refuse Type 3 fonts, and embedding others doubles a report's time."""
        for ax in self.figure.axes:
            _thin_ticks(ax)
        FigureCanvasSVG(self.figure).print_figure(svg, metadata={"Date": None, "Creator": None})
        for text in self.figure.findobj(Text):
            text.set_path_effects([Normal()])
        FigureCanvasPdf(self.figure).print_figure(pdf, metadata={"CreationDate": None})


def _thin_ticks(ax: Axes) -> None:
    """Label only every second or third tick of the x axis, where the labels would touch."""
    if ax.name != "rectilinear" or len(ticks := ax.get_xticks()) < 3:
        return
    labels = ax.xaxis.get_major_formatter().format_ticks(list(ticks))
    inches = ax.transData.transform(np.column_stack([ticks, np.ones(len(ticks))]))[:, 0] / ax.figure.dpi
    halves = np.array([0.03 * len(label) + 0.02 for label in labels])
    for step in range(1, len(ticks)):
        if (np.abs(np.diff(inches[::step])) >= halves[::step][1:] + halves[::step][:-1]).all():
            break
    if step > 1:
        view = ax.get_xlim()
        ax.set_xticks(ticks, [label * (i % step == 0) for i, label in enumerate(labels)])
        ax.set_xlim(view)


@contextmanager
def drawing() -> Iterator[None]:
    """The same look whatever the user's own Matplotlib settings are."""
    warnings.filterwarnings("ignore", "Glyph .* missing", module="nlr.report")  # the tables still name it
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _SETTINGS):
        yield


def panels(
    count: int,
    columns: int,
    height: float = 1.9,
    gaps: tuple[float, float] = (0.66, 0.58),
    top: float = 0.42,
    right: float = 0.15,
    widest: float = 4.2,
) -> tuple[Figure, list[Axes]]:
    """Axes row by row, with room for a legend on top. Sizes are in inches: automatic layout draws twice."""
    columns = min(count, columns)
    rows, left, bottom = math.ceil(count / columns), 0.68, 0.46
    width = min((WIDTH - left - right - gaps[0] * (columns - 1)) / columns, widest)
    left += (WIDTH - left - right - columns * width - gaps[0] * (columns - 1)) / 2
    total = top + bottom + rows * height + (rows - 1) * gaps[1]
    figure, axes = Figure(figsize=(WIDTH, total)), []
    for row, column in (divmod(i, columns) for i in range(count)):
        x, y = left + column * (width + gaps[0]), total - top - height - row * (height + gaps[1])
        axes.append(ax := figure.add_axes((x / WIDTH, y / total, width / WIDTH, height / total)))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 10)))
    return figure, axes


def legend(figure: Figure, columns: int = 7) -> None:
    """One for the whole figure, with each label once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        place: Any = {"loc": "upper center", "borderaxespad": 0.1, "columnspacing": 0.9, "handletextpad": 0.5}
        figure.legend(entries.values(), entries.keys(), ncols=columns, **place)


def set_ticks(axis: Axis, places: Any, labels: Sequence[str]) -> None:
    axis.set_ticks(places, labels)
    axis.set_minor_locator(NullLocator())


def distinct_labels(values: Any) -> list[str]:
    """With as few digits as tell the values apart."""
    for digits in range(3, 16):
        if len(set(labels := [number(value, digits) for value in values])) == len(labels):
            break
    return labels


def log_ticks(low: float, high: float, most: int = 6) -> Array:
    decades = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    choices = [np.outer(10.0**decades, steps).ravel() for steps in ([1, 2, 3, 5], [1, 2, 5], [1, 3])]
    choices += [10.0 ** decades[decades % stride == 0] for stride in (1, 2, 3, 5, 10, 20, 50, 100)]
    if high < 4 * low:
        choices.insert(0, np.asarray(MaxNLocator(most - 1, steps=[1, 2, 5, 10]).tick_values(low, high)))
    inside = [ticks[(ticks >= low * (1 - 1e-9)) & (ticks <= high * (1 + 1e-9))] for ticks in choices]
    return next((ticks for ticks in inside if len(ticks) <= most), inside[-1])


def fit_axis(ax: Axes, which: str, values: Any, log_from: float = 8, headroom: float = 0.07) -> None:
    """Limits that hold the finite values, on a log scale if they are positive and span that ratio."""
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    if low > 0 and high >= log_from * low:
        span = max(math.log(high) - math.log(low), 0.1)
        low, high = low * math.exp(-0.06 * span), high * math.exp(headroom * span)
        ax.set(**{f"{which}scale": "log"})
        set_ticks(getattr(ax, f"{which}axis"), ticks := log_ticks(low, high), distinct_labels(ticks))
    else:
        span = max(high - low, 0.02 * abs(high)) or 1.0
        low, high = (low + high) / 2 - 0.56 * span, (low + high) / 2 + (0.5 + headroom) * span
    ax.set(**{f"{which}lim": (low, high)})


def parameter_ticks(scale: Scale) -> Array:
    """The values themselves if they are few and far enough apart, else round numbers."""
    ticks = scale.finite
    if len(ticks) > 5 or (len(ticks) > 1 and np.diff(scale.position(ticks)).min() < 0.14 * scale.span):
        low, high = scale.finite[[0, -1]]
        if scale.is_log:
            ticks = log_ticks(low / 1.05, high * 1.05, 5)
        else:
            ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high))
            ticks = ticks[np.abs(ticks - (low + high) / 2) <= 0.53 * scale.span]
    return np.concatenate([ticks, scale.levels[np.isinf(scale.levels)]])


def parameter_axis(ax: Axes, which: str, name: str, scale: Scale) -> None:
    ticks = parameter_ticks(scale)
    ends = scale.position(scale.levels[[0, -1]]) + np.array([-0.06, 0.06]) * scale.span
    ax.set(**{f"{which}scale": "log" if scale.is_log else "linear", f"{which}label": name})
    set_ticks(getattr(ax, f"{which}axis"), scale.place(ticks), distinct_labels(ticks))
    ax.set(**{f"{which}lim": np.exp(ends) if scale.is_log else ends})


def cell_axis(axis: Axis, name: str, scale: Scale, values: Array, most: int = 5) -> None:
    """For an image with one cell for each of some of a parameter's values, in rising order."""
    count = len(values)
    if count > 4 * most:
        ticks = parameter_ticks(scale)
        places: Array = np.interp(scale.position(ticks), scale.position(values), np.arange(count))
    else:
        places = np.arange(count - 1, -1, -math.ceil(count / most))
        ticks = values[places]
    set_ticks(axis, places, distinct_labels(ticks))
    axis.set_label_text(name)


def law_axis(ax: Axes, labels: Sequence[str], name: str = "law, or order") -> Array:
    """Evenly spaced, since laws are compared and not interpolated. Returns their places."""
    places = thinned(len(labels), 10)
    set_ticks(ax.xaxis, places, [labels[i] for i in places])
    ax.set(xlabel=name, xlim=(-0.5, len(labels) - 0.5))
    return np.arange(len(labels))


def law_styles(laws: Sequence[int], stressed: int) -> dict[int, dict[str, Any]]:
    """By position, for LQR and as many other laws as can be told apart. Dashes differ too, for print."""
    lqr, *others = laws
    keep = others.index(stressed) if stressed in others else None
    others = [others[i] for i in thinned(len(others), len(SERIES) - (stressed == lqr), keep)]
    if stressed == lqr:
        return stressed_styles([lqr, *others], lqr)
    return {lqr: {"color": INK, "linestyle": "--", "linewidth": 1.0}} | stressed_styles(others, stressed)


def stressed_styles(keys: list[int], stressed: int) -> dict[int, dict[str, Any]]:
    """One is solid blue."""
    looks = dict(zip(sorted(keys, key=lambda key: key == stressed), series_styles(len(keys)), strict=True))
    return {key: looks[key] for key in keys}


def series_styles(count: int) -> list[dict[str, Any]]:
    """The last is always solid blue."""
    picks = [*range(count - 1), len(SERIES) - 1] if count else []
    return [
        {"color": SERIES[i], "linestyle": DASHES[i], "zorder": 1.9 if i == picks[-1] else 2} for i in picks
    ]


def edge_marks(ax: Axes, places: Any, height: float, marker: str, colour: str, label: str) -> None:
    """Marks along the top or the bottom, for points that have no finite value."""
    if len(places):
        style: Any = {
            "color": colour,
            "label": label,
            "transform": ax.get_xaxis_transform(),
            "clip_on": False,
        }
        ax.plot(places, np.full(len(places), height), linestyle="none", marker=marker, markersize=4, **style)


def outline(ax: Axes, low: Array, high: Array) -> None:
    """The user's region, in the plane of two states."""
    (left, bottom), (right, top) = low, high
    ax.plot(
        [left, right, right, left, left], [bottom, bottom, top, top, bottom], color=GREEN, label="your region"
    )


def colour_bar(figure: Figure, beside: Axes, norm: Normalize, label: str, colours: Any = "viridis") -> Axes:
    box = beside.get_position()
    bar = figure.add_axes((box.x1 + 0.02, box.y0, 0.015, box.height))
    figure.colorbar(ScalarMappable(norm, colours), cax=bar)
    bar.set_title(textwrap.fill(label, 11), loc="left", fontsize=7.5)
    if isinstance(norm, LogNorm):
        ticks = log_ticks(norm.vmin or 1, norm.vmax or 1)
        set_ticks(bar.yaxis, ticks, distinct_labels(ticks))
    return bar
