"""A clean study, and ways to write it with one thing changed."""

import pytest

from nlr import ProblemError
from nlr.study import load_study

CLEAN = """\
states: [x1, x2]
inputs: [u]
parameters: {q: 1, r: 0.001, limit: .inf, spare: 3}
dynamics:
  x1: x2
  x2: sin(x1) + cos(x1)*u
cost: q/2*(x1^2 + x2^2) + r/2*u^2
saturation: {u: limit}
orders: [10]
sweep:
  q: [0.5, 1, 2]
  limit: [2, .inf]
"""
UNSWEPT = CLEAN[: CLEAN.index("sweep:")]


def changed(old, new, text=CLEAN):
    assert old in text
    return text.replace(old, new, 1)


def loaded(folder, content, name="study.yaml"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_study(path)


def refusal(folder, content):
    with pytest.raises(ProblemError) as caught:
        loaded(folder, content)
    return caught.value


def points(design):
    return [design.point(index) for index in range(design.size)]
