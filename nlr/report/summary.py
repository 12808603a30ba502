"""summary.csv: one row for each point and order."""

import csv
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from nlr.report.reading import Array, chunks_of
from nlr.status import Status
from nlr.store import open_store, stored_study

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
_BY_START = ("closed_loop_cost", "stabilised", "predicted_cost")
_CELLS_AT_ONCE = 100_000


def write_summary(store: str | PathLike[str], csv_path: str | PathLike[str]) -> None:
    dataset = open_store(store)
    study = stored_study(dataset)
    design, starts = (
        study.design,
        range(dataset.sizes.get("initial_state", 0) if study.analyses.get("simulation") else 0),
    )
    coordinates = {name: (design.dim_of(name), dataset.variables[name].values) for name in design.parameters}
    if design.labels:
        coordinates = {
            "case_label": ("case", np.array(list(map(as_text, design.labels)), object)),
            **coordinates,
        }
    if design.case_parameters:
        coordinates = {"case": ("case", np.arange(design.shape[0])), **coordinates}
    header = [*coordinates, "order", "status", *_BY_ORDER]
    header += [f"{name}[{start}]" for start in starts for name in _BY_START] + ["message"]
    # A spreadsheet needs the byte-order mark to read anything but ASCII, and some other readers trip on it.
    is_ascii = "".join([*header, *design.labels, *study.problem.states, *study.problem.inputs]).isascii()
    step = max(1, _CELLS_AT_ONCE // (len(header) * len(study.orders)))
    with Path(csv_path).open("w", newline="", encoding="utf-8" if is_ascii else "utf-8-sig") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        for points, rows in chunks_of(
            dataset, ("status", "message", *_BY_ORDER, *(_BY_START if starts else ()))
        ):
            indices = np.arange(points.start, points.stop)
            along = dict(zip(design.dims, np.unravel_index(indices, design.shape or 1), strict=False))
            rows |= {name: values[along[dim]] for name, (dim, values) in coordinates.items()}
            for first in range(0, len(indices), step):
                some = {name: values[first : first + step] for name, values in rows.items()}
                writer.writerows(zip(*_columns(some, list(coordinates), study.orders, starts), strict=True))


def as_text(text: str) -> str:
    """With an apostrophe in front of what a spreadsheet would run as a formula."""
    return (
        f"'{text}"
        if text.lstrip().startswith(tuple("=+-@＝＋－＠")) or text.startswith(("\t", "\r"))
        else text
    )


def _columns(
    rows: dict[str, Array], leading: list[str], orders: tuple[int, ...], starts: range
) -> Iterator[list[Any]]:
    def for_each_order(values: list[Any]) -> list[Any]:
        return [value for value in values for _ in orders]

    solved = np.repeat(rows["status"] == Status.SOLVED, len(orders))
    for name in leading:
        yield for_each_order(list(map(str, rows[name].tolist())))
    yield list(orders) * len(rows["status"])
    yield for_each_order([Status(code).name.lower() for code in rows["status"].tolist()])
    for name in _BY_ORDER:
        yield _cells(rows[name].ravel(), solved, is_flag=name == "r_star_resolved")
    for start in starts:
        for name in _BY_START:
            yield _cells(rows[name][..., start].ravel(), solved, is_flag=name == "stabilised")
    yield for_each_order([as_text(message) for message in rows["message"].tolist()])


def _cells(values: Array, solved: Array, is_flag: bool) -> list[Any]:
    """Empty where there is no value."""
    cells = (values == 1 if is_flag else values).astype(object)
    cells[~solved | np.isnan(values)] = ""
    return list(cells)
