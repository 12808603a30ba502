import gc
import re
import shutil
import subprocess
import sys
from functools import partial

import dask
import psutil
import pytest
from distributed import LocalCluster
from distributed.security import Security

from nlr import ProblemError
from nlr.status import Status
from nlr.store import slabs
from nlr.sweep import driver
from nlr.sweep.clusters import settings, workers
from nlr.sweep.clusters.job_script import security_from
from nlr.sweep.clusters.settings import cluster_settings
from nlr.sweep.errors import RunError
from nlr.sweep.execution import solver_process
from tests.sweep import hazards
from tests.sweep.harness import PENDULUM, ROOT, Sweeper, assert_same_bits, axis, wait_until

THREADED = {"processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def test_workers_and_blocks_of_any_number_give_the_same_bits_and_stay_on_loopback(sweeper, monkeypatch):
    monkeypatch.setattr(slabs, "_MOST_POINTS", 8)
    study = {"sweep": {"q": axis(7), "limit": [2, "inf"]}}
    sweeper(PENDULUM, **study, cluster={"block_size": 100})
    listening = set()
    own = {connection.laddr for connection in psutil.Process().net_connections()}

    def look(progress):
        if progress.done == progress.total and progress.workers:
            for process in (psutil.Process(), *psutil.Process().children()):
                listening.update(c.laddr for c in process.net_connections() if c.status == "LISTEN")

    monkeypatch.setattr(driver, "_LITTLE_BYTES", 0)  # so that workers unpack and write the store
    local = Sweeper(sweeper.apart().path, None)
    Sweeper(local.path, sweeper.client)(PENDULUM, sweep={"limit": [2], "q": [2, 1, 9]})
    assert local(PENDULUM, **study, cluster={"block_size": 1}, cores=2, on_progress=look) == (12, 2, 0)
    assert_same_bits(local.read(), sweeper.read())
    assert {address.ip for address in listening - own} == {"127.0.0.1"}


def test_finished_blocks_are_not_kept_in_memory(tmp_path):
    alive = []

    def count(progress):
        if progress.done == progress.total and not alive:
            gc.collect()
            alive.append(
                sum(type(it) is driver.Block and it.stem.is_relative_to(tmp_path) for it in gc.get_objects())
            )

    Sweeper(tmp_path / "study", None)(sweep={"a": axis(60)}, cluster={"block_size": 1}, on_progress=count)
    assert alive[0] < 20


def test_blas_has_one_thread_whatever_the_environment_says(sweeper, monkeypatch):
    monkeypatch.setattr(solver_process, "idle", [])
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    sweeper.hazards = {2: hazards.tell_threads}
    sweeper(sweep={"a": [1, 2]})
    assert sweeper.read().message.values[1] == "RuntimeError: [1]"


@pytest.mark.thorough
def test_a_point_that_kills_its_dask_worker_fails_alone(sweeper):
    remote = Sweeper(sweeper.path, None, {1: hazards.kill_worker})
    # Or Dask closes a nanny that happens to be restarting its worker 15 s after an earlier death.
    patient = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with patient, LocalCluster(n_workers=1, **THREADED | {"processes": True}) as cluster:
        counts = remote(sweep={"a": [1, 2]}, cluster={"address": cluster.scheduler_address, "block_size": 2})
    assert counts == (1, 0, 1)
    assert remote.read().status.values.tolist() == [Status.WORKER_KILLED, Status.SOLVED]


def test_workers_share_the_memory_that_a_solve_may_take(sweeper, monkeypatch):
    large = {"states": list("vwxyz"), "dynamics": [*"wxyz", "u + v^2"], "cost": "q*v^2 + u^2", "orders": [42]}
    monkeypatch.setattr(workers, "available_bytes", lambda: 10**9)
    local = Sweeper(sweeper.path, None)
    assert local(**large, sweep={"q": [1, 2]}, cores=2) == (0, 0, 2)
    free = re.search(
        r"but (\d+) MB are free for each worker. Use fewer cores", local.read().message.values[0]
    )
    assert 0 < int(free[1]) < 400


def test_a_running_scheduler_is_reached_over_tls_and_left_running(sweeper, tmp_path):
    made = Security.temporary()
    for name, text in {
        "ca": made.tls_ca_file,
        "cert": made.tls_client_cert,
        "key": made.tls_client_key,
    }.items():
        (tmp_path / name).write_text(text)
    files = {"ca_file": str(tmp_path / "ca"), "cert": str(tmp_path / "cert"), "key": str(tmp_path / "key")}
    remote = Sweeper(sweeper.path, None)
    with LocalCluster(1, 1, protocol="tls", security=security_from(files), **THREADED) as cluster:
        file = tmp_path / "cluster.yaml"
        file.write_text(f"address: {cluster.scheduler_address}\ntls: {{ca_file: ca, cert: cert, key: key}}")
        with pytest.raises(RunError, match="cannot connect to the scheduler at tls://"):
            remote(cluster={"address": cluster.scheduler_address, "wait": 1})
        gc.collect()  # Dask deadlocks if it collects the failed client while it starts the next
        assert remote(cluster=file) == (6, 0, 0)
        assert len(cluster.scheduler.workers) == 1


def test_a_cluster_without_workers_is_given_up(sweeper):
    with LocalCluster(n_workers=0, protocol="tcp", **THREADED) as cluster:
        with pytest.raises(RunError, match="no worker for 1 s"):
            Sweeper(sweeper.path, None)(cluster={"address": cluster.scheduler_address, "wait": 1})
        wait_until(lambda: not cluster.scheduler.tasks)


def test_a_worker_that_cannot_see_the_results_folder_says_so(sweeper, monkeypatch):
    make = driver.Block
    monkeypatch.setattr(
        driver, "Block", lambda **fields: make(**fields | {"scratch": sweeper.path / "absent"})
    )
    with pytest.raises(RunError, match="Every node must see the results folder"):
        sweeper()


def test_a_solver_that_cannot_start_is_an_error_and_not_the_fault_of_a_point(sweeper, monkeypatch):
    monkeypatch.setattr(solver_process, "idle", [])
    monkeypatch.setattr(solver_process.sys, "executable", shutil.which("false"))
    with pytest.raises(RunError, match="the solver does not start"):
        sweeper()


def test_solvers_that_ended_while_they_were_idle_are_replaced(sweeper):
    ended = [subprocess.Popen("true", stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(9)]
    assert not any(process.wait() for process in ended)
    solver_process.idle += ended
    assert sweeper() == (6, 0, 0)


def test_an_interruption_does_not_wait_for_a_point(sweeper, tmp_path):
    hanging = tmp_path / "pid"
    local = Sweeper(sweeper.path, None, {1: partial(hazards.sign_and_hang, hanging)})

    def interrupt(_):
        if hanging.exists() and hanging.read_text():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        local(sweep={"a": [1]}, on_progress=interrupt)
    assert not psutil.pid_exists(int(hanging.read_text()))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("locl", "Did you mean 'local'"),
        (5, "give `local`"),
        ({"kind": "slrum"}, "cluster.kind: .*Did you mean 'slurm'"),
        ({"adress": "tcp://127.0.0.1:1"}, "cluster.adress: a local cluster has no such"),
        ({"kind": "scheduler"}, "cluster.address: give"),
        ({"block_size": 0}, "cluster.block_size: .*at least 1"),
        ({"kind": "slurm", "cores": 2}, "cluster.memory: this is missing"),
        ({"kind": "pbs", "cores": 2, "memory": "1GB", "waltime": "1"}, "Did you mean 'walltime'"),
        ({"kind": "pbs", "cores": 2, "memory": "1GB", "walltime": 3600}, "in quotes"),
        ({"kind": "lsf", "cores": 2, "memory": "1GB"}, "`bsub` is not on the PATH"),
        ({"kind": "sge", "min_jobs": 3, "max_jobs": 2}, "cluster.max_jobs: .*at least 3"),
        ({"address": "tls://127.0.0.1:1", "tls": dict.fromkeys(["ca_file", "cert", "key"], "no")}, "no file"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(given, message, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ProblemError, match=message):
        cluster_settings(given)


def test_the_shipped_slurm_example_is_valid(monkeypatch):
    monkeypatch.setattr(settings.shutil, "which", lambda command: command)
    found = cluster_settings(ROOT / "config/clusters/slurm.yaml")
    assert (found.kind, found.max_jobs) == ("slurm", 20)
    assert [found.options[key] for key in ("cores", "memory", "walltime")] == [8, 16 * 10**9, "01:00:00"]


def test_naming_a_queue_leaves_ctrl_c_alone():
    lines = [
        "from signal import SIGINT, getsignal",
        "from nlr.sweep.clusters.job_options import queue_class",
        "before = getsignal(SIGINT)",
        "queue_class('slurm')",
        "assert getsignal(SIGINT) == before",
    ]
    subprocess.run([sys.executable, "-c", "\n".join(lines)], check=True)


def test_the_loss_of_the_scheduler_ends_the_run_and_loses_nothing(sweeper):
    with LocalCluster(1, 1, protocol="tcp", **THREADED) as cluster:

        def close(progress):
            if progress.done >= 2:
                cluster.close()

        with pytest.raises(RunError, match="the scheduler is gone"):
            remote = {"address": cluster.scheduler_address, "wait": 1}
            Sweeper(sweeper.path, None)(sweep={"a": axis(50)}, cluster=remote, on_progress=close)
    assert sweeper(sweep={"a": axis(50)})[1] >= 2
