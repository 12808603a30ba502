"""The keys that say what is worked out at each point: region, rays, simulate, fit and attraction."""

import numpy as np
import pytest

from nlr.study import study_from_mapping
from tests.study.samples import CLEAN, changed, loaded, refusal

BASE = changed("cos(x1)*u", "cos(x1)*u/m", changed("spare: 3", "spare: 3, m: 1"))
REGION = "region: {x1: 1, x2: [-1, 2]}\n"


def simulate(keys):
    return f"{REGION}simulate: {{samples: 4, horizon: 5, {keys}}}\n"


MISTAKES = [
    ("region: {x1: 1, x3: 1}", "region", "x3"),
    ("region: {x1: 1}", "region", "leaves out x2"),
    ("region: {}", "region", "leaves out x1, x2"),
    ("region: [1, 1]", "region", "name: value"),
    ("region: {x1: 1, x2: [0.5, 2]}", "region.x2", "leaves out the equilibrium"),
    ("region: {x1: 1, x2: [2, -2]}", "region.x2", "empty"),
    ("region: {x1: 1, x2: [1, 2, 3]}", "region.x2", "3 values"),
    ("region: {x1: 0, x2: 1}", "region.x1", "positive"),
    ("region: {x1: .inf, x2: 1}", "region.x1", "finite"),
    ("region: {x1: width, x2: 1}", "region.x1", "width"),
    ("region: {x1: x2, x2: 1}", "region.x1", "x2"),
    ("region: {x1: 1.5 - q, x2: 1}", "region.x1", "q = 2"),
    ("rays: {tolerance: 0}", "rays.tolerance", "between 0 and 1"),
    ("rays: {tolerance: 1}", "rays.tolerance", "between 0 and 1"),
    ("rays: {tolerence: 0.1}", "rays.tolerence", "tolerance"),
    ("rays: {directions: [[1, 0, 0]]}", "rays.directions", "2"),
    ("rays: {directions: [[0, 0]]}", "rays.directions", "zero"),
    ("rays: 0.01", "rays", "tolerance"),
    ("simulate: {horizon: 5}", "simulate.initial_states", "samples"),
    ("simulate: {samples: 4, horizon: 5}", "simulate.samples", "region"),
    (REGION + "simulate: {samples: 2.5, horizon: 5}", "simulate.samples", "whole"),
    (simulate("optimum: perhaps"), "simulate.optimum", "true or false"),
    (simulate("sample_time: -1"), "simulate.sample_time", "-1"),
    (simulate("sample_time: 1.5 - q"), "simulate.sample_time", "q = 2"),
    (simulate("sample_time: 0.1, delay: -0.1"), "simulate.delay", "-0.1"),
    (simulate("plant: {mass: 2}"), "simulate.plant", "mass"),
    (simulate("plant: {m: 0}"), "simulate.plant", "not finite"),
    (simulate("plant: {q: 7}"), "simulate.plant.q", "cannot change the plant"),
    (simulate("objective: x1^2 + w^2"), "simulate.objective", "'w'"),
    (simulate("objective: q*x1^2"), "simulate.objective", "could not be compared"),
    (simulate("require: {peak: {x3: 1}}"), "simulate.require.peak", "x3"),
    (simulate("require: {peak: {u: -1}}"), "simulate.require.peak.u", "positive"),
    (simulate("require: {settling: 1}"), "simulate.require.settling", "settling_time"),
    (simulate("require: {offset: {u: 1}}"), "simulate.require.offset", "'u'"),
    ("fit: {order: auto}", "fit", "region"),
    (REGION + "fit: {order: high}", "fit.order", "auto"),
    (REGION + "fit: {order: 0}", "fit.order", "whole"),
    ("attraction: {horizon: 5}", "attraction.max_radius", "region"),
    ("report: {states: [x1, x9]}", "report.states", "x9"),
]


@pytest.mark.parametrize(
    "text, key, words", MISTAKES, ids=[f"{key}-{i}" for i, (_, key, _) in enumerate(MISTAKES)]
)
def test_a_mistake_is_refused_with_its_key_and_cause(tmp_path, text, key, words):
    message = str(refusal(tmp_path, BASE + text)).removeprefix(str(tmp_path))
    assert key in message and words in message


@pytest.mark.parametrize(
    "text",
    [
        "rays: true",
        "rays: {}",
        "rays: {tolerance: 1%}",
        REGION + "rays: yes\nfit: on",
        simulate("sample_time: q/100, delay: 0, plant: {m: 1.2*m}, require: {peak: {u: 3}}") + "rays: {}",
    ],
)
def test_a_study_is_the_same_when_read_back_from_its_store(tmp_path, text):
    study = loaded(tmp_path, BASE + text)
    again = study_from_mapping(study.resolved)
    assert again.resolved == study.resolved and list(again.analyses) == list(study.analyses)
    assert again.analyses["rays"].tolerance == 0.01
    np.testing.assert_array_equal(again.analyses["rays"].directions, np.eye(2))


def test_false_switches_an_analysis_off(tmp_path):
    assert loaded(tmp_path, CLEAN + "rays: false\nfit: no").resolved == loaded(tmp_path, CLEAN).resolved


def test_each_swept_parameter_has_its_role(tmp_path):
    text = changed("spare: 3", "dt: 1, k: 1", BASE) + "  m: [1, 2]\n  dt: [0.1, 0.2]\n  k: [1, 2]\n"
    study = loaded(tmp_path, text + simulate("sample_time: dt, plant: {m: k*m}"))
    assert study.roles == {"q": "weight", "limit": "limit", "m": "plant", "dt": "loop", "k": "error"}
