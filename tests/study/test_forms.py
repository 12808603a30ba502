"""Ordinary files give the same study as clean ones."""

import json

import pytest

from nlr.study import study_from_mapping
from tests.study.samples import CLEAN, changed, loaded, points

FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": f"# 30° für µ\n{CLEAN}".encode("cp1252"),
    "Japanese code page": f"{CLEAN}# 振り子、重み\n".encode("cp932"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "trailing spaces and tabs": CLEAN.replace("\n", " \t\n"),
    "document marks": f"---\n{CLEAN}...\n---\n",
    "exponent": changed("0.001", "1e-3"),
    "quoted number": changed("0.001", "' 1E-03 '"),
    "fraction": changed("0.001", "1/1000"),
    "inf": CLEAN.replace(".inf", "inf"),
    "Infinity": CLEAN.replace(".inf", "+Infinity"),
    "∞": CLEAN.replace(".inf", "∞"),
    "leading zero": changed("[10]", "[010]"),
    "whole float": changed("[10]", "[10.0]"),
    "scalar order": changed("[10]", "10"),
    "scalar input": changed("[u]", "u"),
    "bare names": changed("[x1, x2]", "x1, x2"),
    "padded names": changed("[x1, x2]", "[' x1', 'x2 ' ,]"),
    "tight list": changed("[0.5, 1, 2]", "[.5,1,2]"),
    "empty sections": f"{CLEAN}simulate:\nequilibrium: null\ntime_limit: .inf\n",
    "folded expression": changed("cost: q/2*(x1^2 + x2^2) +", "cost: >\n  q/2*(x1^2 + x2^2)\n  +"),
    "alias": changed("[2, .inf]", "[2, *none]", changed("limit: .inf", "limit: &none .inf")),
    "merge": changed("{q: 1, r: 0.001,", "{<<: {q: 1, r: 5}, r: 0.001,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_study_as_the_clean_file(tmp_path, form):
    assert loaded(tmp_path, FORMS[form]).resolved == loaded(tmp_path, CLEAN).resolved


def test_clean_file_means_what_it_says(tmp_path):
    study = loaded(tmp_path, CLEAN, "é {a} b.v2.yaml")
    assert study.name == "é {a} b.v2"
    assert study.problem.parameters == {"q": 1, "r": 0.001, "limit": float("inf"), "spare": 3}
    assert study.orders == (10,)
    assert study.design.point(3) == {"q": 1, "limit": float("inf")}


def test_a_guessed_code_page_is_said_where_it_matters(tmp_path):
    with pytest.warns(UserWarning, match=r"study.yaml:13 is not UTF-8.*Windows-1252"):
        assert (
            loaded(tmp_path, f"{CLEAN}title: Pendule inversé\n".encode("cp1252")).title == "Pendule inversé"
        )


@pytest.mark.parametrize(
    "name",
    [
        "E",
        "I",
        "S",
        "N",
        "y",
        "n",
        "on",
        "no",
        "true",
        "null",
        "lambda",
        "beta",
        "λ",
        "from",
        "points",
        "table",
        "sample",
        "P_1",
    ],
)
def test_any_declared_name_is_just_a_name(tmp_path, name):
    as_state = f"states: [{name}]\ninputs: [u]\ndynamics:\n  {name}: u\ncost: 4*{name}^2 + u^2\norders: 1"
    assert loaded(tmp_path, as_state).problem.solve(1).gain == pytest.approx(2)
    swept = (
        f"states: x\ninputs: u\nparameters: {{{name}: 1}}\ndynamics: u\ncost: {name}*x^2 + u^2\norders: 1\n"
    )
    study = loaded(tmp_path, f"{swept}sweep:\n  {name}: [9]")
    assert study.problem.solve(1, study.design.point(0)).gain == pytest.approx(3)


def test_a_comma_inside_a_call_does_not_split_a_list(tmp_path):
    text = changed("dynamics:\n  x1: x2\n  x2: sin(x1) + cos(x1)*u", "dynamics: [x2, atan2(x1, 2) + u]")
    assert loaded(tmp_path, text).resolved["dynamics"] == ["x2", "atan2(x1, 2) + u"]


def test_a_sum_of_5000_terms(tmp_path):
    cost = " + ".join(["0.0002*x1^2"] * 5000) + " + q*x2^2 + u^2"
    long = loaded(tmp_path, changed("q/2*(x1^2 + x2^2) + r/2*u^2", cost)).problem
    short = loaded(tmp_path, changed("q/2*(x1^2 + x2^2) + r/2*u^2", "x1^2 + q*x2^2 + u^2")).problem
    assert long.solve(1).gain == pytest.approx(short.solve(1).gain)


def test_settings(tmp_path):
    extra = "directions: [[3, 4]]\nsimulate: {initial_states: [pi/6, 0], horizon: 5}\n"
    study = loaded(tmp_path, f"{CLEAN}{extra}attraction: {{max_radius: 2}}\ntime_limit: 2 min")
    assert (
        study.analyses["radii"].directions.tolist()
        == study.analyses["attraction"].directions.tolist()
        == [[0.6, 0.8]]
    )
    assert study.analyses["starts"].listed.tolist() == [[pytest.approx(0.5235987756), 0]]
    assert (
        study.analyses["attraction"].loop.horizon,
        study.analyses["attraction"].max_radius,
        study.time_limit,
    ) == (5, 2, 120)


def test_a_flat_list_is_many_starts_for_one_state(tmp_path):
    text = "states: x\ninputs: u\ndynamics: u\ncost: x^2+u^2\norders: 1\nsimulate: {initial_states: [1, 2], horizon: 1}"
    assert loaded(tmp_path, text).analyses["starts"].listed.tolist() == [[1], [2]]


def test_resolved_is_strict_json_that_rebuilds_the_study_without_its_table(tmp_path):
    (tmp_path / "cases.csv").write_text("name,r\nlow,0.1\nhigh,0.7\n")
    study = loaded(tmp_path, f"{CLEAN}table: cases.csv")
    (tmp_path / "cases.csv").unlink()
    rebuilt = study_from_mapping(json.loads(json.dumps(study.resolved, allow_nan=False)), check=True)
    for other in (rebuilt, study_from_mapping(study.resolved, study.name)):
        assert other.resolved == study.resolved
        assert other.problem.fingerprint == study.problem.fingerprint
        assert points(other.design) == points(study.design)
        assert other.design.labels == ("low", "high")
