"""Kernels are compiled once, never used stale, and mean what Numba takes them to mean."""

import gc
import importlib
import logging
import subprocess
import sys
import time

import numba
import numpy as np
import pytest
from numba.core import config, event

from nlr.series import cache
from nlr.series.kernel import in_place_kernel

INNER = """
from enum import IntEnum
from typing import NamedTuple
from nlr.series.kernel import in_place_kernel

GAIN, OFFSET = 2.0, 0.25
class Code(IntEnum):
    GO = 10
class Pair(NamedTuple):
    a: float; b: float

@in_place_kernel
def deepest(x):
    return GAIN * x

@in_place_kernel
def middle(x):
    return deepest(x) + 100
"""
OUTER = """
import inner
from inner import Code, middle
from nlr.series.kernel import in_place_kernel

@in_place_kernel
def outer(pair):
    return middle(pair.a) + Code.GO.value + inner.OFFSET
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "inner.py").write_text(INNER)
    (tmp_path / "outer.py").write_text(OUTER)
    return tmp_path


def afresh():
    """The kernel's value in newly imported modules, and whether it was compiled."""
    for name in ("inner", "outer"):
        sys.modules.pop(name, None)
    module = importlib.import_module("outer")
    with event.install_recorder("numba:compile") as compiled:
        return module.outer(module.inner.Pair(a=1.0, b=5.0)), bool(compiled.buffer)


def test_a_kernel_is_compiled_again_only_when_what_it_uses_changes(folder):
    assert afresh() == (112.25, True)
    assert gc.isenabled()
    source = INNER
    for old, new, expected in [
        ("GAIN, OFFSET", "UNUSED = 1\nGAIN, OFFSET", (112.25, False)),
        ("2.0", "3.0", (113.25, True)),
        ("GAIN * x", "-GAIN * x", (107.25, True)),
        ("GO = 10", "GO = 20", (117.25, True)),
        ("0.25", "0.5", (117.5, True)),
        ("a: float; b: float", "b: float; a: float", (117.5, True)),
    ]:
        source = source.replace(old, new)
        (folder / "inner.py").write_text(source)
        assert afresh() == expected, new


def test_a_damaged_file_is_replaced(folder):
    afresh()
    [file] = (folder / "nlr").iterdir()
    saved = file.read_bytes()
    file.write_bytes(saved[:500] + bytes(100) + saved[600:])
    assert [afresh(), afresh()] == [(112.25, True), (112.25, False)]


def test_with_no_folder_to_keep_them_kernels_work_and_say_so(folder, caplog):
    (folder / "nlr").write_text("in the way")
    cache._announce.cache_clear()
    with caplog.at_level(logging.INFO):
        assert afresh() == (112.25, True)
    assert "set NUMBA_CACHE_DIR" in caplog.text


def test_one_process_compiles_and_the_others_wait(folder):
    afresh()
    [file] = (folder / "nlr").iterdir()
    file.unlink()
    script = """
import logging, outer, numba
logging.basicConfig(level="INFO")
with numba.core.event.install_recorder("numba:compile") as compiled:
    print(outer.outer(outer.inner.Pair(1.0, 5.0)), bool(compiled.buffer))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with cache.turn_to_compile(file.stem):
        workers = [subprocess.Popen([sys.executable, "-c", script], cwd=folder, **pipes) for _ in range(2)]
        assert all("compiling the numerical kernels" in worker.stderr.readline() for worker in workers)
        time.sleep(0.2)
        assert not file.exists()
    assert sorted(worker.communicate()[0] for worker in workers) == ["112.25 False\n", "112.25 True\n"]


def indexing(matrix, narrow, out, i):
    out[0] = matrix[i, -1] + matrix[np.uint32(1), narrow[i]] + matrix[i][0]
    narrow[-i] = 7.9
    matrix[i, narrow[0]] += 3


@pytest.mark.parametrize("view", [np.copy, np.transpose, lambda a: a[::-1, ::2]], ids=["C", "F", "strided"])
def test_indexing_is_numpys(view):
    ours, plain = (
        [view(np.arange(30.0).reshape(5, 6)), np.int16([-2, 1, -1]), np.zeros(1, complex)] for _ in "ab"
    )
    in_place_kernel(indexing)(*ours, -1)
    indexing(*plain, -1)
    for found, expected in zip(ours, plain, strict=True):
        np.testing.assert_array_equal(found, expected)


def test_numba_still_serves_a_users_own_code():
    assert in_place_kernel(lambda n: max(n, 2))(3) == 3
    assert len(numba.njit(lambda n: np.zeros(max(n, 2)))(3)) == 3
