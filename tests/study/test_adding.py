"""An analysis is one file and one line, as docs/architecture.md shows."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nlr
from nlr.laws import named

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
SWEEP = """
import sys
from pathlib import Path
from distributed import Client
from nlr.study import study_from_mapping
from nlr.sweep.clusters.settings import cluster_settings
from nlr.sweep.driver import sweep
from nlr.sweep.folder import Folder

study = {"A": 0, "B": 1, "Q": "q", "R": 1, "parameters": {"q": 1}, "sweep": {"q": [1, 4]}, "orders": 1}
folder = Folder(Path(sys.argv[1]))
with Client(processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
    with folder.lock():
        study = study_from_mapping(study | {"decay": 100}, check=True)
        sweep(study, folder, cluster_settings(None), 1, client)
"""


def test_the_manuals_analysis_reaches_a_store(tmp_path):
    package = shutil.copytree(Path(nlr.__file__).parent, tmp_path / "nlr")
    file, text = re.search(
        r"`(nlr/study/analyses/\w+\.py)`:\n\n```python\n(.*?)```", PAGE, re.DOTALL
    ).groups()
    (tmp_path / file).write_text(text)
    with (package / "study/analyses/__init__.py").open("a") as listing:
        listing.write("from nlr.study.analyses.decay import Decay\nANALYSES.append(Decay)\n")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    subprocess.run(
        [sys.executable, "-c", SWEEP, tmp_path / "out/a"], cwd=tmp_path, env=environment, check=True
    )
    store = xr.open_zarr(tmp_path / "out/a/study.zarr", consolidated=False)
    np.testing.assert_allclose(store.decay_time, np.log(100) / np.sqrt([1, 4]))  # the pole is -sqrt(q)


def test_few_files_name_an_analysis():
    sources = Path(nlr.__file__).parent.rglob("*.py")
    naming = [file.name for file in sources if "attraction" in file.read_text(encoding="utf-8").lower()]
    assert 0 < len(naming) <= 7, naming


def test_the_manuals_law_works_everywhere(monkeypatch):
    monkeypatch.setattr(named, "LAWS", dict(named.LAWS))
    exec(re.search(r"```python\n(LAWS.*?)```", PAGE, re.DOTALL)[1], vars(named))
    solution = nlr.Problem(["x"], ["u"], ["x^2 + u"], "x^2 + u^2", saturation={"u": 0.3}).solve(4)
    x = np.linspace(-0.6, 0.6, 9)[:, None]
    expected = np.clip(solution.control(x, law="polynomial"), -0.3, 0.3)
    assert 0 < (abs(expected) == 0.3).sum() < len(x)
    exec(solution.export("numpy", law="clipped"), exported := {})
    np.testing.assert_allclose(solution.control(x, law="clipped"), expected)
    np.testing.assert_allclose(exported["nlr_control"](x), expected, atol=1e-15)
    assert solution.simulate([-0.6], 30, law="clipped").u[0] == pytest.approx(expected[0])
