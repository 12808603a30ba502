import json
import threading
from functools import partial

import numpy as np
import pytest

from nlr.status import Status
from nlr.sweep.errors import RunError
from nlr.sweep.execution import block
from nlr.sweep.request import all_failed
from nlr.sweep.reuse.prune import prune
from nlr.sweep.status import study_folders, study_status
from tests.sweep import hazards
from tests.sweep.harness import assert_same_bits, wait_until

ONE_BLOCK = {"block_size": 100}


def test_points_with_no_solution_are_recorded_while_the_rest_finish(sweeper):
    dynamics = ["x^2 + a*u + (r - 1)"]
    assert sweeper(dynamics=dynamics, sweep={"a": [0, 1, 2], "r": [1, 3]}) == (2, 0, 4)
    store = sweeper.read()
    meanings = dict(zip(store.status.flag_values, store.status.flag_meanings.split(), strict=True))
    assert [meanings[code] for code in store.status.values[0]] == ["no_solution", "no_equilibrium"]
    assert "residual is x' = 2" in store.message.values[1, 1]
    failed = store.status != Status.SOLVED
    assert ((store.message != "") == failed).all()
    assert (store.P.isnull() == failed).all() and (store.radius.isnull() == failed).all()

    status = study_status(sweeper.path)
    assert (status.state, status.total, status.solved, status.remaining) == ("finished", 6, 2, 0)
    assert [(group.status, group.count, group.parameters) for group in status.failures] == [
        (Status.NO_EQUILIBRIUM, 3, {"a": 0, "r": 3}),
        (Status.NO_SOLUTION, 1, {"a": 0, "r": 1}),
    ]
    assert json.loads(sweeper.folder.counts.read_text())["failures"] == {
        "no_equilibrium": 3,
        "no_solution": 1,
    }


def test_points_that_hang_crash_or_raise_fail_alone_and_are_tried_again(sweeper, tmp_path, monkeypatch):
    monkeypatch.setattr(block, "_DEATHS", 2)
    unlucky = partial(hazards.once, tmp_path / "died", hazards.die)
    sweeper.hazards = {2: hazards.hang, 3: hazards.spin, 4: hazards.die, 6: hazards.raise_error, 7: unlucky}
    study = {"sweep": {"a": [1, 2, 3, 4, 5, 6, 7, 8]}, "time_limit": 0.5, "cluster": ONE_BLOCK}
    assert sweeper(**study) == (4, 0, 4)
    store = sweeper.read()
    assert [Status(code).name for code in store.status.values] == [
        *("SOLVED", "TIME_LIMIT", "TIME_LIMIT", "WORKER_KILLED"),
        *("SOLVED", "ERROR", "SOLVED", "SOLVED"),
    ]
    for a, text in {2: "0.5 s", 3: "0.5 s", 4: "SIGKILL", 6: "ZeroDivisionError: a bug"}.items():
        assert text in store.message.sel(a=a).item()

    sweeper.hazards = None
    assert sweeper(**study) == (4, 4, 0)
    (unbroken := sweeper.apart())(**study)
    assert_same_bits(sweeper.read(), unbroken.read())


def test_a_solve_outlives_an_analysis_that_runs_out_of_time(sweeper):
    slow = {"initial_states": [[0.1]] * 5000, "horizon": 30}
    assert sweeper(sweep={"a": [1]}, simulate=slow, time_limit=0.3) == (0, 0, 1)
    assert np.isnan(sweeper.read().P).all()
    assert "every point of study failed.\n  1 time limit" in str(all_failed(sweeper.folder))
    assert sweeper(sweep={"a": [1]}) == (0, 1, 0)


def test_a_rerun_in_which_every_point_fails_leaves_the_earlier_store(sweeper):
    sweeper()
    before = sweeper.read()
    assert sweeper(dynamics=["a*x + x^2"]) == (0, 0, 6)
    assert_same_bits(sweeper.read(), before)
    assert study_status(sweeper.path).state == "failed"
    assert "earlier results are kept" in str(all_failed(sweeper.folder))
    assert sweeper() == (0, 6, 0)
    assert all_failed(sweeper.folder) is None


def test_a_live_run_shows_its_progress_and_admits_no_other(sweeper, tmp_path):
    sweeper(sweep={"a": [1]})
    sweeper.hazards = {2: hazards.raise_error, 4: partial(hazards.wait_for, tmp_path / "go")}
    seen = []
    study = {"sweep": {"a": [1, 2, 3, 4, 5]}, "cluster": ONE_BLOCK, "on_progress": seen.append}
    (run := threading.Thread(target=sweeper, kwargs=study)).start()
    try:
        status = wait_until(lambda: (status := study_status(sweeper.path)).remaining == 2 and status)
        assert (status.state, status.solved, status.reused, status.failed) == ("running", 1, 1, 1)
        assert (status.failures[0].message, status.failures[0].parameters) == (
            "ZeroDivisionError: a bug",
            {"a": 2},
        )
        assert sweeper.read().a.values.tolist() == [1]
        with pytest.raises(RunError, match=r"another run \(process \d+ on "):
            prune(sweeper.path)
    finally:
        (tmp_path / "go").touch()
        run.join()
    assert [(step.done, step.failed) for step in (seen[0], seen[-1])] == [(1, 0), (5, 1)]
    assert study_folders(tmp_path) == study_folders(sweeper.path) == [sweeper.path]
