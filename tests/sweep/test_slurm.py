"""Run with `.ci/with-slurm .venv/bin/pytest -m slurm`."""

import os
import pty
import shutil
import signal
import subprocess
import termios
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from nlr.cli import main
from nlr.sweep.clusters import job_queue
from nlr.sweep.clusters.settings import cluster_settings
from nlr.sweep.errors import RunError
from nlr.sweep.interruption import interrupted
from nlr.sweep.status import study_status
from tests.sweep import hazards
from tests.sweep.harness import (
    NLR,
    ROOT,
    SCALAR,
    Sweeper,
    assert_same_bits,
    axis,
    clone_workflow,
    counts,
    snakemake,
    wait_until,
    write,
)

pytestmark = pytest.mark.slurm
SLURM = {"kind": "slurm", "cores": 2, "memory": "2GB", "scheduler_options": {"host": "127.0.0.1"}}


def jobs(states="PD,R", field="%i"):
    command = ["squeue", "--noheader", f"--format={field}", f"--states={states}", "--sort=i"]
    return subprocess.check_output(command, text=True).split()


def soon(condition):
    """Slurm is asked twice a second."""
    return wait_until(lambda: condition() or time.sleep(0.5), 600)


@pytest.fixture(autouse=True)
def submitted(tmp_path, monkeypatch):
    """Lists the test's jobs, ended or not. Afterwards, none may be left."""
    if not (os.environ.get("NLR_TEST_SLURM") and shutil.which("sbatch")):
        pytest.skip("no test Slurm is running: run under .ci/with-slurm")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    earlier = set(jobs("all"))
    yield lambda: [job for job in jobs("all") if job not in earlier]
    left = jobs()
    subprocess.run(["scancel", "--me"], check=True)
    assert not left


@pytest.fixture
def in_background():
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit
        interrupted.set()
    interrupted.clear()


def test_a_job_keeps_its_place_for_a_minute_at_the_start_and_after_a_walltime(
    tmp_path, submitted, in_background, capsys
):
    started, release = tmp_path / "started", tmp_path / "release"
    holds = {1: started.touch, 2: partial(hazards.wait_for, release)}
    sweeper = Sweeper(tmp_path / "study", None, holds)
    cluster = SLURM | {"max_jobs": 3, "job_extra_directives": "--begin=now+60", "log_directory": "5% a b"}
    run = in_background(sweeper, sweep={"a": [1, 2]}, cluster=cluster)

    def waits_in_the_queue():
        soon(
            lambda: (
                run.done() or (sweeper.folder.jobs.exists() and "queued" in study_status(sweeper.path).jobs)
            )
        )
        main(["status", str(sweeper.path)])
        return "1 job queued (BeginTime)" in capsys.readouterr().out

    assert waits_in_the_queue()
    soon(lambda: run.done() or started.exists())
    (first,) = submitted()
    subprocess.run(["scontrol", "update", f"JobId={first}", "EndTime=now+1"], check=True)
    assert waits_in_the_queue()
    assert first in jobs("TO,CG")
    release.touch()
    assert sum(run.result(600)[:2]) == 2
    assert len(submitted()) == 2 and len(list(tmp_path.glob("5% a b/*.err"))) == 2


def test_a_sweep_survives_the_cancelling_of_its_jobs(tmp_path, sweeper, in_background):
    release, study = tmp_path / "release", {"sweep": {"a": axis(41, 1, 3)}}
    remote = Sweeper(tmp_path / "a {b} é" / "study", None, {2: partial(hazards.wait_for, release)})
    run = in_background(remote, **study, cluster=SLURM | {"cores": 1, "max_jobs": 2})
    soon(lambda: run.done() or (remote.folder.block_files() and study_status(remote.path).solved >= 5))
    assert len(cancelled := jobs()) == 2
    subprocess.run(["scancel", *cancelled], check=True)
    soon(lambda: not set(cancelled) & set(jobs("R,CG")))
    release.touch()
    assert sum(run.result(600)[:2]) == 41
    sweeper(**study)
    assert_same_bits(remote.read(), sweeper.read())


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGHUP])
def test_the_bar_tells_of_queued_jobs_and_an_interruption_cancels_them(tmp_path, stop):
    write(tmp_path / "study.yaml", SCALAR)
    write(tmp_path / "slurm.yaml", SLURM | {"max_jobs": 9, "job_extra_directives": "--hold"})
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    command, shown = [NLR, "run", "--cluster", "slurm.yaml"], b""
    with subprocess.Popen(command, stderr=terminal, start_new_session=True) as run:
        os.close(terminal)
        try:
            while b"3 jobs queued (JobHeldUser)" not in shown:
                shown += os.read(screen, 1 << 16)
        finally:
            os.killpg(run.pid, stop)
    wait_until(lambda: study_status(tmp_path / "results/study").state == "interrupted")


def test_jobs_with_nothing_to_do_are_given_back(tmp_path, monkeypatch):
    monkeypatch.setattr(job_queue, "_IDLE_SECONDS", 0)
    queue = job_queue.JobQueue(
        cluster_settings(SLURM | {"max_jobs": 3, "job_extra_directives": "--hold"}), tmp_path
    )
    try:
        queue.tend(100)
        queue.tend(1)
        assert len(jobs()) == 3  # whichever starts first will have work
        queue.tend(0)
        assert len(jobs()) == 1
    finally:
        queue.close()


def test_a_wait_that_the_user_has_limited_ends_with_the_reason(tmp_path):
    with pytest.raises(RunError, match=r"no worker for 6 s: 1 job queued \(JobHeldUser\)"):
        Sweeper(tmp_path / "study", None)(cluster=SLURM | {"wait": 6, "job_extra_directives": "--hold"})


def test_a_job_that_slurm_refuses_ends_the_run_with_the_reason(tmp_path):
    with pytest.raises(RunError, match="slurm refused the job.*partition"):
        Sweeper(tmp_path / "study", None)(cluster=SLURM | {"queue": "absent"})


def test_jobs_that_die_at_their_start_are_replaced_and_then_given_up(tmp_path):
    with pytest.raises(RunError, match="3 jobs in a row ended before their workers connected"):
        Sweeper(tmp_path / "study", None)(cluster=SLURM | {"job_script_prologue": "exit 1"})
    assert len(list(tmp_path.glob("slurm-*.out"))) == 3


def test_snakemakes_own_executor_solves_in_a_job_of_a_few_cores(tmp_path, submitted):
    clone = clone_workflow(tmp_path / "clone")
    write(
        clone / "config/config.yaml",
        {"studies": write(clone / "one.yaml", SCALAR | {"sweep": {"a": [1, 2]}}).name},
    )
    prompt = ["--slurm-init-seconds-before-status-checks", "5", "--seconds-between-status-checks", "2"]
    run = snakemake(clone, "--executor", "slurm", "--jobs", "1", "--slurm-status-command", "squeue", *prompt)
    assert run.returncode == 0, run.stderr
    assert counts(clone / "results/one") == (2, 0, 0) and (clone / "results/one/report.html").exists()
    assert len(submitted()) == 1 and jobs("all", "%C")[-1] == "2"
