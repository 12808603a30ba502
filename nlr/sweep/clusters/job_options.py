"""The options of a queue's jobs. dask-jobqueue pastes them into a script unchecked, so they are checked here."""

import os
import re
import shlex
import shutil
import signal
import sys
from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from pathlib import Path
from typing import Any

from nlr.errors import ProblemError, located

QUEUES = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "htcondor": "HTCondorCluster",
}
DIRECTIVE = {"slurm": "#SBATCH", "pbs": "#PBS", "sge": "#$", "lsf": "#BSUB"}
_RENAMED = {
    "extra": "worker_extra_args",
    "job_extra": "job_extra_directives",
    "env_extra": "job_script_prologue",
    "header_skip": "job_directives_skip",
}
_REQUIRED = {"cores": "8", "memory": "16GB", "disk": "2GB"}
_WALLTIMES = {
    "slurm": (r"(\d+-)?\d+(:\d+){0,2}|(?i:infinite|unlimited)", "01:30:00"),
    "lsf": (r"\d+(:\d+)?(/\S+)?", "01:30"),
}
_LEAST_BYTES = 128e6  # a Dask worker that may use less is killed by its nanny as it starts


def queue_class(kind: str) -> Any:
    """Importing dask-jobqueue would make Ctrl-C exit with status 0, and fails outside the main thread."""
    install, signal.signal = signal.signal, lambda *_: None
    try:
        import dask_jobqueue
    finally:
        signal.signal = install

    return getattr(dask_jobqueue, QUEUES[kind])


def option_names(kind: str) -> set[str]:
    classes = queue_class(kind).job_cls.__mro__[:-1]
    parameters = [p for cls in classes for p in signature(cls.__init__).parameters.values()]
    names = {p.name for p in parameters if p.kind == Parameter.POSITIONAL_OR_KEYWORD}
    return names - {"self", "scheduler", "name", "security", "protocol"} | {"scheduler_options"}


def job_options(kind: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The user's options over Dask's configuration, each in the form that dask-jobqueue expects."""
    import dask

    names, options = option_names(kind), {}
    configured = dask.config.get(f"jobqueue.{given.get('config_name') or kind}", {})
    for source in ({key.replace("-", "_"): value for key, value in configured.items()}, given):
        for key in sorted(names & source.keys(), key=lambda key: key not in _RENAMED):
            if source[key] is not None and (source is given or source[key] not in ([], {})):
                with located(key):
                    name = _RENAMED.get(key, key)
                    options[name] = _READERS.get(name, _word)(source[key], kind)
    for key, example in _REQUIRED.items():
        if key in names and key not in options:
            raise ProblemError(f"this is missing. Give it for one job, as in `{key}: {example}`.", (key,))
    options = {"processes": options["cores"], "python": shlex.quote(sys.executable)} | options
    _check_workers(options)
    if kind == "sge":
        _ask_sge_for_resources(options)
    return options


def whole_number(value: Any, least: int = 1) -> int:
    if not (str(value).isdecimal() and int(value) >= least):  # a file, or --config, gives numbers as text
        raise ProblemError(f"it is {value!r}. Give a whole number, at least {least}.")
    return int(value)


def _check_workers(options: Mapping[str, Any]) -> None:
    cores, processes, memory = options["cores"], options["processes"], options["memory"]
    if processes > cores:
        raise ProblemError(
            f"it is more than the job's {cores} cores. Lower it, or leave it out.", ("processes",)
        )
    if memory / processes < _LEAST_BYTES:
        each = f"{memory / processes / 1e6:.3g} MB"
        message = f"it is for the whole job, and leaves each worker {each}. Allow 400 MB for each core."
        raise ProblemError(message, ("memory",))


def _ask_sge_for_resources(options: dict[str, Any]) -> None:
    """dask-jobqueue asks SGE for neither cores nor memory, and SGE ignores a script's first line."""
    cores, directives = options["cores"], options.setdefault("job_extra_directives", [])
    asked = " ".join([*directives, options.get("resource_spec", "")])
    slots = re.search(r"(?<!\S)-pe\s+\S+\s+(\d*)", asked)
    if int(slots[1] or 1 if slots else 1) < cores and not re.search(r"\b(num_proc|excl\w*)\b", asked):
        raise ProblemError(
            f"SGE gives a job {cores} cores only through a parallel environment, and each site names its own "
            f'(see `qconf -spl`). Add one such as "-pe smp {cores}", or set `cores: 1`.',
            ("job_extra_directives",),
        )
    if not re.search(r"(mem|rss|data|mfree)\w*=", asked):
        directives.append(f"-l mem_free={-(-options['memory'] // (cores * 2**20))}M")  # for each slot
    if not re.search(r"(?<!\S)-S\s", asked):
        directives.append("-S /bin/bash")


def _text(value: Any, _: str = "") -> str:
    if not isinstance(value, str | int | float | os.PathLike) or len(str(value).splitlines()) != 1:
        raise ProblemError(f"it is {value!r}. Give one line of text, in quotes if it holds a colon.")
    return str(value).strip()


def _word(value: Any, _: str) -> str:
    if not re.fullmatch(r"[^\s\"'`$;&|<>#\\]+", word := _text(value)):
        raise ProblemError(f"'{word}' would break the job script. Give one word, without quotes or `$`.")
    return word


def flag(value: Any, _: str = "") -> bool:
    if str(value).lower() not in ("true", "false"):
        raise ProblemError(f"it is {value!r}. Give true or false.")
    return str(value).lower() == "true"


def _lines(value: Any, _: str = "") -> list[str]:
    """One text stands for a list of its lines."""
    items = value if isinstance(value, list | tuple | set) else [value]
    lines = [
        line for item in items for line in (item.splitlines() if isinstance(item, str) else [_text(item)])
    ]
    return [line for line in lines if line.strip()]


def _directives(value: Any, kind: str) -> list[str] | dict[str, str]:
    if kind == "htcondor":
        pairs = (
            value.items() if isinstance(value, Mapping) else [line.split("=", 1) for line in _lines(value)]
        )
        if any(len(pair) != 2 for pair in pairs):
            raise ProblemError("give HTCondor's commands as a mapping, or as lines of `name = value`.")
        return {_text(name): _text(setting) for name, setting in pairs}
    lines = [line.strip().removeprefix(DIRECTIVE[kind]).strip() for line in _lines(value)]
    for line in lines:
        if not line.startswith("-"):
            raise ProblemError(
                f"'{line}' is not an option. Give each as the queue takes it, with its dashes."
            )
    return lines


def _arguments(value: Any, _: str) -> list[str]:
    return shlex.split(value) if isinstance(value, str) else _lines(value)


def _bytes(value: Any, _: str) -> int:
    from dask.utils import parse_bytes

    try:
        count = parse_bytes(text := _text(value))
    except ValueError:
        raise ProblemError(f"it is {value!r}. Give a size such as 16GB.") from None
    if count < _LEAST_BYTES and not text[-1].isalpha():
        raise ProblemError(f"{text} would be read as bytes. Give its unit, as in {text}MB or {text}GB.")
    return count


def _walltime(value: Any, kind: str) -> str:
    form, example = _WALLTIMES.get(kind, (r"\d+(:\d*){0,3}", "01:30:00"))
    if isinstance(value, int):
        raise ProblemError(f'YAML has read it as a number. Put it in quotes, as in "{example}".')
    if not re.fullmatch(form, text := _text(value)):
        raise ProblemError(f'{kind} does not read "{text}". For an hour and a half, write "{example}".')
    return text


def _log_directory(value: Any, kind: str) -> str:
    """No queue expands a variable in a directive, so that is done here."""
    path = str(Path(os.path.expandvars(_text(value))).expanduser().resolve())
    if unset := re.search(r"\$\{?\w+\}?", path):
        raise ProblemError(f"{unset[0]} is not set here. Set it, or write the path out.")
    if special := re.search(r'["\\]' if kind == "slurm" else r'["\\$%:,#]', path):
        raise ProblemError(
            f"{kind} cannot write logs to a path with {special[0]} in it. Choose another folder."
        )
    return path


def _local_directory(value: Any, _: str) -> str:
    """Its variables, such as $TMPDIR, are those of the node."""
    path = re.sub(r"^~(?=/|$)", "$HOME", _text(value))
    return path if path[0] in "\"'" else '"' + re.sub(r'(["\\`])', r"\\\1", path) + '"'


def _python(value: Any, _: str) -> str:
    """A path, or a command such as `apptainer exec image python`."""
    command = _text(value)
    return shlex.quote(command) if shutil.which(command) else command


def _shebang(value: Any, _: str) -> str:
    return line if (line := _text(value)).startswith("#!") else f"#!{line}"


def _scheduler_options(value: Any, _: str = "") -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ProblemError("give a mapping, such as {port: 8786}.")
    options = dict(value)
    for key, setting in value.items():
        with located(key):
            if key in ("port", "allowed_failures"):
                options[key] = whole_number(setting, 0)
            elif str(setting).lower() in ("true", "false"):
                options[key] = flag(setting)
    return options


_READERS: dict[str, Callable[[Any, str], Any]] = {
    **dict.fromkeys(("cores", "processes", "job_cpu", "ncpus"), lambda value, _: whole_number(value)),
    **dict.fromkeys(("memory", "mem", "disk"), _bytes),
    **dict.fromkeys(("nanny", "use_stdin"), flag),
    **dict.fromkeys(("job_script_prologue", "job_directives_skip", "worker_extra_args"), _lines),
    **dict.fromkeys(("submit_command_extra", "cancel_command_extra"), _arguments),
    **dict.fromkeys(("resource_spec", "worker_command"), _text),
    "job_extra_directives": _directives,
    "walltime": _walltime,
    "log_directory": _log_directory,
    "local_directory": _local_directory,
    "python": _python,
    "shebang": _shebang,
    "scheduler_options": _scheduler_options,
}
