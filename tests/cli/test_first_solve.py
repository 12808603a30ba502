"""A newcomer's first solve, with no compiled kernels."""

import os
import subprocess
import sys

import psutil
import pytest

from nlr.cli import rehearsal
from nlr.series import cache

PROGRAM = """
import hashlib, sys
from nlr.cli import main
from nlr.study import load_study
assert main() == 0
solution = load_study("study.yaml").problem.solve(39)
print([hashlib.sha256(a.tobytes()).hexdigest() for a in (*solution.to_arrays().values(), solution.radius(60).low)])
"""


@pytest.mark.thorough
def test_it_says_so_compiles_only_what_it_needs_and_gives_the_same_bits(tmp_path):
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    subprocess.run([sys.executable, "-m", "nlr", "init"], check=True, **options)
    first, second = (
        subprocess.run([sys.executable, "-c", PROGRAM, "solve"], check=True, capture_output=True, **options)
        for _ in range(2)
    )
    assert first.stderr.startswith("nlr: compiling") and first.stderr.count("\n") == 1
    assert (second.stdout, second.stderr) == (first.stdout, "")
    compiled = [file.name.split("-")[0] for file in (tmp_path / "nlr").glob("*.nbc")]
    assert len(compiled) == len(set(compiled)), "a kernel was compiled for two signatures"
    assert "nlr.solver.banded._solve" in compiled
    needless = ("feedback", "laws", "closed_loop", "rays", "optimum", "schur")
    assert not [name for name in compiled if set(needless) & set(name.split("."))]


def test_the_rehearsal_starts_only_with_compiling_and_ends_with_the_command(tmp_path, monkeypatch):
    monkeypatch.setattr(rehearsal, "available_cores", lambda: 2)
    monkeypatch.setattr(cache, "_folders", lambda: [tmp_path])
    before = set(psutil.Process().children())
    with rehearsal.rehearsing():
        assert set(psutil.Process().children()) <= before
        with cache.turn_to_compile("a"), cache.turn_to_compile("b"):
            (helper,) = set(psutil.Process().children()) - before
        assert subprocess.run([sys.executable, "-m", rehearsal.__name__]).returncode == 0
    assert not helper.is_running() and not cache.before_compiling
