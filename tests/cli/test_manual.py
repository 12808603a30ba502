"""docs/commands.md and docs/report.md: their examples, run in order in one folder, on the real workflow."""

import re
from pathlib import Path

import pytest

from nlr.cli import main
from nlr.study import load_study

DOCS = Path(__file__).parents[2] / "docs"
COMMANDS, REPORT = ((DOCS / name).read_text(encoding="utf-8") for name in ("commands.md", "report.md"))


def test_the_examples(tmp_path, monkeypatch, capfd):
    (folder := tmp_path / "é {a} b").mkdir()
    monkeypatch.chdir(folder)
    printed = {}
    for line in "".join(re.findall(r"```sh\n(.*?)```", COMMANDS, re.DOTALL)).splitlines():
        assert main(line.split()[1:]) == 0, line
        printed[line.split()[1]], errors = capfd.readouterr()
        assert errors == ""
    assert printed["run"] == "study: 20 solved, 0 reused, 0 failed. Report: results/study/report.html\n"
    assert printed["status"] == "study: finished. 20 points: 20 solved, 0 reused, 0 failed\n"
    assert printed["prune"] == "study: nothing to prune\n"
    assert load_study("recovered.yaml").resolved == load_study("study.yaml").resolved

    page = Path("results/study/report.html").read_text(encoding="utf-8")
    assert main(re.findall(r"<pre>nlr (export .*?)</pre>", page)[0].split()) == 0
    assert all(f"`{figure.stem}`" in REPORT for figure in Path("results/study/figures").glob("*.pdf"))
    names = {}
    exec(re.findall(r"```python\n(.*?)```", REPORT, re.DOTALL)[0], names)
    assert names["trusted"].nlargest(1, "inradius_low")["limit"].item() == float("inf")
    listed = set(re.findall(r"`(\w+)[`[]", REPORT))
    columns = [name.partition("[")[0] for name in names["table"]]
    assert [name for name in columns if not {name, name.removeprefix("lqr_")} & listed] == ["q", "limit"]


def test_every_option_is_on_the_page(capsys):
    for command in re.findall(r"^## (\w+)", COMMANDS, re.MULTILINE):
        with pytest.raises(SystemExit):
            main([command, "--help"])
    options = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    assert len(options) > 10
    assert [option for option in options if option not in COMMANDS] == []
