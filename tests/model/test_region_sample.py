"""The starts that a region draws."""

import numpy as np
import pytest

from nlr.model.region import Region


@pytest.mark.parametrize("n", [1, 2, 3, 4, 12])
def test_each_kind_of_start_fills_both_halves_of_every_state(n):
    region = Region(-np.ones(n), np.ones(n), np.zeros(n))
    starts = region.sample(128)
    on_edge = (np.abs(starts) == 1).sum(axis=1)
    assert region.holds(starts).all() and len(np.unique(starts, axis=0)) == 128
    assert (on_edge == n).sum() == min(2**n, 64) and (on_edge == 0).sum() > 40
    for kind in np.unique(on_edge):
        np.testing.assert_allclose((starts[on_edge == kind] > 0).mean(axis=0), 0.5, atol=0.15)
    for count in (1, 5, 24):
        np.testing.assert_array_equal(region.sample(count), starts[:count])


@pytest.mark.parametrize("n", range(1, 9))
def test_twice_as_many_starts_as_corners_hold_them_all(n):
    starts = Region(-np.ones(n), np.ones(n), np.zeros(n)).sample(2 ** (n + 1))
    assert len(np.unique(starts[(np.abs(starts) == 1).all(axis=1)], axis=0)) == 2**n
