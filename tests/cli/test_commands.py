"""The commands that need no cluster."""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from nlr.cli import main, recover
from nlr.cli.arguments import EXAMPLES, build_parser
from nlr.shipped import shipped
from nlr.study import json_schema, load_study
from tests.report.studies import SCALAR, STUDIES, write_store

COMMANDS = ("init", "check", "solve", "run", "status", "export", "recover", "prune", "schema")


@pytest.fixture
def nlr(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and returns what it printed: its errors, if it is to fail."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        assert status or not printed.err
        return printed.err if status else printed.out

    return run


def write(name, **changes):
    Path(name).write_text(json.dumps(SCALAR | changes))


def test_help_loads_nothing_slow():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "nlr", "--help"], capture_output=True, text=True
    )
    assert all(f"\n    {command} " in done.stdout for command in COMMANDS)
    assert not re.search(r"\| +(numpy|pydantic|yaml)$", done.stderr, re.MULTILINE)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    examples = capsys.readouterr().out.split("examples:")[1].strip().splitlines()
    assert {build_parser().parse_args(example.split()[1:]).command for example in examples} == {command}


def test_init(nlr, tmp_path):
    assert {path.stem for path in (shipped("config") / "studies").glob("*.yaml")} == set(EXAMPLES)
    assert "nlr init" in nlr("run", 2)
    assert "nlr run study.yaml" in nlr("init")
    assert load_study("study.yaml").title == "Inverted pendulum"
    assert "--force" in nlr("init --example f8", 2)
    assert load_study("study.yaml").title == "Inverted pendulum"
    nlr("init deep/er/plane -e f8")
    nlr("init f8")
    assert (tmp_path / "deep/er/plane.yaml").read_text() == (tmp_path / "f8.yaml").read_text()


def test_schema(nlr):
    assert json.loads(nlr("schema")) == json_schema()


def test_check(nlr, tmp_path):
    write("study.yaml", sweep={"q": [1, 2, 3], "r": [-1, 1]})
    text = nlr("check --cores 3")
    assert "6 points (3 q x 2 r)" in text and "3 of the 6 points tried will fail" in text
    assert re.search(r"time +about [\d.]+ s on 3 cores", text) and re.search(r"disk +up to [\d.]+ kB", text)
    assert [path.name for path in tmp_path.iterdir()] == ["study.yaml"]
    write("study.yaml", dynamics=["x"])
    assert "no point has a solution" in nlr("check", 2)


def test_one_bad_study_stops_all_before_any_runs(nlr, tmp_path):
    write("good.yaml")
    write("bad.yaml", ordrs=1)
    assert nlr("run good.yaml bad.yaml", 2) == "nlr: bad.yaml:1: ordrs: unknown key. Did you mean 'orders'?\n"
    assert not (tmp_path / "results").exists()


def test_solve_prints_the_papers_f8_controller(nlr):
    nlr("init f8")
    text = nlr("solve")
    assert "The paper's root test gives 0.5202." in text and "degree 6 to 30" in text
    assert all(term in text for term in ("u = -0.0525", "+ 0.5*x2", "+ 2.290", "*x1^5", "-0.5124"))


def test_solve_prints_the_inradius_in_the_regions_scales(nlr):
    """For x' = x^2 + u with equal weights, the radius is 1."""
    model = {"dynamics": ["x^2 + u"], "cost": "x^2 + u^2", "region": {"x": 0.25}}
    write("study.yaml", **model)
    assert float(re.search(r"inradius = (\S+),", nlr("solve --order 30"))[1]) == pytest.approx(4, rel=0.02)
    text = nlr("solve --order 3")
    assert "inradius is not resolved" in text and "`rays:" in text and "--order" not in text
    write("study.yaml", **model, rays={"tolerance": 0.01})
    assert float(re.search(r"inradius = (\S+),", nlr("solve --order 3"))[1]) == pytest.approx(4, rel=0.01)


def test_the_printed_polynomial_is_the_polynomial_law(nlr):
    write(
        "study.yaml",
        states=["x", "y"],
        dynamics=["y", "a*sin(x - 1) + y^2 + u - 2"],
        cost="(x-1)^2 + y^2 + (u-2)^2",
        equilibrium={"x": 1, "u": 2},
    )
    text = nlr("solve --order 11 --all-terms --at a=pi/2")
    polynomial = " ".join(text.split("du =")[1].split("\n\n")[0].split()).replace("^", "**")
    solution = load_study("study.yaml").problem.solve(11, {"a": np.pi / 2})
    [expected] = solution.control([1.6, -0.5], law="polynomial")
    assert 2 + eval(polynomial, {"dx": 0.6, "dy": -0.5}) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "at, expected",
    [
        ("q", "NAME=VALUE"),
        ("qq=1", "Did you mean 'q'"),
        ("q=x", "not a number"),
        ("q=1,q=2", "twice"),
        ("r=-1", "definite"),
        ("case=2", "limit of 1"),
    ],
)
def test_solve_refuses_a_bad_point(nlr, at, expected):
    write("study.yaml", together={"a": [1, 2]})
    assert expected in nlr(f"solve --at {at}", 2)


def test_solve_takes_a_case_by_label_or_number(nlr):
    write("study.yaml", together={"a": [3, 5]}, labels=["light", "heavy"], orders=2)
    assert "at a = 5, q = 2, r = 1" in nlr("solve --at case=heavy q=2")
    assert "at a = 3, q = 1, r = 1" in nlr("solve --at case=0")


def exact_control(x, a, q, r):
    return -a * x**2 - x * np.sqrt(a**2 * x**2 + q / r)


def test_export(nlr, tmp_path):
    write_store(
        tmp_path / "results/s/study.zarr",
        SCALAR | {"together": {"a": [1, 2]}, "sweep": {"q": [1, 4], "r": [1, 2]}},
    )
    write("study.yaml")
    nlr("export results/s --at case=1 q=4 -o stored.py")
    nlr("export study.yaml --at a=2 q=4 --name law -o fresh.py")
    for function in (runpy.run_path("stored.py")["nlr_control"], runpy.run_path("fresh.py")["law"]):
        assert function(np.array([0.3])) == pytest.approx([exact_control(0.3, 2, 4, 1)])
    nlr("export results/s --at a=2 --order 3 -o my_law.m")
    assert re.search(r"function .*= my_law\(", (tmp_path / "my_law.m").read_text())
    assert "double" in nlr("export results/s --at a=2")
    assert "The nearest" in nlr("export results/s --at a=2 q=3", 2)
    assert "--language" in nlr("export results/s -o law.txt", 2)


@pytest.mark.parametrize("most_inline", [100, 0], ids=["inline", "with a table"])
def test_recover(nlr, tmp_path, monkeypatch, most_inline):
    monkeypatch.setattr(recover, "_MOST_INLINE", most_inline)
    write(
        "first.yaml", **STUDIES["hostile_text"] | {"orders": 2, "parameters": {"a": 1e-7, "q": 1, "r": "inf"}}
    )
    write_store(tmp_path / "results/s/study.zarr", load_study("first.yaml").resolved)
    nlr("recover results/s -o again.yaml")
    assert load_study("again.yaml").resolved == load_study("first.yaml").resolved
    assert (tmp_path / "again.cases.csv").exists() == (not most_inline)
    assert "--force" in nlr("recover results/s -o first.yaml", 2)


def test_recover_writes_large_matrices_beside_the_study(nlr, tmp_path, monkeypatch):
    monkeypatch.setattr(recover, "_MOST_MATRIX_VALUES", 20)
    np.savez("model.npz", A=np.eye(8) / 3 + 0.1, B=np.eye(8)[:, :2], H=np.eye(8, 64) / 7)
    files = dict.fromkeys(("A", "B", "quadratic"), "model.npz")
    Path("first.yaml").write_text(json.dumps(files | {"Q": 1, "R": 1, "orders": 1}))
    write_store(tmp_path / "results/s/study.zarr", load_study("first.yaml").resolved)
    assert "-o FILE" in nlr("recover results/s", 2)
    nlr("recover results/s -o again.yaml")
    assert load_study("again.yaml").resolved == load_study("first.yaml").resolved
    assert sorted(path.name for path in tmp_path.glob("again.*.npz")) == [
        "again.A.npz",
        "again.quadratic.npz",
    ]


@pytest.mark.parametrize("command", ["status", "prune", "recover results", "export results"])
def test_no_results(nlr, command):
    assert "holds no results" in nlr(command, 2)


def test_a_file_that_cannot_be_written(nlr):
    write("study.yaml")
    assert nlr("schema -o study.yaml/x.json", 1) == "nlr: study.yaml: File exists.\n"
