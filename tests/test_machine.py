import os

import psutil
import pytest

from nlr import machine


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    def lay_out(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    return lay_out


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/pod/box", {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "max 100000"}, 1),
        ("3:cpu,cpuacct:/host/box", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_the_cores_are_those_of_the_quota(cgroups, membership, files, cores):
    cgroups(membership, files)
    assert machine.available_cores() == cores


def test_the_cores_are_those_of_the_slurm_job(cgroups, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "6")
    assert machine.available_cores() == 6


def test_the_memory_is_the_least_of_the_limits_less_what_is_in_use(cgroups, monkeypatch):
    used = psutil.Process().memory_info().rss
    cgroups("0::/job/step", {"job/memory.max": str(used + 10**8), "job/step/memory.max": "max"})
    assert machine.available_bytes() == pytest.approx(1e8, rel=0.1)
    monkeypatch.setenv(machine.MEMORY_SHARE, str(used + 5 * 10**7))
    assert machine.available_bytes() == pytest.approx(5e7, rel=0.2)
