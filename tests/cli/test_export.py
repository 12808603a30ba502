"""`nlr export` of the recommended design, as C in a closed loop."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import nlr
from nlr.cli import main
from nlr.report.choice import write_choice
from nlr.shipped import shipped
from nlr.study import load_study
from tests.compiled import compile_law, needs
from tests.report.studies import write_store

# From (1, 1), x goes on rising for a while, out of the region.
SWING = {
    "states": ["x", "v"],
    "inputs": ["u"],
    "parameters": {"r": 1, "limit": 5},
    "dynamics": ["v", "x^3/4 + u"],
    "cost": "x^2 + v^2 + r*u^2",
    "saturation": {"u": "limit"},
    "orders": [1, 3],
    "sweep": {"r": [0.25, 1], "limit": ["inf"]},
    "region": {"x": 1, "v": 1},
    "simulate": {"initial_states": [[1, 1]], "horizon": 40, "objective": "x^2 + v^2 + u^2"},
}


def results(folder, study):
    write_choice(write_store(folder / "s/study.zarr", study), folder / "s/choice.json")
    return folder / "s"


@pytest.fixture(scope="module")
def swing(tmp_path_factory):
    return results(tmp_path_factory.mktemp("results"), SWING)


@pytest.fixture
def export(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(folder, options, status=0):
        assert main(["export", str(folder), *options.split()]) == status
        return capsys.readouterr()

    return run


def test_the_recommended_design_is_that_of_choice_json(swing, export):
    choice = json.loads((swing / "choice.json").read_text())
    assert choice == {"parameters": {"r": 1, "limit": np.inf}, "order": 3, "law": "minimiser"}
    assert export(swing, "--recommended").out == export(swing, "--at r=1 --order 3").out


@needs("cc")
@pytest.mark.filterwarnings("always::RuntimeWarning")
def test_a_guard_that_the_runs_cross_is_warned_of_and_the_envelope_holds_them(swing, export):
    solution = nlr.load(swing, {"r": 1})
    path = solution.simulate([1, 1], 40).x
    guarded, wide = export(swing, "--recommended --guard"), export(swing, "--recommended --envelope")
    assert "1 run of the study went outside" in guarded.err and not wide.err
    assert (compile_law(guarded.out)(path)[1] == 2 * (abs(path) > 1).any(axis=1)).all()
    u, status = compile_law(wide.out)(np.vstack([path, [3, 0]]))
    assert status.tolist() == [0] * len(path) + [2]
    np.testing.assert_allclose(u, [*solution.control(path), solution.control([3, 0], law="lqr")], atol=1e-12)


def test_a_header_is_written_beside_the_source(swing, export):
    export(swing, "--law lqr --precision single --name law -o law.c --header law.h")
    signature = "int law(const float x[2], float u[1])"
    assert f"{signature};" in Path("law.h").read_text() and signature in Path("law.c").read_text()


@pytest.mark.parametrize(
    "options, words",
    [
        ("--recommended --order 3", "already fixes"),
        ("--law fitted", "no fitted law"),
        ("-o a.py --header a.h", "goes with C"),
        ("-o a.c --header a.c", "replace the source"),
        ("-o a.py --precision single", "precision"),
    ],
)
def test_refusals_write_nothing(swing, export, options, words):
    assert words in export(swing, options, 2).err
    assert not list(Path().iterdir())


def test_where_no_design_qualifies_none_is_exported(tmp_path, export):
    strict = SWING | {"simulate": SWING["simulate"] | {"require": {"settling_time": 0.01}}}
    assert "no design qualifies" in export(results(tmp_path, strict), "--recommended", 2).err


def test_a_study_that_simulates_nothing_recommends_nothing(tmp_path, export):
    assert "Add `simulate`" in export(results(tmp_path, SWING | {"simulate": None}), "--recommended", 2).err


@needs("cc")
@pytest.mark.thorough
def test_the_shipped_studys_law_in_single_precision_stabilises_its_region(export, capsys):
    assert main(["run", str(shipped("config") / "studies/van_der_pol.yaml")]) == 0
    assert json.loads(Path("results/van_der_pol/choice.json").read_text())["law"] == "fitted"
    capsys.readouterr()
    law = compile_law(export("results/van_der_pol", "--recommended --precision single").out)
    x = np.array(list(product(np.linspace(-3, 3, 9), repeat=2)))

    def plant(_, flat, u):
        x, v = flat.reshape(-1, 2).T
        return np.column_stack([v, -x + 2 * (1 - x**2) * v + u]).ravel()

    for _ in range(2000):  # 40 s at 50 Hz
        u, status = law(x)
        assert set(status.tolist()) <= {0, 2}
        x = solve_ivp(plant, (0, 0.02), x.ravel(), args=(u[:, 0],), rtol=1e-6).y[:, -1].reshape(-1, 2)
    assert abs(x).max() < 1e-4


@needs("cc")
@pytest.mark.thorough
@pytest.mark.filterwarnings("always::RuntimeWarning")
def test_a_recommended_fit_is_not_cut_off_where_lqr_would_lose_it(tmp_path, export):
    f8 = load_study(shipped("config") / "studies/f8.yaml").resolved
    folder = results(tmp_path, f8 | {"sweep": {}, "orders": 1, "rays": False, "fit": True})
    fitted = nlr.load(folder).fit()
    assert fitted.validation.lost_by_guard
    path = fitted.simulate([0.6, 0.3, 0.6], 30).x
    wide, narrow = export(folder, "--recommended"), export(folder, "--law fitted")
    assert "is widened" in wide.err and "--envelope" in narrow.err
    assert not compile_law(wide.out)(path)[1].any() and compile_law(narrow.out)(path)[1].max() == 2
