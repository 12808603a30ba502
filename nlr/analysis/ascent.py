"""A search over the unit sphere for the directions in which the terms of V grow fastest.

The part of V of degree k + 1 is v . P_k v^k / (k + 1), and its gradient is P_k v^k. So the terms along a ray
also say which way to turn it. Directions here are in the region's scales: z = v / scale.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlr.analysis.directions import normalised
from nlr.analysis.growth import EXPONENT
from nlr.series.kernel import Array, in_place_kernel

_SHARPNESS = 1.5  # of the soft maximum over degrees, for each degree of the order
_LONGEST_STRIDE, _WIDEST_TURN, _SAME = 8.0, 2.0, 0.998


class Survey(NamedTuple):
    z: Array  # (directions, states)
    height: Array  # about -log(radius)
    slope: Array  # its gradient on the sphere

    def take(self, chosen: Array | slice) -> "Survey":
        return Survey(self.z[chosen], self.height[chosen], self.slope[chosen])


class Landscape(NamedTuple):
    """A smooth stand-in for the radius: a soft maximum of the root tests of V's later degrees."""

    parts_along: Callable[[Array], tuple[Array, Array]]  # as `taylor.parts_along`
    scale: Array
    value: Array  # P_1

    def survey(self, z: Array) -> Survey:
        parts, stretch = self.parts_along(z * self.scale)
        quadratic = float(np.abs(self.value.diagonal()) @ np.square(self.scale)) or 1.0
        found = Survey(z, np.empty(len(z)), np.zeros(z.shape))
        _survey(
            np.ascontiguousarray(parts), stretch, self.scale, quadratic, np.empty((3, len(parts) + 1)), *found
        )
        return found


@in_place_kernel
def _survey(
    parts: Array, stretch: Array, scale: Array, quadratic: float, work: Array,
    z: Array, height: Array, slope: Array,
) -> None:  # fmt: skip
    order, n = len(parts), len(scale)
    first, lift, values, rates = max(2, (order + 1) // 2), work[0], work[1], work[2]
    for k in range(first, order + 1):
        lift[k] = EXPONENT * math.log(k) - math.log(quadratic)
    for s in range(len(z)):
        top, total, outward = -math.inf, 0.0, 0.0
        for k in range(first, order + 1):
            values[k] = 0.0
            for i in range(n):
                values[k] += parts[k - 1, i, s] * scale[i] * z[s, i]
            rates[k] = (math.log(abs(values[k])) + k * stretch[s] + lift[k]) / (k - 1)
            top = max(top, rates[k])
        for k in range(first, order + 1):
            share = math.exp(_SHARPNESS * order * (rates[k] - top))
            total += share
            for i in range(n if share > 0 else 0):
                slope[s, i] += share * (k + 1) / (k - 1) * (parts[k - 1, i, s] * scale[i] / values[k])
        for i in range(n):
            outward += slope[s, i] * z[s, i]
        height[s] = top + math.log(total) / (_SHARPNESS * order)
        seen = math.isfinite(height[s] + outward)
        height[s] = height[s] if seen else -math.inf
        for i in range(n):
            slope[s, i] = (slope[s, i] - z[s, i] * outward) / total if seen else 0.0


def distinct(found: Survey, same: float = _SAME) -> Array:
    """The places of those with no higher one close by, highest first."""
    ranked = (-found.height).argsort(kind="stable")
    z = found.z[ranked]
    highest_near = (np.abs(np.einsum("in,jn->ij", z, z)) > same).argmax(axis=1)
    return np.asarray(ranked[highest_near == np.arange(len(z))])


def climb(survey: Callable[[Array], Survey], found: Survey, steps: int, least_gain: float) -> Survey:
    """Gradient ascent from each, with secant steps. Returns the distinct ends, highest first.

    A stride of 1 is the power method, which reaches the nearest point of a flat boundary at once.
    """
    stride = np.ones(len(found.z))
    for _ in range(steps):
        kept = distinct(found)
        found, stride = found.take(kept), stride[kept]
        steepness = np.sqrt(np.square(found.slope).sum(axis=1))
        moving = np.flatnonzero(np.maximum(stride, 0.1) * steepness**2 > least_gain)
        if not len(moving):
            return found
        here, length = found.take(moving), np.minimum(stride[moving], _WIDEST_TURN / steepness[moving])
        there = survey(normalised(here.z + length[:, None] * here.slope))
        turn, rose = there.z - here.z, there.height > here.height
        curvature = (turn * (here.slope - there.slope)).sum(axis=1) / (np.square(turn).sum(axis=1) + 1e-300)
        secant = 1 / np.maximum(curvature, 1 / _LONGEST_STRIDE)
        stride[moving] = np.where(rose, secant, np.minimum(np.maximum(secant, length / 10), length / 2.5))
        for held, new in zip(found, there, strict=True):
            held[moving[rose]] = new[rose]
    return found.take(distinct(found))
