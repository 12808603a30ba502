"""Linear changes of variable in a homogeneous polynomial of low degree in many variables, by matrix products.

The polynomial is held as its highest derivatives: a symmetric tensor, with one entry for each monomial. Of
q(y) = p(U y), the entries whose first variable is y_i are those of the derivative of p along column i of U, which
has one degree less, in the variables from y_i on. So no entry is worked out in more than one order.
"""

from collections.abc import Iterator

import numpy as np

from nlr.series.kernel import Array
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
    n, columns = table.n, np.ascontiguousarray(matrix.T)
    pairs, upper = table.raised[:, :n].astype(np.intp), np.triu(np.ones((n, n), bool))

    def entries(tensor: Array, degree: int, first: int) -> Iterator[Array]:
        """Those in the variables from `first` on, in order."""
        along = columns[first:]
        if degree == 2:
            yield (along @ tensor.take(pairs, mode="wrap") @ along.T)[upper[first:, first:]]
            return
        raised = table.raised[:, : table.sizes[degree - 1]]
        shape = len(along), raised.shape[1]
        derivatives = np.ndarray(shape, buffer=room if tensor is out else None)
        for at in range(0, raised.shape[1], _GATHERED // n):
            some = slice(at, at + _GATHERED // n)
            np.matmul(along, tensor.take(raised[:, some], mode="wrap"), out=derivatives[:, some])
        for i, derivative in enumerate(derivatives, start=first):
            yield from entries(derivative, degree - 1, i)

    out, filled = coefficients * factorials, 0
    for block in entries(out, degree, 0):  # by the first block, `out` has been read to its end
        out[filled : filled + len(block)] = block
        filled += len(block)
    out /= factorials
    return out
