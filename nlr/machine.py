"""The cores and the memory that this process may use, within a container or a batch job."""

import gc
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
}
# Set for a solver process of a sweep: the bytes that are its own, of a memory that workers share.
MEMORY_SHARE = "NLR_MEMORY_SHARE"
_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _cgroup_numbers(*names: str) -> Iterator[list[int]]:
    """The numbers in these files, for each control group around this process that sets them all."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []:
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for mount in {controllers, *controllers.split(",")}:
            for folder in (_CGROUPS / mount / part for part in (group, *group.parents)):
                with suppress(OSError, ValueError):  # no limit is written as "max"
                    yield [int(word) for name in names for word in (folder / name).read_text().split()]


def available_cores() -> int:
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    quotas = (*_cgroup_numbers("cpu.max"), *_cgroup_numbers("cpu.cfs_quota_us", "cpu.cfs_period_us"))
    counts += [math.ceil(quota / period) for quota, period in quotas]
    with suppress(KeyError, ValueError):  # not every Slurm confines its jobs
        counts.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    return min(count for count in counts if count > 0)


def collect_seldom() -> None:
    """For a process of nlr's own. Looking for garbage takes a sixth of the time of its imports, and finds none."""
    gc.set_threshold(100_000)


def collect_as_usual() -> None:
    """Undo `collect_seldom`, for a process whose garbage has few objects but large ones."""
    gc.set_threshold(2000)


def memory_share() -> float:
    return float(os.environ.get(MEMORY_SHARE, math.inf))


def available_bytes() -> int:
    """Free memory, or less where a sweep, a batch job, a container or `ulimit -v` sets a limit."""
    import psutil  # only large solves pay for the import

    process = psutil.Process()
    used, limits = process.memory_info(), [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS") and (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(address_space - used.vms)
    groups = (*_cgroup_numbers("memory.max"), *_cgroup_numbers("memory.limit_in_bytes"))
    ceiling = min([memory_share(), *(limit for (limit,) in groups)])
    return max(0, int(min(*limits, ceiling - used.rss)))
