"""Asking a batch queue about its jobs. A job counts as ended only on the queue's word, never on its silence."""

import getpass
import os
import re
import subprocess
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

_ANSWER_SECONDS = 30


class JobState(NamedTuple):
    phase: Literal["queued", "running", "ended"]
    reason: str = ""


States = dict[str, JobState]  # by job id; a job of which the queue said nothing sure is left out
_RUNNING, _ENDED = JobState("running"), JobState("ended")


def _ask(*command: str) -> "subprocess.CompletedProcess[str]":
    # A user's own SQUEUE_PARTITION and the like would hide jobs.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    return subprocess.run(
        command,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=_ANSWER_SECONDS,
        env=environment,
    )


def _listing(*command: str) -> list[list[str]]:
    """The words of each line, from a command that lists every job that has not ended."""
    (answer := _ask(*command)).check_returncode()
    return [line.split() for line in answer.stdout.splitlines() if line.strip()]


def _slurm(jobs: Sequence[str]) -> States:
    """A job that `--clusters` sent elsewhere has the id "12 on cluster name"."""
    states = dict.fromkeys(jobs, _ENDED)
    for elsewhere in {job.lstrip("0123456789") for job in jobs}:
        options = ["--all", "--noheader", "--format=%F %t %r", f"--user={os.getuid()}"]
        clusters = [f"--clusters={name}" for name in elsewhere.split()[-1:]]
        for number, code, *reason in _listing("squeue", *options, *clusters):
            if code in ("PD", "RQ", "RH", "RF"):
                states[number + elsewhere] = JobState("queued", " ".join(reason).removeprefix("None"))
            elif code != "CG":
                states[number + elsewhere] = _RUNNING
    return states


def _by_id(
    command: Sequence[str], jobs: Sequence[str], column: int, gone: str, queued: str, ended: str
) -> States:
    """For a command that gives a row for each job that it knows, and a complaint for each that it does not."""
    answer, states = _ask(*command, *jobs), {}
    by_number = {job.partition(".")[0]: job for job in jobs}
    for line in (answer.stdout + "\n" + answer.stderr).splitlines():
        if not (number := re.search(r"\d+", line)) or not (job := by_number.get(number[0])):
            continue
        if re.search(gone, line):
            states[job] = _ENDED
        elif line.startswith(number[0]) and len(words := line.split()) > 3:
            code = words[column]
            waiting = JobState("queued") if code in queued.split() else _RUNNING
            states[job] = _ENDED if code in ended.split() else waiting
    return states


def _pbs(jobs: Sequence[str]) -> States:
    return _by_id(["qstat"], jobs, -2, "Unknown Job Id|Job has finished", "Q H W T M", "C F X")


def _lsf(jobs: Sequence[str]) -> States:
    return _by_id(["bjobs", "-w"], jobs, 2, "is not found", "PEND PSUSP WAIT PROV", "DONE EXIT ZOMBI")


def _sge(jobs: Sequence[str]) -> States:
    states = dict.fromkeys(jobs, _ENDED)
    for words in _listing("qstat", "-u", getpass.getuser()):
        if len(words) > 4 and "E" not in words[4]:  # a job in error stays listed, but never starts
            states[words[0]] = JobState("queued") if "q" in words[4] else _RUNNING
    return states


def _htcondor(jobs: Sequence[str]) -> States:
    states = dict.fromkeys(jobs, _ENDED)
    for cluster, process, code in _listing("condor_q", *jobs, "-af", "ClusterId", "ProcId", "JobStatus"):
        if code not in ("3", "4", "5"):  # removed, completed, or held, which is how HTCondor fails a job
            states[f"{cluster}.{process}"] = JobState("queued") if code == "1" else _RUNNING
    return states


_ASKERS: dict[str, Callable[[Sequence[str]], States]] = {
    "slurm": _slurm,
    "pbs": _pbs,
    "sge": _sge,
    "lsf": _lsf,
    "htcondor": _htcondor,
}


def job_states(kind: str, jobs: Sequence[str]) -> States:
    try:
        states = _ASKERS[kind](jobs)
    except (OSError, subprocess.SubprocessError, ValueError, KeyError):
        return {}
    return {job: states[job] for job in jobs if job in states}
