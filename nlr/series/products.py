"""The product of two homogeneous polynomials, added to an accumulator.

A factor comes as its coefficients and the ranks of their monomials. Zeros of the outer factor cost nothing. The
inner factor has `length` coefficients.
"""

import numpy as np

from nlr.series.kernel import Array, in_place_kernel
from nlr.series.vectors import fma


@in_place_kernel
def convolve(
    weight: float, outer: Array, outer_ranks: Array, inner: Array, inner_ranks: Array, length: int,
    row: Array, column: Array, width: int, spread: Array, accumulator: Array,
) -> None:  # fmt: skip
    """For few variables. In rows of the product's width, positions add as exponents do. `spread` holds zeros."""
    extent = 0
    for e in range(length):
        extent = row[inner_ranks[e]] * width + column[inner_ranks[e]] + 1
        spread[extent + 2] = inner[e]
    e = 0
    while e < len(outer):
        if outer[e] == 0:
            e += 1
            continue
        rank = outer_ranks[e]
        out = accumulator[row[rank] * width + column[rank] :]
        run = 1  # up to four neighbours in a row share one pass over the accumulator
        while run < 4 and e + run < len(outer) and outer_ranks[e + run] == rank + run and column[rank + run]:
            run += 1
        c0 = weight * outer[e]
        c1 = weight * outer[e + 1] if run > 1 else 0.0
        c2 = weight * outer[e + 2] if run > 2 else 0.0
        c3 = weight * outer[e + 3] if run > 3 else 0.0
        for j in range(extent + run - 1):
            half = fma(c1, spread[j + 2], fma(c0, spread[j + 3], out[j]))
            out[j] = fma(c3, spread[j], fma(c2, spread[j + 1], half))
        e += run
    for j in range(extent + 3):
        spread[j] = 0.0


@in_place_kernel
def scatter(
    weight: float, outer: Array, outer_ranks: Array, inner: Array, inner_ranks: Array, length: int,
    step: int, tails: Array, raised: Array, maps: Array, variables: Array, accumulator: Array,
) -> None:  # fmt: skip
    """For any number of variables. The outer factor's term e multiplies `inner[e * step:]`.

    maps[d] holds the ranks of the inner monomials times the first d `variables` of an outer one.
    """
    valid = 0
    for j in range(length):
        maps[0, j] = inner_ranks[j]
    for e in range(len(outer)):
        if outer[e] == 0:
            continue
        depth, rank = 0, outer_ranks[e]
        for i in range(1, len(tails)):
            for _ in range(tails[i, rank]):
                if depth >= valid or variables[depth] != i:
                    times_variable, source, target = raised[i], maps[depth], maps[depth + 1]
                    for j in range(length):
                        target[j] = times_variable[np.uint32(source[j])]
                    variables[depth], valid = i, depth + 1
                depth += 1
        factor, places, terms = weight * outer[e], maps[depth], inner[e * step :]
        for j in range(length):
            accumulator[np.uint32(places[j])] += factor * terms[j]


@in_place_kernel
def add_image(matrix: Array, rows: Array, out: Array) -> None:
    """out += matrix @ rows, for a matrix that is mostly zeros."""
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            factor = matrix[i, j]
            for t in range(rows.shape[1] if factor != 0 else 0):
                out[i, t] += factor * rows[j, t]
