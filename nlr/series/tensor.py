"""Linear changes of variable in a homogeneous polynomial of low degree in many variables, by matrix products.

The polynomial is held as its highest derivatives: a symmetric tensor, with one entry for each monomial. Of
q(y) = p(U y), the entries whose first variable is y_i are those of the derivative of p along column i of U, which
has one degree less, in the variables from y_i on. So no entry is worked out in more than one order.
"""

from collections.abc import Iterator

import numpy as np

from nlr.series.kernel import Array, in_place_kernel
from nlr.series.monomials import Monomials
from nlr.series.threads import one_blas_thread

_GATHERED = 2**16  # entries at a time, so that they stay in the processor's cache


@one_blas_thread()
def substitute_densely(
    coefficients: Array, table: Monomials, degree: int, matrix: Array, factorials: Array, room: Array
) -> Array:
    """From p(x), of degree 2 or more, p(matrix @ y).

    `factorials` are the table's for this degree. `room` is contiguous scratch with space for the gradient of p.
    """
    change = _Change(table, matrix)
    out, filled = coefficients * factorials, 0
    for block in change.entries(out, degree, 0, room):  # by the first block, `out` has been read to its end
        out[filled : filled + len(block)] = block
        filled += len(block)
    out /= factorials
    return out


class _Change:
    def __init__(self, table: Monomials, matrix: Array) -> None:
        self.table, self.columns = table, np.ascontiguousarray(matrix.T)
        self.upper = np.triu(np.ones(matrix.shape, bool))

    def entries(self, tensor: Array, degree: int, first: int, room: Array | None = None) -> Iterator[Array]:
        """Those of the changed tensor that use only the variables from `first` on, in order."""
        along, table = self.columns[first:], self.table
        if degree == 2:
            yield (along @ self._unfolded(tensor, 0, table.n) @ along.T)[self.upper[first:, first:]]
            return
        size, width = table.sizes[degree - 1], _GATHERED // table.n
        derivatives = np.ndarray((len(along), size), buffer=room)
        for at in range(0, size, width):
            some = derivatives[:, at : at + width]
            np.matmul(along, self._unfolded(tensor, at, some.shape[1]), out=some)
        for i, derivative in enumerate(derivatives, start=first):
            yield from self.entries(derivative, degree - 1, i)

    def _unfolded(self, tensor: Array, start: int, count: int) -> Array:
        """[i, r]: the entry for variable i times the monomial of rank start + r."""
        out = np.empty((self.table.n, count))
        _gather(tensor, self.table.raised, start, out)
        return out


@in_place_kernel
def _gather(tensor: Array, raised: Array, start: int, out: Array) -> None:
    for i in range(len(out)):
        ranks = raised[i, start:]
        for r in range(out.shape[1]):
            out[i, r] = tensor[np.uint32(ranks[r])]
