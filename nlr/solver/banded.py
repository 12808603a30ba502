"""The equation grad V . (F z) = rhs for up to three states, where its matrix is banded.

The coefficients of one degree can span hundreds of orders of magnitude, and plain partial pivoting then
destroys the small ones. Weighting each equation by the size of its own terms (Skeel's scaling) makes the
choice of pivots independent of the states' units and keeps every coefficient's relative accuracy.

The band widens down the matrix. The elimination here follows that outline, which LAPACK's cannot.
"""

from typing import NamedTuple

import numpy as np

from nlr.series.kernel import Array, in_place_kernel
from nlr.series.monomials import Monomials, flow
from nlr.series.vectors import WIDTH, add_multiple, dot

MAX_STATES = 3
_BACKWARD_ERROR, _FLOOR = 2e-14, 1e-280


def stride(n: int, degree: int) -> int:
    """Entry (i, j) is kept at i * stride + j. Rows have room for the fill of pivoting, in whole vectors."""
    band = degree + 1 if n == 3 else n - 1
    return (3 * band // WIDTH + 3) * WIDTH


class _Work(NamedTuple):
    """Room for the highest degree. All but the first two have an entry for each equation."""

    matrix: Array
    slopes: Array
    residual: Array
    image: Array
    sizes: Array
    weights: Array
    pivots: Array
    last: Array  # the last column of each row. The outline is symmetric, so also the last row of each column.
    ends: Array  # where each row ends once pivoting has filled it


class BandedSolver:
    def __init__(self, closed_loop: Array, table: Monomials) -> None:
        self.closed_loop, self.table, most = np.ascontiguousarray(closed_loop), table, table.sizes[-1]
        self.coupling = np.abs(self.closed_loop) / np.abs(np.linalg.eigvals(np.abs(closed_loop))).max()
        room = np.empty((most + 2) * (stride(table.n, table.order + 1) + 1) + WIDTH)
        matrix = room[-room.ctypes.data // 8 % WIDTH :]  # aligned, which halves the time of a store
        vectors = *np.empty((5, most)), *np.empty((2, most), np.int64)
        self.work = _Work(matrix, np.empty((table.n + 2, most)), *vectors)

    def solve(self, degree: int, rhs: Array) -> Array:
        table, value = self.table, np.zeros(len(rhs))
        indexing = degree, table.sizes[degree - 1], table.tails, table.raised
        _solve(self.closed_loop, self.coupling, rhs, value, stride(table.n, degree), *indexing, *self.work)
        return value


@in_place_kernel
def _solve(
    closed_loop: Array, coupling: Array, rhs: Array, value: Array, step: int,
    degree: int, size: int, tails: Array, raised: Array,
    matrix: Array, slopes: Array, residual: Array, image: Array, sizes: Array, weights: Array,
    pivots: Array, last: Array, ends: Array,
) -> None:  # fmt: skip
    count = len(rhs)
    for row in range(count):
        residual[row], weights[row] = rhs[row], abs(rhs[row])
    for _ in range(4):  # once, unless the right-hand side was a poor guide to the sizes
        for _ in range(2):  # an equation whose terms happen to cancel takes its size from its neighbours
            flow(weights, coupling, degree, size, tails, raised, slopes, image, sizes)
            for row in range(count):
                weights[row] += image[row] * (1 / degree)
        _invert(weights, count)
        _assemble(closed_loop, weights, count, matrix, step, last, degree, size, tails, raised)
        for row in range(count):
            residual[row] *= weights[row]
        _eliminate(matrix, step, last, residual, count, pivots, ends)
        for row in range(count):
            value[row] += residual[row]
        flow(value, closed_loop, degree, size, tails, raised, slopes, image, sizes)
        accurate = True
        for row in range(count):
            residual[row], weights[row] = rhs[row] - image[row], sizes[row]
            accurate &= abs(residual[row]) <= _BACKWARD_ERROR * sizes[row] + _FLOOR
        if accurate:
            break


@in_place_kernel
def _invert(sizes: Array, count: int) -> None:
    least = np.inf
    for row in range(count):
        least = sizes[row] if 0 < sizes[row] < least else least
    for row in range(count):
        sizes[row] = 1 / max(max(sizes[row], least), _FLOOR)


@in_place_kernel
def _assemble(
    closed_loop: Array, weights: Array, count: int, matrix: Array, step: int, last: Array,
    degree: int, size: int, tails: Array, raised: Array,
) -> None:  # fmt: skip
    n = len(closed_loop)
    for row in range(count):
        last[row] = row
    for at in range((count + 1) * (step + 1)):
        matrix[at] = 0.0
    for rank in range(size):
        for i in range(n):
            column, power = raised[i, rank], tails[i, rank] + 1 if i else degree - tails[0, rank]
            last[column] = max(last[column], np.int64(raised[n - 1, rank]))
            for j in range(n):
                row = raised[j, rank]
                matrix[row * step + column] += power * closed_loop[i, j] * weights[row]
    for row in range(1, count):
        last[row] = max(last[row], last[row - 1])


@in_place_kernel
def _eliminate(
    matrix: Array, step: int, last: Array, rhs: Array, count: int, pivots: Array, ends: Array
) -> None:
    """Gaussian elimination with partial pivoting. `rhs` becomes the solution."""
    end = 0
    for j in range(count):
        best, largest = j, 0.0
        for i in range(j, last[j] + 1):
            size = abs(matrix[np.uint64(i * step + j)])
            best, largest = (i, size) if size > largest else (best, largest)
        ends[j] = end = max(end, last[best] + 1)
        top, other = matrix[j * step + j : j * step + end], matrix[best * step + j : best * step + end]
        for c in range(len(top) if best != j else 0):
            top[c], other[c] = other[c], top[c]
        rhs[j], rhs[best] = rhs[best], rhs[j]
        pivots[j] = top[0]
        inverse, first = -1 / pivots[j], (j + 1) // WIDTH * WIDTH  # what lands left of j + 1 is never read
        for i in range(j + 1, last[j] + 1):
            factor = matrix[np.uint64(i * step + j)] * inverse
            if factor != 0:
                rhs[np.uint64(i)] += factor * rhs[np.uint64(j)]
                for c in range(first, end, WIDTH):
                    add_multiple(matrix, i * step + c, j * step + c, factor)
    for j in range(count - 1, -1, -1):
        rhs[j] = (rhs[j] - dot(matrix[j * step + j + 1 : j * step + ends[j]], rhs[j + 1 :])) / pivots[j]
