"""A search over the unit sphere for the directions in which the terms of V grow fastest.

The part of V of degree k + 1 is v . P_k v^k / (k + 1), and its gradient is P_k v^k. So the terms along a ray
also say which way to turn it. Directions here are in the region's scales: z = v / scale.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlr.analysis.directions import normalised
from nlr.analysis.growth import EXPONENT
from nlr.series.kernel import Array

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
        order = len(parts)
        first = max(2, (order + 1) // 2)
        k = np.arange(first, order + 1)[:, None]
        gradients = parts[first - 1 :] * self.scale[:, None]
        values = np.einsum("kis,si->ks", gradients, z)
        quadratic = np.abs(np.diag(self.value)) @ np.square(self.scale) or 1.0
        with np.errstate(all="ignore"):
            rates = (np.log(np.abs(values)) + k * stretch + np.log(k**EXPONENT / quadratic)) / (k - 1)
            top = rates.max(axis=0)
            shares = np.exp(_SHARPNESS * order * (rates - top))
            total = shares.sum(axis=0)
            weights = np.where(shares > 0, shares * ((k + 1) / (k - 1)) / (total * values), 0)
            slope = np.einsum("ks,kis->si", weights, gradients)
            slope -= z * (slope * z).sum(axis=1, keepdims=True)
            height = top + np.log(total) / (_SHARPNESS * order)
        seen = np.isfinite(height + slope.sum(axis=1))
        return Survey(z, np.where(seen, height, -np.inf), np.where(seen[:, None], slope, 0))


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
