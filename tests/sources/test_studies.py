"""Sweeps of models that are code or files, and problems written out as study files."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

import nlr
from nlr.expressions.graph import Graph, Kind
from nlr.expressions.parser import Parser
from nlr.expressions.writer import written
from nlr.study import load_study, study_from_mapping
from tests.model.test_search import TERMS
from tests.problems import VARIED
from tests.sources.test_python_functions import cart, cart_cost
from tests.sources.twins import CART, NAMES, PARAMETERS, assert_twins

TRACED = {**NAMES, "dynamics": cart, "cost": cart_cost, "parameters": PARAMETERS}
WRITTEN = {
    **VARIED,
    "traced": TRACED,
    "hidden name": {"A": 1, "B": 1, "Q": 1, "R": 1, "parameters": {"x1_eq": 3}},
    "names that YAML reads otherwise": {
        **{"states": ["no", "θ"], "inputs": ["on"], "Q": 1, "R": 1, "equilibrium_guess": {"on": 0}},
        **{"dynamics": ["θ", "k + on"], "definitions": {"k": "cos(no) + j", "j": 2, "same": "k"}},
    },
}


@settings(max_examples=150)
@given(TERMS)
def test_written_text_is_read_back_as_the_same_node(text):
    graph = Graph()
    parser = Parser(graph, {name: graph.symbol(name, Kind.STATE) for name in "xvua"})
    try:
        node = parser.parse(f"{text} - x*{text}")
    except nlr.ProblemError:
        return
    [again], definitions = written(graph, [node], parser.names, {})
    if not graph.residues:
        for name, source in definitions.items():
            parser.names[name] = parser.parse(source)
        assert parser.parse(again) == node


@pytest.mark.parametrize("name", WRITTEN)
def test_a_problem_written_as_a_study_is_the_same_problem(name, tmp_path):
    problem = nlr.Problem(**WRITTEN[name])
    problem.write_study(tmp_path / "out.yaml", orders=np.array([1, 3]), title="a: b")
    study = load_study(tmp_path / "out.yaml")
    assert (study.orders, study.title) == ((1, 3), "a: b")
    assert_twins(study.problem, WRITTEN[name])
    np.testing.assert_allclose(study.problem.solve(1).limits, problem.solve(1).limits)


def test_a_traced_study_is_plain_data():
    study = study_from_mapping({**TRACED, "orders": [2], "sweep": {"m": [0.2, 0.6]}}, check=True)
    assert_twins(study_from_mapping(json.loads(json.dumps(study.resolved))).problem, CART, {"m": 0.6})


@pytest.mark.thorough
def test_a_traced_model_is_swept_and_its_store_needs_no_function(tmp_path):
    nlr.run({**TRACED, "orders": [2], "sweep": {"m": [0.2, 0.6]}}, tmp_path, cores=1)
    program = "import nlr, sys; print(nlr.load(sys.argv[1], {'m': 0.6}).control([0.1] * 4)[0])"
    found = subprocess.check_output([sys.executable, "-c", program, tmp_path / "study"])
    assert float(found) == pytest.approx(nlr.Problem(**CART).solve(2, {"m": 0.6}).control([0.1] * 4)[0])


@pytest.mark.thorough
def test_reuse_follows_a_files_contents_and_the_store_needs_no_file(tmp_path):
    (study := tmp_path / "plant.yaml").write_text("A: a.npy\nB: 1\nQ: 1\nR: 0.5\ncost: u1^2/2\norders: 1")
    stamp, times = tmp_path / "plant/.state/solved", []
    for a in (1.0, 1.0, 2.0):
        np.save(tmp_path / "a.npy", [[a]])
        assert "Both `cost` and R" in nlr.run(study, tmp_path, cores=1).message.item()
        times.append(stamp.stat().st_mtime_ns)
    assert times[0] == times[1] < times[2]
    (tmp_path / "a.npy").unlink()
    np.testing.assert_allclose(nlr.load(tmp_path / "plant").gain, [[2 + 5**0.5]])
