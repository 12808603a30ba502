"""A study, ready to run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlr.errors import ProblemError, located
from nlr.study.design import Design, Values
from nlr.study.model import StudyFile
from nlr.study.problem_keys import ProblemKeys
from nlr.study.section import as_data


@dataclass(frozen=True, eq=False)
class SimulateSettings:
    initial_states: Values  # (count, n)
    horizon: float


@dataclass(frozen=True, eq=False)
class AttractionSettings:
    directions: Values  # (count, n), of length 1
    horizon: float
    max_radius: float


class Study:
    """A problem, the points at which to solve it, and what to work out at each.

    `resolved` is the same study as JSON data, with its defaults filled in and its table written out.
    `study_from_mapping` rebuilds the study from it.
    """

    def __init__(self, file: StudyFile, design: Design, name: str) -> None:
        from nlr.problem import Problem  # loads Numba, which a refusal of the file's form does not wait for

        self.name, self.design = name, design
        self.title, self.description = file.title or name, file.description or ""
        self.resolved: dict[str, Any] = as_data(file)
        self.problem = Problem(**{key: self.resolved.get(key) for key in ProblemKeys.model_fields})
        self.orders, self.coordinates, self.time_limit = tuple(file.orders), file.coordinates, file.time_limit
        n = len(self.problem.states)
        with located("directions"):
            self.directions = _directions(file.directions, n)
        self.simulate, self.attraction = _simulate(file, n), _attraction(file, n, self.directions)

    def __repr__(self) -> str:
        return f"Study({self.name!r}, points={self.design.size}, orders={list(self.orders)})"

    def __reduce__(self) -> tuple[Any, ...]:
        from nlr.study.loading import study_from_mapping

        return study_from_mapping, (self.resolved, self.name)


def _rows(vectors: list[Any], n: int) -> Values:
    if not isinstance(vectors[0], list):
        vectors = [[entry] for entry in vectors] if n == 1 else [vectors]
    for i, row in enumerate(vectors):
        if len(row) != n:
            message = f"this vector has {len(row)} entries, but there are {n} states. Give one for each."
            raise ProblemError(message, (i,))
    return np.array(vectors, dtype=float)


def _directions(given: int | list[Any], n: int) -> Values:
    from nlr.analysis.directions import spread, unit

    return spread(n, given) if isinstance(given, int) else unit(_rows(given, n), n)


def _simulate(file: StudyFile, n: int) -> SimulateSettings | None:
    if file.simulate is None:
        return None
    with located("simulate", "initial_states"):
        return SimulateSettings(_rows(file.simulate.initial_states, n), file.simulate.horizon)


def _attraction(file: StudyFile, n: int, default_directions: Values) -> AttractionSettings | None:
    if (given := file.attraction) is None:
        return None
    horizon = given.horizon or (file.simulate and file.simulate.horizon)
    if not horizon:
        raise ProblemError(
            "this key is missing. Add it here, or under `simulate`.", ("attraction", "horizon")
        )
    with located("attraction", "directions"):
        directions = default_directions if given.directions is None else _directions(given.directions, n)
    return AttractionSettings(directions, horizon, given.max_radius)
