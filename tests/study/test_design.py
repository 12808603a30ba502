import itertools

import numpy as np
import pytest
from scipy.stats import qmc

from nlr.study import Design
from nlr.study.model import validated
from tests.study.samples import points


def design(**keys):
    return Design(validated({"orders": 1, **keys}))


def axis(start, stop, points, scale="linear"):
    return design(sweep={"a": {"from": start, "to": stop, "points": points, "scale": scale}}).values["a"]


def test_nothing_swept_is_one_point():
    assert (design().dims, design().size, points(design()), design().point(0)) == ((), 1, [{}], {})


def test_a_grid_runs_in_c_order():
    grid = design(sweep={"b": [3, 1], "a": [5, 6, 7]})
    assert (grid.dims, grid.shape) == (("b", "a"), (2, 3))
    assert points(grid) == [{"b": b, "a": a} for b, a in itertools.product([3, 1], [5, 6, 7])]


def test_cases_cross_with_a_grid():
    mixed = design(together={"m": [1, 2], "l": {"from": 3, "to": 4, "points": 2}}, sweep={"q": [7, 8]})
    assert mixed.dims == ("case", "q")
    assert points(mixed)[1:3] == [{"m": 1, "l": 3, "q": 8}, {"m": 2, "l": 4, "q": 7}]
    assert {name: dim for name, (dim, _) in mixed.coordinates.items()} == {
        "case": "case",
        "m": "case",
        "l": "case",
        "q": "q",
    }


def test_a_huge_grid_is_never_listed():
    wide = {"from": 1, "to": 10_000, "points": 10_000}
    assert design(sweep={"a": wide, "b": wide}).point(10**8 - 2) == {"a": 10_000, "b": 9999}


def test_ranges_hit_the_numbers_that_a_user_would_type():
    assert axis(-0.3, 0.3, 7).tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert axis(100, 0.001, 6, "log").tolist() == [100, 10, 1, 0.1, 0.01, 0.001]
    assert axis(-1, -4, 3, "log").tolist() == [-1, -2, -4]
    assert axis(0.1, 10, 9, "log") == pytest.approx(np.geomspace(0.1, 10, 9), rel=1e-15)


def test_a_finer_or_wider_range_keeps_the_earlier_values_to_the_bit():
    assert set(axis(0.1, 10, 31, "log")) <= set(axis(0.1, 10, 91, "log")) & set(axis(0.01, 1000, 76, "log"))
    assert set(axis(0.1, 1.1, 8)) <= set(axis(0.1, 2.1, 29))


def sample(points=16, method="sobol", seed=3, names="ab"):
    ranges = {"a": {"from": 2, "to": 4}, "b": {"from": 0.01, "to": 100, "scale": "log"}}
    return design(
        sample={"method": method, "points": points, "seed": seed, "ranges": {n: ranges[n] for n in names}}
    )


def test_sobol_is_scipys_sequence_on_each_scale():
    unit = qmc.Sobol(2, rng=3).random(16)
    assert sample().dims == ("case",)
    assert sample().values["a"] == pytest.approx(2 + 2 * unit[:, 0])
    assert sample().values["b"] == pytest.approx(10 ** (4 * unit[:, 1] - 2))


@pytest.mark.filterwarnings("error")
def test_sobol_keeps_its_points_when_it_grows_or_is_reordered():
    assert points(sample(10)) == points(sample(100, names="ba"))[:10] != points(sample(10, seed=4))


def test_a_latin_hypercube_has_one_point_in_each_stratum():
    values = sample(20, "Latin-hypercube").values
    assert sorted(((values["a"] - 2) * 10).astype(int)) == list(range(20))
    assert sorted(((np.log10(values["b"]) + 2) * 5).astype(int)) == list(range(20))
    assert points(sample(20, "lhs")) == points(sample(20, "latin_hypercube"))
