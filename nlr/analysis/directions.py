"""Unit vectors along which to look. A vector and its opposite count as one direction."""

from functools import lru_cache
from typing import Any

import numpy as np

from nlr.errors import ProblemError
from nlr.model.arguments import as_points
from nlr.series.kernel import Array

_RELAXED_UP_TO = 2000


def unit(vectors: Any, n: int) -> Array:
    """The vectors (..., n), each scaled to length 1."""
    points = as_points(vectors, n, "directions")
    largest = np.abs(points).max(axis=-1, keepdims=True)
    if not largest.all():
        raise ProblemError("a direction is the zero vector. Give each a length.")
    points = np.ldexp(points, -np.frexp(largest)[1])
    return points / np.linalg.norm(points, axis=-1, keepdims=True)


def spread(n: int, count: int) -> Array:
    """`count` evenly spread directions, the same on every call; one state has only one."""
    if isinstance(count, bool) or count < 1:
        raise ProblemError(f"the count of directions is {count}. Ask for at least one.")
    return _spread(n, count).copy()


def scattered(n: int, count: int) -> Array:
    """Seeded random directions, which lie in no special subspace."""
    return normalised(np.random.default_rng(0).normal(size=(count, n)))


def normalised(vectors: Array) -> Array:
    return np.asarray(vectors / np.sqrt(np.square(vectors).sum(axis=-1, keepdims=True)))


@lru_cache(maxsize=8)
def _spread(n: int, count: int) -> Array:
    steps = np.arange(count)
    if n == 1:
        return np.ones((1, 1))
    if count <= n:
        return np.eye(n)[:count]
    if n == 2:
        points = np.column_stack([np.cos(np.pi * steps / count), np.sin(np.pi * steps / count)])
        return np.where(np.abs(points) < 1e-15, 0.0, points)
    if n == 3:  # a Fibonacci spiral over one hemisphere
        height, angle = (steps + 0.5) / count, np.pi * (3 - np.sqrt(5)) * steps
        across = np.sqrt(1 - height**2)
        points = np.column_stack([height, across * np.cos(angle), across * np.sin(angle)])
    else:  # a Kronecker sequence on square roots of primes, through the normal distribution
        from scipy.special import ndtri  # kept out of a plain solve's start-up

        candidates = np.arange(2, 20 * n)
        primes = [p for p in candidates if (p % candidates[: int(np.sqrt(p)) - 1]).all()][:n]
        points = unit(ndtri(np.outer(steps + 1, np.sqrt(primes)) % 1), n)
    return _relax(points) if count <= _RELAXED_UP_TO else points


def _relax(points: Array) -> Array:
    """Let neighbours, and their opposites, push each other apart."""
    rounds = 30
    for done in range(rounds):
        cosines = np.einsum("in,jn->ij", points, points)  # not BLAS, whose rounding depends on its threads
        np.fill_diagonal(cosines, 0)
        gaps = np.maximum(1 - cosines**2, 1e-12)
        typical = np.median(gaps.min(axis=1))
        closeness = np.square(np.square(typical / gaps))
        push = -np.einsum("ij,jn->in", cosines * closeness, points)
        push -= points * (push * points).sum(axis=1, keepdims=True)
        length = np.maximum(np.linalg.norm(push, axis=1, keepdims=True), 1e-300)
        points = unit(points + 0.2 * (1 - done / rounds) * np.sqrt(typical) * push / length, points.shape[1])
    return points * np.where(points[:, :1] < 0, -1, 1)
