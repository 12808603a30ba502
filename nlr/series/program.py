"""Straight-line programs over series, run one degree at a time.

Every operation has one form. The degree-k part of a node is a sum of terms

    sum_j (w0 + w1 j/k) A[k - j] B[j]

for two nodes A and B. That covers sums (A is the constant 1), products (w1 = 0), and the recurrences of
quotients, powers and functions, in which A may be the node itself or a later one: only its lower degrees count.
"""

from typing import Any, NamedTuple

import numpy as np

from nlr.series.kernel import Array, in_place_kernel
from nlr.series.monomials import Monomials, count
from nlr.series.products import convolve, scatter
from nlr.series.threads import one_blas_thread

UNBOUNDED = 1 << 20
# Up to this many variables, a product is a plain convolution of padded rows.
_PADDED_VARIABLES = 3
# From this many coefficients, dense products in the total are summed by BLAS, in blocks of _BLOCK entries.
_MANY, _BLOCK = 20_000, 2**18


class Program(NamedTuple):
    """Node 0 is the constant 1, and the leaves follow it."""

    first: Array  # node i owns terms[first[i]:first[i + 1]]; the terms after the last node's are the total's
    terms: Array  # rows of (A, B, highest j)
    highest: Array  # for each node, a bound on its degree
    support: tuple[int, ...]  # for each node, a bit for each variable that it depends on


class Layout(NamedTuple):
    """Where each node keeps each degree. A node keeps only monomials in the variables that it depends on."""

    start: Array  # (node, degree) -> offset of the coefficients
    size: Array
    rank_start: Array  # (node, degree) -> offset in `ranks`
    ranks: Array
    row: Array  # rank -> where a monomial lies in padded rows; empty with more variables
    column: Array


class _Terms(NamedTuple):
    a: Array
    b: Array
    highest: Array
    w0: Array
    w1: Array

    @classmethod
    def of(cls, terms: Array, weights: Array) -> "_Terms":
        return cls(*terms.T.copy(), *weights.T.copy())


def stored_coefficients(program: Program, n: int, order: int, mixed: bool) -> int:
    """The length of the pool that `lay_out` would ask for."""
    kinds = [
        (n if mixed else support.bit_count(), min(int(highest), order))
        for support, highest in zip(program.support, program.highest, strict=True)
    ]
    return sum(count(variables + 1, degree) for variables, degree in kinds)


def lay_out(program: Program, table: Monomials, mixed: bool) -> Layout:
    """`mixed` says that the series' variables are combinations of the program's, so that no node is sparse."""
    n, order = table.n, table.order
    size, rank_start = np.zeros((2, len(program.highest), order + 1), np.int64)
    ranks = [np.arange(table.sizes[order], dtype=np.int32)]
    known: dict[tuple[int, int], tuple[int, int]] = {}
    used = len(ranks[0])
    for node, support in enumerate(program.support):
        variables = [i for i in range(n) if support >> i & 1]
        for k in range(min(program.highest[node], order) + 1):
            if mixed or k == 0 or len(variables) == n:
                size[node, k] = table.sizes[k]
                continue
            if (support, k) not in known:
                ranks.append(table.ranks_within(variables, k))
                known[support, k] = used, len(ranks[-1])
                used += len(ranks[-1])
            rank_start[node, k], size[node, k] = known[support, k]
    # Degree by degree, so that memory for a degree that is never filled is never touched.
    start = (np.cumsum(size.T).reshape(size.T.shape).T - size).copy()
    rank = np.arange(table.sizes[order + 1] if n <= _PADDED_VARIABLES else 0)
    row = np.searchsorted(table.sizes, rank, side="right") if n == _PADDED_VARIABLES else 0 * rank
    return Layout(start, size, rank_start, np.concatenate(ranks), row, rank - row * (row + 1) // 2)


class Machine:
    """The state of one run of a program."""

    def __init__(self, program: Program, layout: Layout, table: Monomials, values: Array, weights: Array):
        """`values` holds each node's constant term, and `weights` each term's (w0, w1)."""
        self.first, self.terms = program.first, _Terms.of(program.terms, weights)
        self.layout, self.table, self.nodes = layout, table, len(values)
        self.pool = np.zeros(layout.start[-1, -1] + layout.size[-1, -1])
        self.pool[layout.start[:, 0]] = values
        self.nonzeros = np.zeros(layout.size.shape, np.int64)
        self.nonzeros[:, 0] = values != 0
        self.storage = self.pool, layout.start, layout.size, layout.rank_start, layout.ranks
        self.summed = np.zeros(
            (len(weights), table.order + 2), bool
        )  # [term, j]: is in the accumulator already
        # Only the product whose arguments are not None is compiled.
        self.padding = self.indexing = None
        if table.n <= _PADDED_VARIABLES:
            self.accumulator, spread = np.zeros((2, (table.order + 2) ** max(table.n - 1, 0) + 16))
            self.padding = layout.row, layout.column, spread
        else:
            self.accumulator, depth = np.zeros(table.sizes[-1]), table.order + 1
            maps = np.empty((depth, table.sizes[-2]), np.int32)
            self.indexing = table.tails, table.raised, maps, np.empty(depth, np.int64)

    def _run(self, degree: int, first_node: int, last_node: int, total: Array) -> None:
        _run(
            degree, first_node, last_node, total, self.first, *self.terms, self.summed,
            self.nonzeros, *self.storage, self.accumulator, self.padding, self.indexing,
        )  # fmt: skip

    def advance(self, degree: int) -> None:
        """Compute this degree of every node, taking that degree of the leaves as zero."""
        self._run(degree, 1, self.nodes, np.empty(0))

    def total(self, degree: int) -> Array:
        """This degree of the program's total, from the lower degrees of its factors."""
        out = np.empty(self.table.sizes[degree])
        if self.indexing is not None and len(out) >= _MANY:
            for j in range(1, degree):
                self._sum_dense_products(degree - j, j, self.indexing)
        self._run(degree, self.nodes, self.nodes + 1, out)
        return out

    @one_blas_thread()
    def _sum_dense_products(self, i: int, j: int, indexing: tuple[Array, Array, Array, Array]) -> None:
        """Sum the total's products A[i] B[j] as matrices, so that their monomials are looked up only once."""
        terms, sizes = self.terms, self.table.sizes
        weights = np.where(j <= terms.highest, terms.w0 + terms.w1 * j / (i + j), 0)
        filling = self.nonzeros[terms.a, i] / sizes[i] * self.nonzeros[terms.b, j] / sizes[j]
        dense = (np.arange(len(weights)) >= self.first[self.nodes]) & (weights != 0) & (filling > 1 / 16)
        self.summed[:, j] = dense = dense & (filling[dense].sum() > 2)
        if not dense.any():
            return
        factors = self.read(terms.a[dense], i) * weights[dense, None], self.read(terms.b[dense], j)
        outer, inner = factors if i <= j else factors[::-1]
        ranks, length = self.layout.ranks, inner.shape[1]
        rows = max(8, _BLOCK // length)
        for at in range(0, outer.shape[1], rows):
            block = outer[:, at : at + rows].T @ inner
            ones = np.ones(len(block))
            scatter(1.0, ones, ranks[at:], block.ravel(), ranks, length, length, *indexing, self.accumulator)

    def correct(self, degree: int, jacobian: Array, change: Array) -> None:
        """Add the rows of `change` to this degree of the leaves whose columns come first in `jacobian`.

        The newest degree of a node is linear in that of the leaves, so no product is needed.
        """
        _correct(degree, jacobian, change, self.nonzeros, *self.storage)

    def read(self, nodes: Array, degree: int) -> Array:
        out = np.zeros((len(nodes), self.table.sizes[degree]))
        _read(nodes, degree, out, *self.storage)
        return out

    def rescale(self, degree: int, shift: Array) -> None:
        """Replace each variable z_i by 2^shift[i] z_i, up to this degree. Nothing is rounded."""
        _rescale(degree, shift, self.table.tails, *self.storage)


def linearise(first: Array, terms: Array, values: Array, weights: Array, leaves: int) -> Array:
    """The derivative of every node with respect to every leaf."""
    jacobian, named = np.eye(len(values), leaves, -1), _Terms.of(terms, weights)
    _linearise(first, named.a, named.b, named.w0, named.w1, values, jacobian)
    return jacobian


@in_place_kernel
def _linearise(
    first: Array, of_a: Array, of_b: Array, w0: Array, w1: Array, values: Array, out: Array
) -> None:
    leaves = out.shape[1]
    for node in range(1 + leaves, len(values)):
        for t in range(first[node], first[node + 1]):
            a, b = of_a[t], of_b[t]
            through_b = (w0[t] + w1[t]) * values[a]
            through_a = w0[t] * values[b] if a < node else 0.0
            for leaf in range(leaves):
                out[node, leaf] += through_b * out[b, leaf] + through_a * out[a, leaf]


@in_place_kernel
def _run(
    degree: int, first_node: int, last_node: int, total: Array,
    first: Array, of_a: Array, of_b: Array, highest: Array, w0: Array, w1: Array, summed: Array,
    nonzeros: Array, pool: Array, start: Array, size: Array, rank_start: Array, ranks: Array,
    accumulator: Array, padding: Any, indexing: Any,
) -> None:  # fmt: skip
    width, is_total = degree + 1, len(total) > 0
    for node in range(first_node, last_node):
        if not is_total and size[node, degree] == 0:
            continue
        touched = is_total
        for t in range(first[node], first[node + 1]):
            lowest = 1 if is_total else degree if of_a[t] == 0 else 0
            for j in range(lowest, min(highest[t], degree - is_total) + 1):
                a, i, b, k = of_a[t], degree - j, of_b[t], j
                if nonzeros[a, i] == 0 or nonzeros[b, k] == 0 or summed[t, j]:
                    continue
                weight = w0[t] + w1[t] * j / degree
                if a == b and not is_total and a != node:  # a square meets each pair of degrees twice
                    if i > k:
                        continue
                    weight += w0[t] + w1[t] * i / degree if i < k else 0.0
                if weight == 0:
                    continue
                touched = True
                saving = (
                    nonzeros[a, i] * size[b, k] - nonzeros[b, k] * size[a, i]
                )  # with B as the outer factor
                if saving > 0 or (saving == 0 and i > k):
                    a, i, b, k = b, k, a, i
                outer, outer_ranks = pool[start[a, i] : start[a, i] + size[a, i]], ranks[rank_start[a, i] :]
                inner, inner_ranks, length = pool[start[b, k] :], ranks[rank_start[b, k] :], size[b, k]
                if padding is not None:
                    row, column, spread = padding
                    convolve(
                        weight, outer, outer_ranks, inner, inner_ranks, length,
                        row, column, width, spread, accumulator,
                    )  # fmt: skip
                if indexing is not None:
                    tails, raised, maps, variables = indexing
                    scatter(
                        weight, outer, outer_ranks, inner, inner_ranks, length,
                        0, tails, raised, maps, variables, accumulator,
                    )  # fmt: skip
        if not touched:
            continue
        out = total if is_total else pool[start[node, degree] : start[node, degree] + size[node, degree]]
        filled = 0
        for e in range(len(out)):
            at = e if is_total else ranks[rank_start[node, degree] + e]
            if padding is not None:
                row, column, _ = padding
                at = row[at] * width + column[at]
            out[e] = accumulator[at]
            accumulator[at] = 0.0
            filled += out[e] != 0
        if not is_total:
            nonzeros[node, degree] = filled


@in_place_kernel
def _correct(
    degree: int, jacobian: Array, change: Array, nonzeros: Array,
    pool: Array, start: Array, size: Array, rank_start: Array, ranks: Array,
) -> None:  # fmt: skip
    for node in range(len(jacobian)):
        out = pool[start[node, degree] : start[node, degree] + size[node, degree]]
        places, touched = ranks[rank_start[node, degree] :], False
        for leaf in range(len(change)):
            factor = jacobian[node, leaf]
            if factor != 0:
                touched = True
                for e in range(len(out)):
                    out[e] += factor * change[leaf, np.uint32(places[e])]
        if touched:
            filled = 0
            for e in range(len(out)):
                filled += out[e] != 0
            nonzeros[node, degree] = filled


@in_place_kernel
def _read(
    nodes: Array, degree: int, out: Array,
    pool: Array, start: Array, size: Array, rank_start: Array, ranks: Array,
) -> None:  # fmt: skip
    for row in range(len(nodes)):
        node = nodes[row]
        for e in range(size[node, degree]):
            out[row, ranks[rank_start[node, degree] + e]] = pool[start[node, degree] + e]


@in_place_kernel
def _rescale(
    degree: int, shift: Array, tails: Array,
    pool: Array, start: Array, size: Array, rank_start: Array, ranks: Array,
) -> None:  # fmt: skip
    for node in range(len(start)):
        for k in range(1, degree + 1):
            for e in range(size[node, k]):
                rank, power = ranks[rank_start[node, k] + e], k * shift[0]
                for i in range(1, len(shift)):
                    power += tails[i, rank] * (shift[i] - shift[0])
                pool[start[node, k] + e] = np.ldexp(pool[start[node, k] + e], np.int32(power))
