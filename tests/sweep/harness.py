"""Studies and helpers that the tests of the store, the sweep and the workflow share."""

import json
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import Client

from nlr.study import study_from_mapping
from nlr.sweep.clusters.settings import cluster_settings
from nlr.sweep.driver import sweep
from nlr.sweep.folder import Folder
from tests import problems
from tests.sweep.hazards import Hazardous

ROOT = Path(__file__).parents[2]
NLR = Path(sys.executable).with_name("nlr")
SNAKEMAKE = [sys.executable, "-m", "snakemake"]
SCALAR = problems.SCALAR | {"orders": [1, 5, 12], "sweep": {"a": [0.5, 1, 2], "q": [1, 4]}}
PENDULUM = {
    "states": ["x1", "x2"],
    "inputs": ["u"],
    "parameters": {"q": 1, "limit": "inf"},
    "dynamics": ["x2", "sin(x1) + cos(x1)*u"],
    "cost": "q/2*(x1^2 + x2^2) + u^2/2",
    "saturation": {"u": "limit"},
    "orders": [1, 5, 13],
    "sweep": {"q": [0.5, 1, 3], "limit": [2, "inf"]},
    "directions": 6,
    "simulate": {"initial_states": [[0.3, 0]], "horizon": 20},
}


def axis(points, start=1, stop=2):
    return {"from": start, "to": stop, "points": points}


def read(folder):
    return xr.open_zarr(Path(folder) / "study.zarr", consolidated=False, chunks=None).load()


def counts(folder):
    found = json.loads((Path(folder) / "run.json").read_text())
    return found["solved"], found["reused"], found["failed"]


def assert_same_bits(first, second):
    assert set(first.variables) == set(second.variables)
    for name in first.variables:
        a, b = first[name].values, second[name].values
        assert a.shape == b.shape, name
        assert a.tobytes() == b.tobytes() if a.dtype.kind in "fib" else np.array_equal(a, b), name


def write(path, study):
    path.write_text(json.dumps(study))
    return path


def clone_workflow(folder):
    for name in ("workflow", "profiles", "config"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "Snakefile", folder)
    return folder


def snakemake(folder, *arguments):
    return subprocess.run([*SNAKEMAKE, *arguments], cwd=folder, capture_output=True, text=True, timeout=900)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


@dataclass
class Sweeper:
    """The solve stage alone, on a real cluster, into one folder."""

    path: Path
    client: Client | None
    hazards: dict | None = None

    @property
    def folder(self):
        return Folder(self.path)

    def __call__(
        self, base=SCALAR, *, cluster=None, cores=1, on_progress=lambda progress: None, fresh=False, **changes
    ):
        study = study_from_mapping(base | changes)
        if self.hazards:
            study.problem.__class__, study.problem.hazards = Hazardous, self.hazards
        with self.folder.lock():
            sweep(study, self.folder, cluster_settings(cluster), cores, self.client, on_progress, fresh)
        return counts(self.path)

    def read(self):
        return read(self.path)

    def start_from(self, other):
        """Quicker than running the same first study again."""
        shutil.copytree(other.path, self.path)

    def apart(self):
        """In another results folder, so that it has nothing to reuse."""
        return Sweeper(self.path.parent / "apart" / "study", self.client)


@pytest.fixture(scope="module")
def client():
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "set_as_default": False}
    with (
        pytest.MonkeyPatch.context() as patch,
        Client(protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0", **options) as client,
    ):
        patch.setenv("PYTHONPATH", str(ROOT))  # solver processes unpickle a `Hazardous`
        yield client


@pytest.fixture
def sweeper(tmp_path, client):
    return Sweeper(tmp_path / "study", client)
