"""The shapes in which a problem's arguments may come."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from nlr.errors import ProblemError, located, suggestion
from nlr.expressions.graph import Graph
from nlr.expressions.parser import Parser, is_sympy, sympy_name
from nlr.expressions.pasted import unpasted
from nlr.expressions.tokens import is_name, plain_name
from nlr.series.kernel import Array

MAX_ORDER = 1000
_LONGEST_SIDE = 1_000_000


def as_list(value: Any) -> list[Any]:
    """A list as it is, and a single value as a list of one."""
    if isinstance(value, Mapping | set | frozenset):
        raise ProblemError(f"expected a list, but found a {type(value).__name__}.")
    if isinstance(value, np.ndarray):
        return list(np.atleast_1d(value))
    is_many = isinstance(value, Iterable) or getattr(value, "is_Matrix", False)
    return list(value) if is_many and not isinstance(value, str) else [value]


def as_name(value: Any) -> str:
    name = sympy_name(value) if is_sympy(value) else value
    name = re.sub(r"\[(\d+)\]$", r"\1", name) if isinstance(name, str) else name  # python-control's u[0]
    if not is_name(name):
        raise ProblemError(
            f"{value!r:.60} is not a name. Use letters, digits and _, and start with a letter."
        )
    return str(name).strip()


def as_mapping(value: Any, known: Iterable[str] | None = None, what: str = "key") -> dict[str, Any]:
    """A mapping from names, spelled as in `known` where that is given. None is an empty one."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise ProblemError(f"expected a mapping of names to values, but found a {type(value).__name__}.")
    spelled = None if known is None else {plain_name(name): name for name in known}
    result = {}
    for key, entry in value.items():
        name = key if spelled and key in spelled else as_name(key)
        if spelled is not None:
            if plain_name(name) not in spelled:
                options = ", ".join(list(spelled.values())[:20]) or "none"
                raise ProblemError(
                    f"'{name}' is not a known {what}.{suggestion(name, spelled)} Choose from: {options}.",
                    (name,),
                )
            name = spelled[plain_name(name)]
        if name in result:
            raise ProblemError(f"'{name}' is given twice. Remove one.", (name,))
        result[name] = entry
    return result


def as_number(value: Any) -> float:
    """A number, or text that spells one. It may be infinite."""
    if (isinstance(value, float) and not math.isnan(value)) or (type(value) is int and abs(value) < 2**53):
        return float(value)
    graph = Graph()
    return graph.constants[Parser(graph, {}).parse(value[()] if isinstance(value, np.ndarray) else value)]


def as_parameters(values: Any, known: Iterable[str] | None = None) -> dict[str, float]:
    with located("parameters"):
        numbers = as_mapping(values, known, "parameter")
        for name, value in numbers.items():
            with located(name):
                numbers[name] = as_number(value)
    return numbers


def as_order(order: Any, highest: int | None = None) -> int:
    """A valid order. With `highest`, that of a solution, None means that one."""
    if order is None and highest is not None:
        return highest
    if isinstance(order, bool) or not isinstance(order, Real) or order < 1 or order % 1:
        raise ProblemError(f"the order must be a whole number from 1 up, but is {order!r:.40}.")
    whole = int(order)  # type: ignore[call-overload]
    if highest is not None and whole > highest:
        raise ProblemError(f"order {whole} is above this solution's {highest}. Solve to a higher order.")
    return int(whole)


def as_matrix(value: Any, rows: int, columns: int) -> list[tuple[int, int, Any]]:
    """The row, column and value of each entry that is not a plain 0, row by row.

    A square matrix may be given by its diagonal or by one number, and a vector either way up.
    """
    if isinstance(value, Mapping):
        return _listed_entries(value, rows, columns)
    matrix = _fitted(entries(value), rows, columns)
    if matrix.shape != (rows, columns):
        spaced = _fitted(entries(value, spaced=True), rows, columns)
        matrix = spaced if spaced.shape == (rows, columns) else matrix
    _check_shape(matrix.shape, rows, columns)
    return [
        (i, j, entry)
        for i, row in enumerate(matrix.tolist())
        for j, entry in enumerate(row)
        if type(entry) not in (int, float) or entry
    ]


def _fitted(matrix: Array, rows: int, columns: int) -> Array:
    if matrix.ndim < 2 and rows == columns and matrix.size in (1, rows):
        return np.diag(np.broadcast_to(matrix.ravel(), rows))
    is_vector = min(rows, columns) == 1 and matrix.shape in ((rows * columns,), (columns, rows))
    is_tensor = matrix.shape == (rows,) * 3 and columns == rows**2
    return matrix.reshape(rows, columns) if is_vector or is_tensor else matrix


def _check_shape(shape: tuple[int, ...], rows: int, columns: int) -> None:
    if shape != (rows, columns):
        found = " by ".join(map(str, shape)) if len(shape) > 1 else f"a list of {math.prod(shape)}"
        hint = " Transpose it, so that its rows become columns." * (shape == (columns, rows))
        raise ProblemError(
            f"expected a matrix of {rows} by {columns} with rows of equal length, but found {found}.{hint}"
        )


def _listed_entries(value: Mapping[str, Any], rows: int, columns: int) -> list[tuple[int, int, Any]]:
    _check_shape(matrix_shape(value), rows, columns)
    listed = {}
    with located("entries"):
        for k, entry in enumerate(as_list(value.get("entries", []))):
            *place, source = as_list(entry) or [None]
            i, j = map(as_number, place) if len(place) == 2 else (-1, -1)
            if not (0 <= i < rows and 0 <= j < columns) or i % 1 or j % 1 or (i, j) in listed:
                message = (
                    "expected [row, column, value], counting from 0, within the shape, and each place once."
                )
                raise ProblemError(message, (k,))
            listed[int(i), int(j)] = source
    return [(i, j, listed[i, j]) for i, j in sorted(listed)]


def matrix_shape(value: Any) -> tuple[int, ...]:
    if not isinstance(value, Mapping):
        return entries(value).shape
    sizes = [as_number(size) for size in as_list(as_mapping(value, ["shape", "entries"]).get("shape", []))]
    if len(sizes) != 2 or not all(1 <= size <= _LONGEST_SIDE and size % 1 == 0 for size in sizes):
        raise ProblemError("a sparse matrix needs `shape: [rows, columns]` beside its `entries`.")
    return int(sizes[0]), int(sizes[1])


def entries(value: Any, spaced: bool = False) -> Array:
    dense = value.toarray() if hasattr(value, "toarray") else value
    try:
        return np.array(dense.tolist() if hasattr(dense, "tolist") else unpasted(dense, spaced), dtype=object)
    except ProblemError:
        raise
    except ValueError:
        raise ProblemError("its rows have different shapes. Give a matrix.") from None


def as_points(value: Any, n: int, name: str) -> Array:
    """Finite numbers of shape (..., n)."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        points = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        raise ProblemError(f"{name} must be an array of real numbers, with {n} in each row.") from None
    if points.shape[-1] != n:
        raise ProblemError(f"{name} has shape {points.shape}, but its last axis must hold the {n} state(s).")
    if not np.isfinite(points).all():
        raise ProblemError(f"{name} holds NaN or an infinity. Give finite numbers.")
    return points


def as_positive(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ProblemError(f"{name} must be a positive, finite number, but is {value!r:.40}.")
    return float(value)
