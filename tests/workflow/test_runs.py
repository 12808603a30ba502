"""The real workflow, as a user starts it and stops it."""

import json
import os
import pty
import signal
import subprocess
import sys
import termios
from contextlib import suppress

import psutil
import pytest

import nlr
from nlr.study import study_from_mapping
from nlr.sweep.errors import RunError
from nlr.sweep.folder import Folder
from nlr.sweep.reuse.prune import prune
from nlr.sweep.status import study_status
from tests.sweep.harness import (
    NLR,
    ROOT,
    SCALAR,
    SNAKEMAKE,
    assert_same_bits,
    axis,
    clone_workflow,
    counts,
    read,
    snakemake,
    wait_until,
    write,
)

SMALL = SCALAR | {"sweep": {}}


def times(folder):
    files = [file for file in folder.rglob("*") if file.is_file() and file.name != "lock"]
    return {file: file.stat().st_mtime_ns for file in files}


def group_is_gone(run):
    for process in psutil.process_iter():
        with suppress(ProcessLookupError, psutil.Error):
            if os.getpgid(process.pid) == run.pid and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


@pytest.fixture
def clone(tmp_path):
    return clone_workflow(tmp_path / "a clone é")


def test_snakemake_runs_the_listed_studies_and_then_only_an_edited_one(clone):
    studies = [write(clone / name, SMALL).name for name in ("one.yaml", "two {x}.yaml")]
    write(clone / "config/config.yaml", {"studies": studies})
    one, two = clone / "results/one", clone / "results/two {x}"
    assert (first := snakemake(clone, "--cores", "1")).returncode == 0, first.stderr
    assert sorted([counts(one), counts(two)]) == [(0, 1, 0), (1, 0, 0)]
    assert {"study.zarr", "summary.csv", "report.html", "run.json"} <= {path.name for path in one.iterdir()}
    assert json.loads((one / "choice.json").read_text()) is None  # nothing was simulated

    before = times(one)
    (clone / "one.yaml").write_text(json.dumps(SMALL) + "\n# only a comment")
    write(clone / "two {x}.yaml", SMALL | {"sweep": {"a": [2]}})
    everything = times(clone / "results")
    planned = snakemake(clone, "--dry-run")
    assert (planned.stdout + planned.stderr).count("rule solve_study:") == 1
    assert times(clone / "results") == everything
    assert snakemake(clone, "--cores", "1").returncode == 0
    assert times(one) == before
    assert read(two).a.values.tolist() == [2]
    assert (report := snakemake(clone, "--report", "all.html")).returncode == 0, report.stderr
    assert "convergence.svg" in (clone / "all.html").read_text()


@pytest.mark.thorough
def test_snakemakes_own_flags_leave_the_store_and_only_fresh_solves_again(clone):
    write(clone / "config/config.yaml", {"studies": write(clone / "one.yaml", SMALL).name})
    folder = clone / "results/one"
    nlr.run(clone / "one.yaml", folder.parent, cores=1)
    assert snakemake(clone, "--delete-all-output").returncode == 0
    assert (folder / "study.zarr").exists() and not (folder / "report.html").exists()
    assert snakemake(clone, "--cores", "1", "--forceall").returncode == 0
    assert counts(folder) == (0, 1, 0)
    assert snakemake(clone, "--cores", "1", "--config", "fresh=true").returncode == 0
    assert counts(folder) == (1, 0, 0)


@pytest.mark.thorough
def test_as_a_module_the_workflow_locks_its_folder_and_stops_at_ctrl_c(tmp_path):
    write(tmp_path / "long.yaml", SCALAR | {"sweep": {"a": axis(50_000)}})
    (tmp_path / "Snakefile").write_text(
        f"module nlr:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n    config: {{'studies': ['long.yaml']}}\n"
        "use rule * from nlr as nlr_*\n"
    )
    folder = Folder(tmp_path / "results/long")
    with subprocess.Popen([*SNAKEMAKE, "--cores", "1"], cwd=tmp_path, start_new_session=True) as run:
        try:
            wait_until(lambda: run.poll() is not None or folder.block_files())
            with pytest.raises(RunError, match="another run"):
                prune(folder.path)
            assert study_status(folder.path).state == "running"
            os.killpg(run.pid, signal.SIGINT)
            wait_until(lambda: group_is_gone(run), 60)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
    assert study_status(folder.path).state == "interrupted"

    write(tmp_path / "long.yaml", SCALAR | {"sweep": {"a": [1]}})
    assert (last := snakemake(tmp_path, "--cores", "2")).returncode == 0, last.stderr
    assert counts(folder.path) == (0, 1, 0) and (folder.path / "report.html").exists()


def test_ctrl_c_stops_a_sweep_whichever_thread_the_system_hands_it_to(tmp_path):
    study = write(tmp_path / "long.yaml", SCALAR | {"sweep": {"a": axis(50_000)}})
    folder, command = Folder(tmp_path / "results/long"), [NLR, "run", study, "--cores", "1"]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True) as run:
        try:
            wait_until(lambda: run.poll() is not None or len(folder.block_files()) > 1)
            (workflow,) = psutil.Process(run.pid).children()
            sleeper = min(thread.id for thread in workflow.threads() if thread.id != workflow.pid)
            os.kill(sleeper, signal.SIGINT)  # Linux prefers the thread that is named
            wait_until(lambda: group_is_gone(run), 30)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
    assert study_status(folder.path).state == "interrupted"


def test_without_file_locks_a_sweep_ends_with_one_line(tmp_path):
    lines = [
        "import signal, sys",
        "sys.modules['fcntl'] = None",
        "del signal.SIGPROF",
        "from nlr.cli import main",
        f"sys.exit(main(['run', {str(write(tmp_path / 'study.yaml', SMALL))!r}]))",
    ]
    run = subprocess.run(
        [sys.executable, "-c", "\n".join(lines)], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 1 and run.stderr.count("\n") == 1 and "POSIX" in run.stderr
    assert not (tmp_path / "results").exists()


def test_snakemake_refuses_a_mistake_before_it_makes_anything(clone):
    write(clone / "bad.yaml", SMALL | {"cots": "x^2"})
    refused = snakemake(clone, "--cores", "1", "--config", "studies=bad.yaml")
    assert refused.returncode == 2
    assert "bad.yaml:1: cots" in refused.stderr and "Traceback" not in refused.stderr
    assert not (clone / "results").exists()


def test_the_same_command_finishes_a_run_that_was_stopped_and_then_killed(tmp_path, sweeper):
    study = SCALAR | {"sweep": {"a": axis(1000)}}
    folder = Folder(tmp_path / "re {sults} é" / "a $(study); {x}")
    command = [NLR, "run", write(tmp_path / f"{folder.path.name}.yaml", study), "--cores", "1"]
    command += ["--results", folder.path.parent]

    def stop_in_mid_sweep(how, **output):
        earlier = set(folder.block_files())
        with subprocess.Popen(command, start_new_session=True, **output) as run:
            try:
                wait_until(lambda: run.poll() is not None or len(set(folder.block_files()) - earlier) > 3)
                os.killpg(run.pid, signal.SIGSTOP)
                with pytest.raises(RunError, match="another run"):
                    nlr.run(command[2], folder.path.parent)
                os.killpg(run.pid, how)
                with suppress(ProcessLookupError):
                    os.killpg(run.pid, signal.SIGCONT)
                assert run.wait(60) != 0
                wait_until(lambda: group_is_gone(run), 30)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(run.pid, signal.SIGKILL)
        wait_until(lambda: not folder.is_locked(), 30)
        status = study_status(folder.path)
        assert status.state == "interrupted" and not folder.store.exists()
        return status.solved + status.reused

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    stopped_at = stop_in_mid_sweep(signal.SIGINT, stderr=terminal)
    shown = os.read(screen, 1 << 16).decode()
    assert "/1000" in shown and "Traceback" not in shown
    killed_at = stop_in_mid_sweep(signal.SIGKILL)
    assert 0 < stopped_at < killed_at < 1000

    last = subprocess.run(command, capture_output=True, text=True)
    assert (last.returncode, last.stderr) == (0, "")
    solved, reused, _ = counts(folder.path)
    assert solved + reused == 1000 and killed_at <= reused <= killed_at + 1
    assert folder.block_files() == [] and (folder.path / "report.html").exists()
    sweeper(study)
    assert_same_bits(read(folder.path), sweeper.read())


def test_a_client_is_used_and_left_open_and_a_second_run_does_nothing(tmp_path, client, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(write(tmp_path / "file", {}) / "cannot be made"))
    worker = client.cluster.workers[0]
    tasks = worker.state.executed_count
    dataset = nlr.run(SMALL | {"sweep": {"q": [0, 4]}}, client=client)
    assert dataset.P[1, 0, 0] == pytest.approx(2)
    assert worker.state.executed_count == tasks + 2 and client.status == "running"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "results"]
    before = times(tmp_path / "results/study")
    assert_same_bits(nlr.run(SMALL | {"sweep": {"q": [0, 4]}}, client=client), dataset)
    assert times(tmp_path / "results/study") == before
    assert len(list(tmp_path.glob("results/.snakemake/log/*"))) == 1  # Snakemake was not even started
    (table := tmp_path / "results/study/summary.csv").unlink()
    nlr.run(SMALL | {"sweep": {"q": [0, 4]}}, client=client)
    assert table.exists() and worker.state.executed_count == tasks + 2


def test_a_study_in_which_every_point_fails_is_an_error_with_its_results_written(tmp_path, client):
    with pytest.raises(RunError, match="every point of study failed.\n  2 no solution"):
        nlr.run(SMALL | {"dynamics": ["a*x + x^2"], "sweep": {"a": [1, 2]}}, tmp_path, client=client)
    assert counts(tmp_path / "study") == (0, 0, 2)
    assert (read(tmp_path / "study").status == 2).all() and (tmp_path / "study/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cores": 0}, "cores: it is 0"),
        ({"cores": 1.5}, "cores: it is 1.5"),
        ({"cluster": "slurm.yaml"}, "cluster: 'slurm.yaml' is not"),
        ({"results": f"{__file__}/below"}, "is a file"),
        ({"client": "tcp://127.0.0.1:1"}, "client: give a `distributed.Client`"),
        ({"study": study_from_mapping(SMALL, "a/../../b")}, "cannot name a study's results folder"),
        ({"study": ["a.yaml"]}, "Give one file's path"),
        ({"study": SMALL | {"dynamics": ["1 + u"]}}, "not an equilibrium"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_made(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(nlr.ProblemError, match=message):
        nlr.run(**{"study": SMALL} | arguments)
    assert not list(tmp_path.iterdir())


def test_a_folder_with_someone_elses_figures_is_not_taken_over(tmp_path):
    (tmp_path / "study/figures").mkdir(parents=True)
    with pytest.raises(nlr.ProblemError, match="figures of its own"):
        nlr.run(SMALL, tmp_path)
    assert [path.name for path in (tmp_path / "study").iterdir()] == ["figures"]
