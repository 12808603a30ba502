"""Tapes whose arguments and results are plain arrays, so that kernels need no node numbers."""

import numpy as np

from nlr.expressions.graph import ONE, VARIABLE, ZERO, Graph, Op
from nlr.expressions.tape import record
from nlr.series.kernel import Array, in_place_kernel


class Routines:
    """One tape for each list of results. It recomputes only what depends on a state, an input or a costate."""

    def __init__(self, graph: Graph, arguments: list[list[int]], results: list[list[int]]) -> None:
        """Each list of arguments holds symbols that were made one after another."""
        self._arguments = [slice(symbols[0], symbols[-1] + 1) for symbols in arguments]
        self._results, self.tapes, self._size = [], [], len(graph)
        for roots in results:
            copies = [(Op.MUL, self._size + i, root, ONE) for i, root in enumerate(roots)]
            rows = record(graph, roots, VARIABLE), np.array(copies, np.int64).reshape(-1, 4)
            self.tapes.append(np.concatenate(rows))
            self._results.append(slice(self._size, self._size + len(roots)))
            self._size += len(roots)

    def load(self, values: Array) -> tuple[Array, list[Array], list[Array]]:
        """New registers that start with these values, and the views of them that are the arguments and results."""
        registers = np.concatenate([values, np.zeros(self._size - len(values))])
        return registers, [registers[at] for at in self._arguments], [registers[at] for at in self._results]


def augmented(rows: list[list[int]], column: list[int] | None = None) -> list[int]:
    """The nodes of a linear system, row by row, as `eliminate` takes it."""
    return [
        node for row, last in zip(rows, column or [ZERO] * len(rows), strict=True) for node in (*row, last)
    ]


@in_place_kernel
def eliminate(system: Array, pivoting: bool) -> bool:
    """Solve for the columns after the matrix, in place. Without pivoting, every pivot must be positive."""
    size, width = system.shape
    for k in range(size):
        for i in range(k + 1, size if pivoting else 0):
            if abs(system[i, k]) > abs(system[k, k]):
                for j in range(k, width):
                    system[i, j], system[k, j] = system[k, j], system[i, j]
        if not (abs(system[k, k]) if pivoting else system[k, k]) > 0:
            return False
        for i in range(k + 1, size):
            ratio = system[i, k] / system[k, k]
            for j in range(k + 1, width if ratio != 0 else 0):
                system[i, j] -= ratio * system[k, j]
    for k in range(size - 1, -1, -1):
        for i in range(k + 1, size):
            for j in range(size, width):
                system[k, j] -= system[k, i] * system[i, j]
        for j in range(size, width):
            system[k, j] /= system[k, k]
    return True
