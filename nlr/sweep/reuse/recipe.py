"""What is done at each point of a study, and the keys under which that work is kept."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from hashlib import blake2b
from math import comb
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from nlr import version
from nlr.expressions.tokens import plain_name
from nlr.sweep.reuse.records import SOLVE, Layout

if TYPE_CHECKING:
    from nlr.problem import Problem
    from nlr.solution import Solution
    from nlr.study import Study
    from nlr.study.analyses import Analysis

_KEYED_AT_ONCE = 8192


def digest(content: Any, size: int = 16) -> bytes:
    return blake2b(json.dumps(content, default=_as_data).encode(), digest_size=size).digest()


def _as_data(settings: Any) -> Any:
    if isinstance(settings, np.ndarray):
        return settings.tolist()
    return {field.name: getattr(settings, field.name) for field in fields(settings) if field.compare}


def study_digest(study: "Study") -> str:
    """Changes with anything that would change the store."""
    return digest([study.name, study.resolved, study.problem.fingerprint, versions()]).hex()


def versions() -> tuple[str, int, int]:
    return version.__version__, version.NUMERICAL_VERSION, version.ANALYSIS_VERSION


@dataclass(frozen=True)
class Keys:
    """A key is a hash of the equations, the solver, and the value of each parameter that matters, swept or not."""

    solver: str
    fixed: Mapping[str, float]
    swept: Sequence[str]

    def of(self, shape: tuple[int, ...], columns: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
        """For all points in C order. `columns` hold the swept values, and broadcast to `shape`."""
        values = {**self.fixed, **{name: columns[name] for name in self.swept}}
        grids = [np.broadcast_to(np.asarray(values[name], "<f8"), shape) for name in sorted(values)]
        keys, secret = np.empty(int(np.prod(shape)), "S16"), bytes.fromhex(self.solver)
        for start in range(0, len(keys), _KEYED_AT_ONCE):
            piece = keys[start : start + _KEYED_AT_ONCE]
            rows = np.empty((len(piece), len(grids)), "<f8")
            for i, grid in enumerate(grids):
                rows[:, i] = grid.flat[start : start + len(piece)]
            piece[:] = [blake2b(row.tobytes(), digest_size=16, key=secret).digest() for row in rows]
        return keys


@dataclass(frozen=True)
class Recipe:
    """A study without its points."""

    problem: "Problem"
    swept: tuple[str, ...]
    orders: tuple[int, ...]
    coordinates: str
    analyses: Mapping[str, "Analysis"]  # the parts of a point's work, by name
    names: Mapping[str, Mapping[str, Any]]  # for each part, what its expressions name, with any definition
    versions: tuple[str, int, int]

    @classmethod
    def of(cls, study: "Study") -> "Recipe":
        solving = study.problem, study.design.parameters, study.orders, study.coordinates
        return cls(*solving, study.analyses, study.names, versions())

    @property
    def order(self) -> int:
        return self.orders[-1]

    def parameters(self, values: NDArray[Any]) -> dict[str, float]:
        return dict(zip(self.swept, values.tolist(), strict=True))

    def needs(self, part: str) -> list[str]:
        return [name for name in self.analyses[part].needs if name in self.analyses]

    def _with_needs(self, part: str) -> list["Analysis"]:
        return [self.analyses[part], *(it for name in self.needs(part) for it in self._with_needs(name))]

    def keys(self, part: str | None = None) -> Keys:
        """Those of one part's records, or of whole points. Points that differ only in a sample time share a solve."""
        analyses = self._with_needs(part) if part else self.analyses.values()
        named, defaults = {name for it in analyses for name in self.names[it.name]}, self.problem.parameters
        used = self.problem.used_parameters | {name for name in defaults if plain_name(name) in named}
        solver = digest([self.problem.fingerprint, self.coordinates, self.versions[1]]).hex()
        fixed = {name: defaults[name] for name in sorted(used.difference(self.swept))}
        return Keys(solver, fixed, tuple(name for name in self.swept if name in used or not part))

    @cached_property
    def tags(self) -> dict[str, bytes]:
        """For each part that the study asks for, a hash of what determines it besides its key."""
        tags = {}
        for part, analysis in self.analyses.items():
            settings = [[it, self.names[it.name]] for it in self._with_needs(part)]
            order = self.order if any(it.reads_series for it in self._with_needs(part)) else 1
            tags[part] = digest([list(analysis.variables), self.versions[2], order, settings], 8)
        return tags | {"solve": SOLVE}

    @cached_property
    def sizes(self) -> dict[str, int]:
        n, m = len(self.problem.states), len(self.problem.inputs)
        sizes = {"state": n, "input": m, "pole_index": n, "order": len(self.orders)}
        for analysis in self.analyses.values():
            for dims, values in analysis.coordinates(self.problem).values():
                sizes |= zip(dims, values.shape, strict=True)
        return sizes

    def layout(self, part: str, order: int | None = None) -> Layout:
        n, order = self.sizes["state"], order or self.order
        series = {"term": comb(n + order, n) - 1, "series_degree": order}
        return Layout(self.analyses[part].variables, self.sizes | series)

    def measure(self, solution: "Solution", parts: Iterable[str], known: dict[str, Any]) -> dict[str, Any]:
        """Add to `known` the variables of these parts, and of those that they need."""
        for analysis in (self.analyses[part] for part in parts):
            if not analysis.variables.keys() <= known.keys():
                known |= analysis.measure(solution, self.measure(solution, self.needs(analysis.name), known))
        return known


def point_keys(study: "Study") -> NDArray[Any]:
    return Recipe.of(study).keys().of(study.design.shape, _columns(study))


def all_keys(study: "Study") -> tuple[NDArray[Any], dict[str, NDArray[Any]]]:
    """The keys of the points, and those of each part."""
    recipe = Recipe.of(study)
    wanted = {"": recipe.keys()} | {part: recipe.keys(part) for part in recipe.tags}
    keys = each_once(wanted, study.design.shape, _columns(study))
    return keys.pop(""), keys


def each_once(
    keys: Mapping[str, Keys], shape: tuple[int, ...], columns: Mapping[str, NDArray[Any]]
) -> dict[str, NDArray[Any]]:
    """`Keys.of` for each part. As a rule the parts have the same keys, and then share one array."""
    arrays = {text: one.of(shape, columns) for text, one in {repr(it): it for it in keys.values()}.items()}
    return {part: arrays[repr(it)] for part, it in keys.items()}


def _columns(study: "Study") -> dict[str, NDArray[Any]]:
    return {name: study.design.broadcast(name, study.design.values[name]) for name in study.design.parameters}
