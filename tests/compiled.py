"""Exported C, compiled under strict flags and called from Python."""

import ctypes
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

STRICT = shlex.split("-std=c99 -pedantic -Wall -Wextra -Wdouble-promotion -Wfloat-conversion -Wvla -Werror")
_DEFINITION = re.compile(r"^int (\w+)\(const (\w+) x\[(\d+)\], \w+ u\[(\d+)\]\)$", re.MULTILINE)


def needs(*tools):
    missing = [tool for tool in tools if not shutil.which(tool)]
    return pytest.mark.skipif(bool(missing), reason=f"{', '.join(missing)} is not installed")


def compile_laws(source, optimise="-O1"):
    """For each function in the source, `law(x) -> (u, status)` for states (..., n)."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "laws.c").write_text(source, encoding="utf-8")
        command = ["cc", *STRICT, optimise, "-shared", "-fPIC", "laws.c", "-o", "laws.so", "-lm"]
        subprocess.run(command, cwd=folder, check=True)
        library = ctypes.CDLL(f"{folder}/laws.so")
    return [
        _callable(library[name], {"float": np.float32, "double": np.float64}[real], int(n), int(m))
        for name, real, n, m in _DEFINITION.findall(source)
    ]


def compile_law(source):
    [law] = compile_laws(source)
    return law


def _callable(function, real, n, m):
    function.argtypes = [np.ctypeslib.ndpointer(real)] * 2

    def law(x):
        states = np.array(x, real, order="C").reshape(-1, n)
        u = np.zeros((len(states), m), real)
        status = [function(*pair) for pair in zip(states, u, strict=True)]
        return u.astype(float).reshape(*np.shape(x)[:-1], m), np.reshape(status, np.shape(x)[:-1])

    return law
