"""Whatever is done to a file, it loads or it is refused: nothing else is raised."""

import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nlr import ProblemError
from tests.study.samples import CLEAN, loaded, points

FULL = (
    f"{CLEAN}definitions: {{d: 2*q}}\nequilibrium: {{x1: 0}}\ndirections: [[1, 0]]\nQ: [[1, 0], [0, 1]]\n"
    "simulate: {initial_states: [[1, 0]], horizon: 3}\nattraction: {max_radius: 1, directions: 2}\n"
    "together: {r: {from: 1, to: 2, points: 2, scale: log}}\nlabels: [a, b]\nelementwise: {cost: x^4}\n"
)
WORDS = re.findall(r"\w+|\W", FULL)
JUNK = [
    *"[]{}:,-#*&!|>'\"\t\n?%~\\\0é",
    "",
    "[]",
    "{}",
    "[[1]]",
    "{a: 1}",
    "null",
    ".inf",
    "-1",
    "0",
    "1e400",
    "<<",
]


@pytest.mark.filterwarnings("error")
@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.dictionaries(st.integers(0, len(WORDS) - 1), st.sampled_from(JUNK), min_size=1, max_size=2))
def test_a_damaged_file_is_refused_with_a_line(tmp_path, damage):
    try:
        study = loaded(tmp_path, "".join(damage.get(i, word) for i, word in enumerate(WORDS)))
    except ProblemError as error:
        assert re.match(r".*study\.yaml:\d+: ", str(error))
    else:
        assert len(points(study.design)) == study.design.size
