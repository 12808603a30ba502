"""Run with `.ci/with-slurm .venv/bin/pytest -m slurm`."""

import json
import os
import shutil
import subprocess

import pytest
import yaml

from nlr.sweep.clusters import job_queue
from nlr.sweep.errors import RunError
from nlr.sweep.status import study_status
from tests.sweep.harness import NLR, PENDULUM, Sweeper, assert_same_bits, axis, counts, read, wait_until

pytestmark = pytest.mark.slurm
SLURM = {"kind": "slurm", "memory": "2GB", "scheduler_options": {"host": "127.0.0.1"}}


@pytest.fixture(autouse=True)
def private_slurm():
    if not (os.environ.get("NLR_TEST_SLURM") and shutil.which("sbatch")):
        pytest.skip("no test Slurm is running: run under .ci/with-slurm")


def jobs(*options):
    return subprocess.check_output(["squeue", "--noheader", "--format=%i", *options], text=True).split()


@pytest.mark.parametrize(("cores", "max_jobs"), [(2, 1), (1, 2)])
def test_a_sweep_survives_the_cancelling_of_its_jobs(tmp_path, sweeper, cores, max_jobs):
    study = PENDULUM | {"sweep": {"q": axis(600)}}
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    (tmp_path / "slurm.yaml").write_text(yaml.safe_dump(SLURM | {"cores": cores, "max_jobs": max_jobs}))
    folder = tmp_path / "a {b} é" / "study"
    command = [NLR, "run", "study.yaml", "--results", folder.parent]
    with subprocess.Popen([*command, "--cluster", "slurm.yaml"], cwd=tmp_path) as run:
        try:
            wait_until(lambda: run.poll() is not None or len(jobs("--states=R")) == max_jobs)
            wait_until(lambda: run.poll() is not None or study_status(folder).solved >= 20)
            cancelled = jobs()
            subprocess.run(["scancel", *cancelled], check=True)
            wait_until(lambda: not set(cancelled) & set(jobs()))
            assert 0 < study_status(folder).remaining < 600
            assert run.wait(300) == 0
        finally:
            run.terminate()
    assert sum(counts(folder)[:2]) == 600
    wait_until(lambda: not jobs(), 60)
    assert sweeper(study) == (600, 0, 0)
    assert_same_bits(read(folder), sweeper.read())


def test_a_job_that_slurm_refuses_ends_the_run_with_the_reason(tmp_path):
    with pytest.raises(RunError, match="(?s)slurm refused the job.*partition"):
        Sweeper(tmp_path / "study", None)(cluster=SLURM | {"cores": 1, "queue": "absent"})


def test_jobs_that_die_at_their_start_are_replaced_and_then_given_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(job_queue, "_ASK_SECONDS", 1)
    with pytest.raises(RunError, match="3 jobs in a row ended before their workers connected"):
        Sweeper(tmp_path / "study", None)(cluster=SLURM | {"cores": 1, "job_script_prologue": ["exit 1"]})
    assert len(list(tmp_path.glob("slurm-*.out"))) == 3
