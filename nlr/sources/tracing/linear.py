"""Linear systems whose entries are traced. SciPy's hints are passed over."""

from functools import cache
from typing import Any

import numpy as np

from nlr.errors import ProblemError
from nlr.series.kernel import Array
from nlr.sources.tracing.terms import Term

_MOST_BY_COFACTORS = 5


def solve(a: Any, b: Any, transposed: bool = False, **_: Any) -> Array:
    """A pivot of a general matrix may pass through 0 where the solution is regular, so a small one has none."""
    matrix, right = _square(a).T if transposed else _square(a), np.array(b, dtype=object)
    if right.ndim not in (1, 2) or len(right) != len(matrix):
        raise ValueError(f"solve has a matrix of shape {matrix.shape}, but a right side of {right.shape}")
    at_rest = _at_rest(matrix)
    if not any(isinstance(entry, Term) for entry in matrix.flat):
        return np.linalg.inv(at_rest).astype(object) @ right
    is_definite = np.allclose(at_rest, at_rest.T, 1e-12, 0) and np.linalg.eigvalsh(at_rest)[0] > 0
    if is_definite and _is_mirrored(matrix):
        return _eliminated(matrix, right, np.arange(len(matrix)))
    if len(matrix) <= _MOST_BY_COFACTORS:
        return _adjugate(matrix) @ right / det(matrix)
    return _eliminated(matrix, right, _pivot_rows(at_rest))


def inv(a: Any, **_: Any) -> Array:
    return solve(a, np.eye(len(a)))


def matrix_power(a: Any, n: int) -> Array:
    return np.linalg.matrix_power(inv(a) if n < 0 else _square(a), abs(n))


def det(a: Any, **_: Any) -> Any:
    matrix = _square(a)

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        """Of the last rows."""
        if not columns:
            return 1.0
        total, row = 0.0, matrix[-len(columns)]
        for k, j in enumerate(columns):
            if not _is_zero(row[j]):
                term = row[j] * minor(columns[:k] + columns[k + 1 :])
                total = total - term if k % 2 else total + term
        return total

    if len(matrix) > 12:
        raise ProblemError("a determinant of more than 12 rows cannot be traced. Use np.linalg.solve.")
    return minor(tuple(range(len(matrix))))


def _square(a: Any) -> Array:
    matrix = np.array(a, dtype=object)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"expected one square matrix, but its shape is {matrix.shape}")
    return matrix


def _is_zero(entry: Any) -> bool:
    return not isinstance(entry, Term) and entry == 0


def _at_rest(matrix: Array, moved: float = 0.0) -> Array:
    """The entries' values at the equilibrium, or that far from it."""
    trace = next((entry.trace for entry in matrix.flat if isinstance(entry, Term)), None)
    if trace is None:
        return matrix.astype(float)
    nodes = [trace.node(entry) for entry in matrix.flat]
    symbols = {node: value + moved / (1 + node) for node, value in trace.at_rest.items()}
    return np.nan_to_num(trace.values(nodes, symbols)[1][nodes].reshape(matrix.shape), nan=1.0)


def _is_mirrored(matrix: Array) -> bool:
    """Symmetric as a mass matrix is, and not at the equilibrium alone, as a rotation is."""
    elsewhere = _at_rest(matrix, 0.1)
    return bool(np.allclose(elsewhere, elsewhere.T, 1e-12, 0))


def _adjugate(matrix: Array) -> Array:
    adjugate = np.empty_like(matrix)
    for i, j in np.ndindex(matrix.shape):
        adjugate[j, i] = (-1) ** (i + j) * det(np.delete(np.delete(matrix, i, 0), j, 1))
    return adjugate


def _pivot_rows(values: Array) -> Array:
    from scipy.linalg import lu

    largest = np.abs(values).max(axis=1, keepdims=True)
    return np.argsort(lu(values / np.where(largest > 0, largest, 1), p_indices=True)[0])


def _eliminated(matrix: Array, right: Array, rows: Array) -> Array:
    """Gauss's method, with the rows in this order."""
    matrix, right, n = matrix[rows], right[rows], len(matrix)
    for k in range(n):
        for i in range(k + 1, n):
            if not _is_zero(matrix[i, k]):
                factor = matrix[i, k] / matrix[k, k]
                matrix[i, k + 1 :] = [a - factor * b for a, b in zip(*matrix[[i, k], k + 1 :], strict=True)]
                right[i] = right[i] - factor * right[k]
    for k in reversed(range(n)):
        right[k] = (right[k] - matrix[k, k + 1 :] @ right[k + 1 :] if k + 1 < n else right[k]) / matrix[k, k]
    return right
