"""The recommended design, and choice.json."""

import json
import math
from collections.abc import Collection
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nlr.expressions.tokens import plain_name
from nlr.report.points import Points
from nlr.report.reading import Array
from nlr.report.runs import Runs, is_simulated

WORTHWHILE = 0.01  # the least saving for which a more complex law is taken


class Design(NamedTuple):
    point: int
    law: int  # its position in `Runs.laws`


class Freedom(NamedTuple):
    """The varied parameters, by what a recommendation may do with them."""

    chosen: list[str]  # weights, and limits where `require` says what the actuators can do
    uncompared: list[str]  # weights, where the study gives no means to compare them
    given: list[str]  # the plant, its limits, the sample time and the region, which the engineer is handed
    errors: list[str]  # of the simulated plant: nobody knows their values


@dataclass(frozen=True)
class Choice:
    design: Design
    cheapest: Design  # which a simpler law may have displaced
    compared: Array  # the points that could be compared with it
    rivals: Array  # (point, law): the designs there that qualify
    is_robust: bool  # whether it was picked for qualifying under every error of the plant


def freedom(runs: Runs) -> Freedom:
    points, found = runs.points, Freedom([], [], [], [])
    is_capped = sum(limit.measure == "peak_input" for limit in runs.limits) == len(points.problem.inputs)
    free_roles = ("weight", "limit") if is_capped else ("weight",)
    for name in points.varied:
        role = points.study.roles[name]
        if role == "error" and name in points.grid_parameters:
            found.errors.append(name)
        elif role not in free_roles or plain_name(name) in points.study.names["starts"]:
            found.given.append(name)  # designs are compared from the same starts only
        else:
            (found.chosen if runs.has_objective or role == "limit" else found.uncompared).append(name)
    return found


def choose(runs: Runs, freed: Collection[str] = ()) -> Choice | None:
    """The least score among the designs that qualify; within `WORTHWHILE` of it, the simplest law.

    `freed` names given parameters that are to be chosen all the same.
    """
    if not (rivals := runs.qualifies).any():
        return None
    points, free = runs.points, freedom(runs)
    free = free._replace(given=[name for name in free.given if name not in freed])
    rivals = _held(points, rivals, free.given)
    shape, axes = (*points.design.shape, len(runs.laws)), tuple(map(points.axis_of, free.errors))
    robust = np.broadcast_to(rivals.reshape(shape).all(axes, keepdims=True), shape).reshape(rivals.shape)
    is_robust = bool(free.errors and robust.any())
    rivals = _held(points, _held(points, robust if is_robust else rivals, free.errors), free.uncompared)
    design = simplest(runs, rivals)
    compared = points.alike(design.point, free.given + free.errors + free.uncompared)
    return Choice(design, least(runs, rivals), compared, rivals, is_robust)


def simplest(runs: Runs, among: Array) -> Design:
    """The simplest law within `WORTHWHILE` of the least score, at its best point."""
    best = runs.score[among].min()
    close = among & (runs.score <= best + WORTHWHILE * abs(best))
    return least(runs, close & (runs.complexity == runs.complexity[close].min()))


def least(runs: Runs, among: Array) -> Design:
    """The design of least score. Of equals, such as limits that are never reached, the one nearest the defaults."""
    best = among & (runs.score <= (score := runs.score[among].min()) + 1e-9 * abs(score))
    point = runs.points.nearest(best.any(axis=1), runs.points.varied)
    return Design(point, int(best[point].argmax()))


def nearest_miss(runs: Runs, among: Array) -> Design:
    """The design that stabilises the most starts, and then passes its limits by the least."""
    best = among & (runs.stabilised == runs.stabilised[among].max())
    best &= runs.excess == runs.excess[best].min()
    point = runs.points.nearest(best.any(axis=1), runs.points.varied)
    laws = np.flatnonzero(best[point])
    return Design(point, int(laws[runs.score[point, laws].argmin()]))


def usual_point(points: Points, free: Freedom) -> int:
    """Where `choose` would hold the parameters that it may not move, if every design qualified."""
    among = np.ones((points.design.size, 1), bool)
    for names in (free.given, free.errors, free.uncompared):
        among = _held(points, among, names)
    return int(among.argmax())


def _held(points: Points, designs: Array, names: list[str]) -> Array:
    """Those designs at which some parameters are as near to their defaults as any design has them."""
    return np.asarray(
        designs & points.alike(points.nearest(np.asarray(designs.any(axis=1)), names), names)[:, None]
    )


def write_choice(store: str | PathLike[str], path: str | PathLike[str]) -> None:
    points, text = Points(store), "null"
    if is_simulated(points) and (choice := choose(runs := Runs(points))):
        point, law = choice.design
        values = ", ".join(f"{json.dumps(k)}: {_as_json(v)}" for k, v in points.parameters(point).items())
        order, name = runs.order(point, law), runs.laws[law].law
        text = f'{{"parameters": {{{values}}}, "order": {order}, "law": "{name}"}}'
    Path(path).write_text(text + "\n", encoding="utf-8")


def _as_json(value: float) -> str:
    """JSON has no word for infinity. A number too large for a float is valid, and is read as one."""
    return repr(value) if math.isfinite(value) else "-1e999" if value < 0 else "1e999"
