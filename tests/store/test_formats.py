"""A store of every format must open for ever. The fixtures, version<N>.zip, are never to be made again."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import nlr
from nlr.cli import main
from nlr.store import stored_study
from nlr.store.schema import FORMAT_VERSION
from nlr.sweep.status import study_status
from nlr.version import NUMERICAL_VERSION
from tests.sweep.harness import read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def version(request):
    return request.param


@pytest.fixture
def folder(tmp_path, version):
    shutil.unpack_archive(Path(__file__).with_name(f"version{version}.zip"), tmp_path / "study")
    return tmp_path / "study"


def test_it_opens_in_plain_xarray(folder, version):
    store = read(folder)
    assert store.attrs["format_version"] == version
    assert store.status.values.tolist() == [[2, 1], [2, 1]]
    np.testing.assert_allclose(store.P.sel(a=2, q=4)[0, :5], [2, 2, 1, 0, -0.25], atol=1e-14)
    assert study_status(folder).failed == 2


def test_it_gives_a_working_solution(folder):
    x = 0.1
    exact = -2 * x**2 - x * np.sqrt(4 + 4 * x**2)
    assert nlr.load(folder, {"a": 2, "q": 4}).control([x]) == pytest.approx([exact], rel=1e-12)


def test_its_study_runs_again_and_reuses_its_solves(folder, sweeper):
    reused = 2 if NUMERICAL_VERSION == 1 else 0
    assert sweeper(stored_study(folder).resolved) == (2 - reused, reused, 2)


@pytest.mark.parametrize("version", [2])
def test_its_fitted_law_loads_and_is_exported_as_recommended(folder, tmp_path):
    x = np.array([[-1.5], [0.7], [1.5]])
    assert main(["export", str(folder), "--recommended", "-o", str(tmp_path / "law.py")]) == 0
    for control in (
        nlr.load(folder, {"a": 1, "q": 4}).fit().control,
        runpy.run_path(tmp_path / "law.py")["nlr_control"],
    ):
        np.testing.assert_allclose(control(x), -(x**2) - x * np.sqrt(4 + x**2), rtol=1e-3)
