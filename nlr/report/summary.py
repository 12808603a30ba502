"""summary.csv: one row for each point and order."""

import csv
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlr.report.ranking import INRADIUS
from nlr.report.reading import Array, Store
from nlr.report.runs import variables_of
from nlr.status import Status

_BY_ORDER = (
    "r_star",
    "r_star_low",
    "r_star_high",
    "r_star_resolved",
    "r_star_root_test",
    "radius_min",
    "radius_low_min",
    "radius_resolved_share",
)
_FIRST_BY_START = ("closed_loop_cost", "stabilised", "predicted_cost")
_FIT = ("fit_order", "fit_validation_stabilised", "fit_median_gap", "fit_worst_gap")
_BY_RAY = ("ray_radius", "ray_radius_low", "ray_radius_high", "ray_radius_resolved")
_CELLS_AT_ONCE = 100_000


class Column(NamedTuple):
    variable: str
    entry: int | None = None  # along its last dimension
    label: object = None
    is_peak: bool = False  # the largest size over the starts is written

    def cells(self, rows: dict[str, Array], orders: int) -> list[Any]:
        """Empty where there is no value. What has no order is repeated for each."""
        values = rows[self.variable] if self.entry is None else rows[self.variable][..., self.entry]
        values = np.abs(values).max(axis=-1) if self.is_peak else values
        values = np.broadcast_to(values.reshape(len(values), -1), (len(values), orders))
        is_flag = self.variable.removeprefix("lqr_").removeprefix("fit_") == "stabilised"
        cells = (values == 1 if is_flag else values).astype(object)
        cells[(rows["status"] != Status.SOLVED)[:, None] | np.isnan(values)] = ""
        return list(cells.ravel())


def write_summary(store: str | PathLike[str], csv_path: str | PathLike[str]) -> None:
    source = Store(store)
    design, problem, columns = source.design, source.problem, _columns(source)
    coordinates = {name: (design.dim_of(name), source.dataset[name].values) for name in design.parameters}
    if design.labels:
        labels = np.array(list(map(as_text, design.labels)), object)
        coordinates = {"case_label": ("case", labels), **coordinates}
    if design.case_parameters:
        coordinates = {"case": ("case", np.arange(design.shape[0])), **coordinates}
    names = [source.stored(it.variable) + f"[{it.label}]" * (it.entry is not None) for it in columns]
    header = [*coordinates, "order", "status", *names, "message"]
    # A spreadsheet needs the byte-order mark to read anything but ASCII, and some other readers trip on it.
    is_ascii = "".join([*header, *design.labels, *problem.states, *problem.inputs]).isascii()
    step = max(1, _CELLS_AT_ONCE // (len(header) * len(source.orders)))
    with Path(csv_path).open("w", newline="", encoding="utf-8" if is_ascii else "utf-8-sig") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        for points, rows in source.chunks(["status", "message", *(it.variable for it in columns)]):
            indices = np.arange(points.start, points.stop)
            along = dict(zip(design.dims, np.unravel_index(indices, design.shape or 1), strict=False))
            leading = [values[along[dim]] for dim, values in coordinates.values()]
            for some in (slice(first, first + step) for first in range(0, len(indices), step)):
                part = {name: values[some] for name, values in rows.items()}
                cells = _cells([values[some] for values in leading], part, columns, source.orders)
                writer.writerows(zip(*cells, strict=True))


def _columns(store: Store) -> list[Column]:
    """Those of format 1 come first, so that each keeps its place."""

    def each(dimension: str, names: Any) -> list[Column]:
        count = store.dataset.sizes.get(store.stored(dimension), 0)
        return [Column(name, i, i) for i in range(count) for name in names]

    columns = [
        *map(Column, _BY_ORDER),
        *each("initial_state", _FIRST_BY_START),
        *map(Column, INRADIUS + _FIT),
    ]
    columns += each("ray_direction", _BY_RAY)
    if simulation := store.study.analyses.get("simulation"):
        loop, states = simulation.loop, store.problem.states
        peaks = {
            "peak_state": states,
            "peak_input": store.problem.inputs,
            "offset": states * bool(loop.plant),
        }
        for measure, labels in peaks.items():
            names = variables_of(store, measure)
            columns += [Column(name, i, label, True) for name in names for i, label in enumerate(labels)]
        measures = ["cost", "stabilised", "stated_cost", "settling_time", "saturated_time"]
        measures += ["objective_cost"] * (loop.objective is not None)
        names = [name for measure in measures for name in variables_of(store, measure)]
        columns += each("initial_state", [*names, "optimal_cost"])
    return [column for column in dict.fromkeys(columns) if store.has(column.variable)]


def as_text(text: str) -> str:
    """With an apostrophe in front of what a spreadsheet would run as a formula."""
    return (
        f"'{text}"
        if text.lstrip().startswith(tuple("=+-@＝＋－＠")) or text.startswith(("\t", "\r"))
        else text
    )


def _cells(
    leading: list[Array], rows: dict[str, Array], columns: list[Column], orders: tuple[int, ...]
) -> Iterator[list[Any]]:
    def for_each_order(values: list[Any]) -> list[Any]:
        return [value for value in values for _ in orders]

    for values in leading:
        yield for_each_order(list(map(str, values.tolist())))
    yield list(orders) * len(rows["status"])
    yield for_each_order([Status(code).name.lower() for code in rows["status"].tolist()])
    for column in columns:
        yield column.cells(rows, len(orders))
    yield for_each_order([as_text(message) for message in rows["message"].tolist()])
