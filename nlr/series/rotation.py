"""Unitary changes of variable in a homogeneous polynomial, as rotations of neighbouring variables.

A rotation of x_i and x_(i+1) mixes whole runs of coefficients, so it needs no index table and no storage
beyond the polynomial itself.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlr.series.kernel import Array, in_place_kernel
from nlr.series.monomials import trailing_counts


class Rotations(NamedTuple):
    """The product, in order, of the 2-by-2 `blocks`, each placed at its entry of `levels` on the diagonal."""

    levels: Array
    blocks: Array

    def inverse(self) -> "Rotations":
        blocks = self.blocks[::-1].conj().transpose(0, 2, 1)
        return Rotations(self.levels[::-1].copy(), np.ascontiguousarray(blocks))


def factor(orthogonal: Array) -> tuple[Rotations, Array]:
    """Rotations G and signs s with `orthogonal` = G diag(s)."""
    matrix, most = np.array(orthogonal, order="C"), math.comb(len(orthogonal), 2)
    levels, blocks = np.empty(most, np.int64), np.empty((most, 2, 2))
    used = _diagonalise(matrix, levels, blocks)
    return Rotations(levels[:used], blocks[:used]), np.where(matrix.diagonal() > 0, 1.0, -1.0)


def substitute(coefficients: Array, n: int, degree: int, rotations: Rotations) -> None:
    """Turn p(x) into p(G x), in place."""
    if len(rotations.levels):
        images = np.empty((2, degree + 1, degree + 1), rotations.blocks.dtype)
        old, places = np.empty(degree + 1, coefficients.dtype), np.empty(degree + 1, np.int64)
        _substitute(coefficients, degree, *rotations, *_runs(n, degree), images, old, places)


class _Runs(NamedTuple):
    """For each level i, the runs of monomials that share their powers of the variables before i."""

    offsets: Array  # where each run begins among the coefficients
    begins: Array  # [level, degree left for the other variables] -> the first such run
    trailing: Array


@lru_cache(maxsize=64)
def _runs(n: int, degree: int) -> _Runs:
    trailing, offset, left = trailing_counts(n, degree), np.zeros(1, np.int64), np.array([degree])
    offsets, counts = [], np.zeros((n - 1, degree + 2), np.int64)
    for i in range(n - 1):
        if i:
            remaining = np.arange(left.sum()) - np.repeat(np.cumsum(left) - left, left)
            offset, left = np.repeat(offset, left) + trailing[i - 1, remaining], remaining + 1
        offsets.append(offset[np.argsort(left.astype(np.int16), kind="stable")])
        counts[i, 1:] = np.bincount(left, minlength=degree + 1)
    return _Runs(np.concatenate(offsets), np.cumsum(counts).reshape(counts.shape), trailing)


@in_place_kernel
def _diagonalise(matrix: Array, levels: Array, blocks: Array) -> int:
    """Returns the count of rotations. Clearing the last column first puts most of them where runs are long."""
    used = 0
    for column in range(len(matrix) - 1, 0, -1):
        for i in range(column):
            if matrix[i, column] == 0:
                continue
            length = math.hypot(matrix[i, column], matrix[i + 1, column])
            c, s = matrix[i + 1, column] / length, matrix[i, column] / length
            for j in range(column + 1):
                upper, lower = matrix[i, j], matrix[i + 1, j]
                matrix[i, j], matrix[i + 1, j] = c * upper - s * lower, s * upper + c * lower
            levels[used] = i
            blocks[used, 0, 0], blocks[used, 0, 1], blocks[used, 1, 0], blocks[used, 1, 1] = c, s, -s, c
            used += 1
    return used


@in_place_kernel
def _raise_block(block: Array, lower: Array, r: int, out: Array) -> None:
    """out[a, b]: the coefficient of x^(r-b) y^b in the image of x^(r-a) y^a, from the same for r - 1.

    Averaging over which factor is split off (Risbo's recurrence) keeps this stable at any degree.
    """
    for a in range(r + 1):
        for b in range(r + 1):
            out[a, b] = 0
    for a in range(r):
        for side in range(2):
            share = ((a + 1) if side else (r - a)) / r
            to_x, to_y = share * block[side, 0], share * block[side, 1]
            target, source = out[a + side], lower[a]
            for b in range(r):
                target[b] += to_x * source[b]
            for b in range(r):
                target[b + 1] += to_y * source[b]


@in_place_kernel
def _substitute(
    coefficients: Array, degree: int, levels: Array, blocks: Array,
    offsets: Array, begins: Array, trailing: Array, images: Array, old: Array, places: Array,
) -> None:  # fmt: skip
    for g in range(len(levels)):
        i = levels[g]
        images[0, 0, 0] = 1
        for r in range(1, degree + 1):  # r: the joint degree of the two rotated variables
            mix = images[r % 2]
            _raise_block(blocks[g], images[1 - r % 2], r, mix)
            for rest in range(degree - r + 1):  # the degree of the variables after them
                length, runs = trailing[i + 2, rest], offsets[begins[i, r + rest] : begins[i, r + rest + 1]]
                for a in range(r + 1):
                    places[a] = trailing[i + 1, rest - 1] if rest else 0
                    places[a] += trailing[i, rest + a - 1] if rest + a else 0
                if r == 1:
                    _mix_pairs(coefficients, runs, places[0], places[1], length, mix)
                    continue
                for run in range(len(runs)):
                    for at in range(runs[run], runs[run] + length):
                        for a in range(r + 1):
                            old[a] = coefficients[np.uint64(places[a] + at)]
                        for b in range(r + 1):
                            total = old[0] * mix[0, b]
                            for a in range(1, r + 1):
                                total += old[a] * mix[a, b]
                            coefficients[np.uint64(places[b] + at)] = total


@in_place_kernel
def _mix_pairs(coefficients: Array, runs: Array, x: int, y: int, length: int, mix: Array) -> None:
    """The case of joint degree 1, which is most of the work."""
    xx, xy, yx, yy = mix[0, 0], mix[0, 1], mix[1, 0], mix[1, 1]
    for run in range(len(runs)):
        p, q = np.uint64(runs[run] + x), np.uint64(runs[run] + y)
        for e in range(np.uint64(length)):
            a, b = coefficients[p + e], coefficients[q + e]
            coefficients[p + e], coefficients[q + e] = xx * a + yx * b, xy * a + yy * b
