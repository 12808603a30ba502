"""`nlr check`."""

import warnings
from argparse import Namespace

from nlr.cli.files import study_files
from nlr.errors import ProblemError
from nlr.machine import available_cores
from nlr.quantities import counted, duration, size
from nlr.study import Study, load_studies
from nlr.study.probing import described_point, spread_indices

_TRIED = 32
_START_SECONDS = 6  # the workflow, the cluster and the report, whatever the study


def main(arguments: Namespace) -> int:
    paths = study_files(arguments.studies)
    for path, study in zip(paths, load_studies(paths), strict=True):
        tried, failures = _try_riccati(study)
        if len(failures) == study.design.size:
            raise ProblemError(f"{path}: no point has a solution. {failures[0]}")
        print(f"{path}: valid")
        for label, text in _facts(study, arguments.cores or available_cores()).items():
            print(f"  {label:<10}{text}")
        if failures:
            print(f"  {'warning':<10}{len(failures)} of the {tried} points tried will fail. {failures[0]}")
    return 0


def _try_riccati(study: Study) -> tuple[int, list[str]]:
    indices, failures = spread_indices(study.design, _TRIED), []
    for point in map(study.design.point, indices):
        try:
            study.problem.solve(1, point)
        except ProblemError as error:
            failures.append(f"At {described_point(point) or 'the defaults'}: {error}")
    return len(indices), failures


def _facts(study: Study, cores: int) -> dict[str, str]:
    from nlr.sweep.execution.estimate import (  # not before the study is known to be sound
        disk_bytes,
        seconds_per_point,
    )

    warnings.simplefilter("ignore", RuntimeWarning)  # of the points that are solved only to be timed
    problem, design, each = study.problem, study.design, seconds_per_point(study)
    axes = " x ".join(f"{length:,} {dim}" for dim, length in zip(design.dims, design.shape, strict=True))
    total = _START_SECONDS + each * -(-design.size // cores)
    work = filter(None, (analysis.cost() for analysis in study.analyses.values()))
    return {
        "problem": f"{counted(len(problem.states), 'state')}, {counted(len(problem.inputs), 'input')}",
        "sweep": counted(design.size, "point") + f" ({axes})" * bool(axes),
        "orders": ", ".join(map(str, study.orders)),
        "analyses": ", ".join(work),
        "time": f"about {duration(total)} on {counted(cores, 'core')} ({duration(each)} for each point here)",
        "disk": f"up to {size(disk_bytes(study))}, and twice that while a run finishes",
    }
