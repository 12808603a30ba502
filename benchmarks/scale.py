"""What a sweep costs beyond its solves, and how that grows with the count of points.

Usage: python -m benchmarks.scale [--quick] [--cores N] [waits] [throughput] [growth] [scheduler]
The full run takes about 20 minutes on two cores, and 15 GB of disk in the temporary folder.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.problems import F8
from benchmarks.timing import print_table, yardstick
from nlr.machine import ONE_THREAD
from nlr.study import study_from_mapping
from nlr.sweep.clusters.settings import ClusterSettings
from nlr.sweep.driver import Progress, sweep
from nlr.sweep.execution.backlog import Backlog
from nlr.sweep.folder import Folder
from nlr.sweep.reuse.recipe import Recipe

LARGE, WORKERS = 10**7, 1000
ORDERS = [5, 10, 20, 30]
SIMULATED = {"simulate": {"initial_states": [[0.3, 0, 0]], "horizon": 30}}


def f8(points: int, orders: list[int]) -> dict[str, Any]:
    """The F-8 over its two weights, with the default directions and no simulation."""
    lengths = {"q": max(points // 100, 1), "r": 100}
    axes = {name: {"from": 0.1, "to": 10, "points": n, "scale": "log"} for name, n in lengths.items()}
    weights = {"parameters": {"q": 0.25, "r": 1}, "cost": "q/2*(x1^2 + x2^2 + x3^2) + r/2*u^2"}
    return F8 | weights | {"orders": orders, "sweep": axes}


def loop(mapping: dict[str, Any], work: str, indices: range) -> float:
    """Seconds for these points in a plain loop, once warm. `work` is "solve", or "stored" for all that a run keeps."""
    study = study_from_mapping(mapping)
    recipe, points = Recipe.of(study), [study.design.point(index) for index in indices]

    def one(parameters: dict[str, float]) -> None:
        solution = study.problem.solve(recipe.order, parameters)
        if work == "stored":
            recipe.measure(solution, recipe.tags, {})

    one(points[0])
    start = time.perf_counter()
    for parameters in points:
        one(parameters)
    return time.perf_counter() - start


def bare_rate(mapping: dict[str, Any], work: str, cores: int, every: int = 1) -> float:
    """Points a second, with one loop on each core."""
    size = study_from_mapping(mapping).design.size
    shares = [range(core * every, size, cores * every) for core in range(cores)]
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        seconds = pool.map(loop, [mapping] * cores, [work] * cores, shares)
        return sum(len(share) / taken for share, taken in zip(shares, seconds, strict=True))


@dataclass
class Usage:
    points: int
    seconds: float = 0
    after_solve: float = 0
    peaks: dict[str, int] = field(default_factory=dict)  # bytes, by the role of a process
    driver_seconds: float = 0  # of processor time, up to the end of the solve stage
    driver_peak: int = 0  # likewise
    most_files: int = 0
    files: int = 0
    disk: int = 0


def role(process: psutil.Process, command: psutil.Process) -> str:
    """The command starts the workflow, and that starts the processes that solve and draw."""
    return "command" if process == command else "workflow" if process.ppid() == command.pid else "solver"


def peak_bytes(process: psutil.Process) -> int:
    with suppress(FileNotFoundError, IndexError):
        return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return int(process.memory_info().rss)


def run_command(mapping: dict[str, Any], directory: str, cores: int) -> list[Any]:
    (study := Path(directory, "f8.yaml")).write_text(json.dumps(mapping))
    options = ["--results", Path(directory, "results"), "--cores", str(cores)]
    return [Path(sys.executable).with_name("nlr"), "run", study, *options]


def whole_command(mapping: dict[str, Any], cores: int) -> Usage:
    usage = Usage(study_from_mapping(mapping).design.size)
    with tempfile.TemporaryDirectory() as directory:
        folder, command = Folder(Path(directory, "results", "f8")), run_command(mapping, directory, cores)
        start = time.perf_counter()
        run = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while run.poll() is None:
            with suppress(psutil.Error, ProcessLookupError):
                for process in (run, *run.children(recursive=True)):
                    name, peak = role(process, run), peak_bytes(process)
                    usage.peaks[name] = max(usage.peaks.get(name, 0), peak)
                    if name == "workflow" and not folder.stamp.exists():
                        usage.driver_seconds, usage.driver_peak = sum(process.cpu_times()[:2]), peak
            usage.most_files = max(usage.most_files, sum(len(names) for *_, names in os.walk(folder.path)))
            with suppress(psutil.TimeoutExpired):
                if run.wait(0.5):
                    sys.exit("the run failed")
        usage.seconds = time.perf_counter() - start
        usage.after_solve = time.time() - folder.stamp.stat().st_mtime
        if json.loads(folder.counts.read_text())["solved"] != usage.points:
            sys.exit("some points were not solved")
        sizes = [file.stat().st_size for file in folder.path.rglob("*") if file.is_file()]
        usage.files, usage.disk = len(sizes), sum(sizes)
    return usage


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def waits(cores: int, few: int, many: int, repeats: int) -> None:
    """The best of several runs, unwatched. A further point is the slope between two sizes."""

    def first_and_again(points: int) -> list[float]:
        with tempfile.TemporaryDirectory() as directory:
            command, times = run_command(f8(points, ORDERS), directory, cores), []
            for _ in range(2):
                start = time.perf_counter()
                subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
                times.append(time.perf_counter() - start)
        return times

    units, runs, solves = [], [], []
    for _ in range(repeats):
        units.append(yardstick())
        solves.append(loop(f8(few, ORDERS), "solve", range(few)) / few)
        runs.append([*first_and_again(few), first_and_again(many)[0]])
    unit, (first, again, longer) = min(units), np.min(runs, axis=0)
    further, solve = (longer - first) / (many - few), min(solves)
    stored = cores / bare_rate(f8(few, ORDERS), "stored", cores)
    print_table(
        f"Waits: the F-8 at orders {ORDERS}, {cores} cores",
        ["work", "time", "ratio"],
        [
            (f"{few} points, start to report", f"{first:.1f} s", f"{first / unit:,.0f} yardsticks"),
            ("the same with nothing to do", f"{again:.1f} s", f"{again / unit:,.0f} yardsticks"),
            ("each further point", f"{further * 1e3:.1f} ms", f"{further / solve:.2f} bare solves"),
            (
                "the same, summed over the cores",
                f"{cores * further * 1e3:.1f} ms",
                f"{cores * further / solve:.2f} bare solves",
            ),
            (
                "of which the solve and its analyses",
                f"{stored * 1e3:.1f} ms",
                f"{stored / solve:.2f} bare solves",
            ),
        ],
    )


def throughput(cores: int, seconds: float, name: str, more: dict[str, Any]) -> None:
    """The machine's speed drifts, so the bare loops run half before the command and half after it."""
    study = f8(int(seconds * bare_rate(f8(200, ORDERS) | more, "stored", cores)), ORDERS) | more
    before = bare_rate(study, "stored", cores, every=2)
    usage = whole_command(study, cores)
    bare, rate = (before + bare_rate(study, "stored", cores, every=2)) / 2, usage.points / usage.seconds
    print(f"Throughput: the F-8 at orders {ORDERS}, {name}, {usage.points:,} points, {cores} cores")
    print(f"  nlr run: {usage.seconds:.1f} s, {usage.after_solve:.1f} s of it reports; {rate:.1f} points/s")
    print(f"  bare loops: {bare:.1f} points/s; {rate / bare:.0%} (target 90%: {verdict(rate >= 0.9 * bare)})")
    alone = bare_rate(study, "solve", cores, every=7)
    print(f"  bare loops of `solve` alone, with no radii or other analysis: {alone:.1f} points/s")


def growth(cores: int, points: int) -> tuple[Usage, Usage]:
    print(f"Growth: the F-8 at order 10, {cores} cores")
    small, large = (whole_command(f8(count, [10]), cores) for count in (points // 10, points))
    for usage in (small, large):
        peaks = ", ".join(f"{name} {peak / 1e6:.0f}" for name, peak in sorted(usage.peaks.items()))
        print(
            f"  {usage.points:>7,} points: {usage.seconds:.1f} s, {usage.after_solve:.1f} s of it reports; "
            f"peak MB: {peaks}; {usage.files} files ({usage.most_files} at most); {usage.disk / 1e6:.0f} MB"
        )
    slower = large.seconds / small.seconds
    larger = max(large.peaks[name] / peak for name, peak in small.peaks.items())
    print(f"  time x{slower:.2f} (target 11: {verdict(slower <= 11)})")
    print(
        f"  peak memory, in the process where it grew most, x{larger:.2f} (target 1.5: {verdict(larger <= 1.5)})"
    )
    print(f"  files {large.files} (target 5,000: {verdict(large.files < 5000)})")
    return small, large


def scheduler(cores: int, tasks: int) -> float:
    """Processor seconds for each task in the process that holds the scheduler and its client."""
    marks: list[tuple[int, float]] = []

    def mark(progress: Progress) -> None:
        if 0.1 * progress.total < progress.done < 0.9 * progress.total:
            marks.append((progress.done, time.process_time()))

    with tempfile.TemporaryDirectory() as directory, (folder := Folder(Path(directory, "f8"))).lock():
        study = study_from_mapping(f8(tasks, [1]))
        sweep(study, folder, ClusterSettings(block_size=1), cores, on_progress=mark)
    cost = (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])
    print(f"Scheduler and client: {cost * 1e3:.2f} ms for each task, over {tasks:,} blocks of one point")
    return cost


def extrapolate(small: Usage, large: Usage, task_cost: float, cores: int) -> None:
    def per_point(name: str) -> float:
        return float(getattr(large, name) - getattr(small, name)) / (large.points - small.points)

    core_seconds, disk = cores * (per_point("seconds") - per_point("after_solve")), per_point("disk")
    backlog, busy = Backlog(np.arange(LARGE), lambda: WORKERS, int(disk)), LARGE * core_seconds / WORKERS
    blocks = sum(1 for _ in iter(lambda: len(backlog.take()), 0))
    print(f"Worked out, not run: {LARGE:,} such points on {WORKERS:,} workers")
    print(f"  workers: {core_seconds * 1e3:.2f} ms a point, so {busy:.0f} s each")
    print(f"  scheduler: {blocks:,} blocks, so {blocks * task_cost:.0f} s; with a task a point, ", end="")
    print(f"{LARGE * task_cost / 3600:.1f} h")
    print(
        f"  disk: {disk / 1e3:.1f} kB a point, so {LARGE * disk / 1e9:.0f} GB, written twice and read once:",
        end="",
    )
    print(f" {3 * LARGE * disk / 1e9 / busy:.0f} GB/s to keep up")
    seconds, memory, report = (per_point(name) for name in ("driver_seconds", "driver_peak", "after_solve"))
    print(f"  driver: {memory:.0f} bytes a point, so {LARGE * memory / 1e9:.1f} GB; ", end="")
    print(f"at most {seconds * 1e6:.0f} us a point, so {LARGE * seconds:.0f} s")
    print(f"  table and report: {report * 1e6:.0f} us a point, so {LARGE * report:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["waits", "throughput", "growth", "scheduler"])
    parser.add_argument("--quick", action="store_true", help="small sizes, at which the targets do not apply")
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    os.environ.update(ONE_THREAD)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    cores, quick, parts = arguments.cores, arguments.quick, arguments.parts
    whole_command(f8(100, [10]), cores)  # so that no timed run compiles a kernel
    if "waits" in parts:
        waits(cores, *((100, 200, 1) if quick else (200, 1200, 3)))
    if "throughput" in parts:
        for seconds, name, more in ((60, "radii", {}), (180, "radii", {}), (60, "one start", SIMULATED)):
            throughput(cores, seconds / 20 if quick else seconds, name, more)
    usages = growth(cores, 5000 if quick else 100_000) if "growth" in parts else None
    task_cost = scheduler(cores, 500 if quick else 3000) if "scheduler" in parts else None
    if usages and task_cost:
        extrapolate(*usages, task_cost, cores)


if __name__ == "__main__":
    main()
