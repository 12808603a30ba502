"""What is sent to each kind of queue, and how its answers are read. Only Slurm is run: see test_slurm.py."""

import os
import shlex
import subprocess
import sys

import dask
import pytest

from nlr import ProblemError
from nlr.sweep.clusters import settings
from nlr.sweep.clusters.job_options import QUEUES, queue_class
from nlr.sweep.clusters.job_script import queue_arguments
from nlr.sweep.clusters.queue_states import job_states

NEEDED = {"sge": {"job_extra_directives": "-pe smp 4"}, "htcondor": {"disk": "1GB"}}


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.setattr(settings.shutil, "which", lambda name: "/" not in name or os.access(name, os.X_OK))
    (scratch := tmp_path / "a {b} é; $(c)").mkdir()

    def make(kind, **options):
        given = {"kind": kind, "cores": 4, "memory": "4GB"} | NEEDED.get(kind, {}) | options
        arguments = queue_arguments(settings.cluster_settings(given), scratch)
        del arguments["scheduler_options"]
        return arguments.pop("job_cls")("tls://127.0.0.1:1", name="job", **arguments).job_script()

    make.scratch = scratch
    return make


def worker_options(script):
    command = shlex.split(script.splitlines()[-1])
    return dict(zip(command, command[1:], strict=False))


@pytest.mark.parametrize("kind", sorted(QUEUES.keys() - {"htcondor"}))
def test_a_job_runs_one_thread_on_each_core_over_tls_whatever_the_folder_is_called(kind, script):
    text = script(kind, job_script_prologue="module load x")
    given = worker_options(text)
    assert (given["--nthreads"], given["--nworkers"]) == ("1", "4")
    assert given["--tls-key"] == str(script.scratch / "tls" / "key")
    assert (script.scratch / "tls").stat().st_mode & 0o077 == 0
    assert text.index("\nmodule load x\n") < text.index("OPENBLAS_NUM_THREADS=1")


@pytest.mark.parametrize(
    ("kind", "options", "present", "absent"),
    [
        ("slurm", {"job_extra_directives": "--qos=long"}, "\n#SBATCH --qos=long\n", "#SBATCH q"),
        ("slurm", {"job_extra": "#SBATCH -C a\n--nice"}, "\n#SBATCH -C a\n#SBATCH --nice\n", "#SBATCH #"),
        ("slurm", {"job_directives_skip": "--mem"}, "--cpus-per-task=4\n#SBATCH -t ", "--mem="),
        ("slurm", {"header_skip": ["-t", ""]}, "--cpus-per-task=4\n#SBATCH --mem=4G\n", "#SBATCH -t"),
        ("slurm", {"env_extra": "module load x"}, "\nmodule load x\n", "\nm\n"),
        ("slurm", {"extra": "--lifetime 1h"}, " --lifetime 1h ", " l i f e "),
        ("slurm", {"memory": 16 * 10**9, "nanny": "false"}, "--mem=15G", " --nanny"),
        ("pbs", {"job_directives_skip": "select"}, "#PBS -l walltime=", "ncpus"),
        ("lsf", {"mem": "8GB", "lsf_units": "mb", "walltime": "2:00"}, "-M 8000\n#BSUB -W 2:00", "-M 4000"),
        ("sge", {}, "#$ -pe smp 4\n#$ -l mem_free=954M\n#$ -S /bin/bash\n", "#$ p"),
        (
            "sge",
            {"cores": 1, "job_extra_directives": [], "resource_spec": "h_rss=4G"},
            "-l h_rss",
            "mem_free",
        ),
        ("htcondor", {"job_extra_directives": "+Flavour = 1"}, "\n+Flavour = 1\n", "\n+ = "),
        ("htcondor", {"job_directives_skip": ["RequestDisk", "x"]}, "Cores = 4\n", "RequestDisk"),
        ("htcondor", {"job_script_prologue": ["# x", "cd $(pwd);"]}, "'cd $(DOLLAR)(pwd); export ", "# x"),
    ],
)
def test_an_option_reaches_the_script_as_it_was_meant(script, kind, options, present, absent):
    text = script(kind, **options)
    assert present in text and absent not in text


def test_dasks_own_configuration_is_read_in_the_same_way(script):
    with dask.config.set({"jobqueue.slurm.job-extra-directives": "--qos=long"}):
        assert "\n#SBATCH --qos=long\n" in script("slurm")


@pytest.mark.parametrize("kind", QUEUES)
def test_the_log_directory_is_expanded_and_stays_one_word(script, kind, tmp_path, monkeypatch):
    monkeypatch.setenv("SCRATCH", str(tmp_path))
    text, logs = script(kind, log_directory="$SCRATCH/my logs"), tmp_path / "my logs"
    assert logs.is_dir()
    if kind == "htcondor":
        assert f"\nLogDirectory = {logs}\n" in text
    else:
        paths = [shlex.split(line)[2:] for line in text.splitlines() if line.split()[1:2] in (["-o"], ["-e"])]
        assert len(paths) == 2 and all(path.startswith(f"{logs}/") for (path,) in paths)


def test_the_shell_gets_paths_whole_and_expands_the_nodes_variables(script, tmp_path):
    (python := tmp_path / "my python").write_text('#!/bin/sh\nprintf "%s\\n" "$@"')
    python.chmod(0o755)
    text = script("slurm", python=str(python), local_directory="$TMPDIR/a b")
    words = subprocess.check_output(["bash", "-c", text], env=os.environ | {"TMPDIR": "/node"}, text=True)
    assert "\n--local-directory\n/node/a b\n" in words


@pytest.mark.parametrize(
    ("kind", "key", "value", "message"),
    [
        ("slurm", "memory", 16000, "Give its unit, as in 16000MB"),
        ("pbs", "memory", "16", "Give its unit"),
        ("slurm", "memory", "200MB", "leaves each worker 50 MB"),
        ("slurm", "memory", "plenty", "Give a size"),
        ("lsf", "mem", "16000", "Give its unit"),
        ("htcondor", "disk", "1000", "Give its unit"),
        ("htcondor", "disk", None, "this is missing"),
        ("htcondor", "job_extra_directives", "--qos", "name = value"),
        ("slurm", "job_extra_directives", "qos=long", "with its dashes"),
        ("slurm", "job_extra_directives", {"qos": "long"}, "Give one line"),
        ("sge", "job_extra_directives", [], "-pe smp 4"),
        ("sge", "job_extra_directives", "-pe smp 2", "-pe smp 4"),
        ("slurm", "log_directory", "$NOT_SET/logs", r"\$NOT_SET is not set"),
        ("pbs", "log_directory", "a:b", "a path with : in it"),
        ("slurm", "job_name", "my sweep", "one word"),
        ("slurm", "account", "$PROJECT", "one word"),
        ("slurm", "queue", ["a", "b"], "Give one line"),
        ("slurm", "processes", 5, "more than the job's 4 cores"),
        ("slurm", "nanny", "no", "true or false"),
        ("slurm", "walltime", "1h", "01:30:00"),
        ("lsf", "walltime", "01:00:00", '"01:30"'),
        ("slurm", "scheduler_options", "127.0.0.1", "give a mapping"),
    ],
)
def test_an_option_that_would_give_a_wrong_script_is_refused_by_name(script, kind, key, value, message):
    with pytest.raises(ProblemError, match=f"^cluster.{key}: .*{message}"):
        script(kind, **{key: value})


@pytest.mark.parametrize("kind", QUEUES)
def test_dask_jobqueue_accepts_each_kind(kind, script):
    given = {"kind": kind, "cores": 4, "memory": "4GB", "scheduler_options": {"host": "127.0.0.1"}}
    arguments = queue_arguments(settings.cluster_settings(given | NEEDED.get(kind, {})), script.scratch)
    with queue_class(kind)(**arguments) as cluster:
        assert f"{sys.executable} -m distributed.cli.dask_worker tls://127.0.0.1:" in cluster.job_script()


# Written after each queue's documented format: one job queued, one running, one failed and one forgotten.
ANSWERS = {
    "pbs": (
        "qstat",
        ["1.head", "2.head", "3.head", "4.head"],
        "Job id  Name  User  Time Use S Queue\n------ -----\n1.he*  dask  me  0 Q work\n2.he*  dask  me  00:01 R work",
        "qstat: 3.head Job has finished, use -x or -H to obtain historical job information\n"
        "qstat: Unknown Job Id 4.head",
    ),
    "lsf": (
        "bjobs",
        ["1", "2", "3", "4"],
        "JOBID USER STAT QUEUE FROM_HOST\n1 me PEND normal a\n2 me RUN normal a\n3 me EXIT normal a",
        "Job <4> is not found",
    ),
    "sge": (
        "qstat",
        ["1", "2", "3", "4"],
        "job-ID prior name user state\n---\n 1 0.5 dask me qw 1/2\n 2 0.5 dask me r 1/2\n 3 0.5 dask me Eqw 1/2",
        "",
    ),
    "htcondor": ("condor_q", ["1.0", "2.0", "3.0", "4.0"], "1 0 1\n2 0 2\n3 0 5", ""),
}


@pytest.mark.parametrize("kind", ANSWERS)
def test_a_dead_job_is_told_from_a_queued_one_and_from_a_queue_that_is_down(kind, tmp_path, monkeypatch):
    command, jobs, output, complaints = ANSWERS[kind]
    monkeypatch.setenv("PATH", str(tmp_path))

    def answer(output, complaints):
        lines = [f"echo {shlex.quote(output)}", f"echo {shlex.quote(complaints)} >&2"]
        (tmp_path / command).write_text("\n".join(["#!/bin/sh", *lines, f"exit {int(bool(complaints))}"]))
        (tmp_path / command).chmod(0o755)
        return [state.phase for state in job_states(kind, jobs).values()]

    assert job_states(kind, jobs) == {}
    assert answer(output, complaints) == ["queued", "running", "ended", "ended"]
    assert answer("", "cannot connect to server 1 (errno=111)") == []
