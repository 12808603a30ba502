"""`nlr run`."""

import os
import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from nlr.machine import ONE_THREAD, collect_seldom
from nlr.sweep.errors import RunError

if TYPE_CHECKING:
    from nlr.runner import Finished


def main(arguments: Namespace) -> None:
    if own_process := "numpy" not in sys.modules:  # BLAS counts its threads as it is loaded
        os.environ.update(ONE_THREAD)
        collect_seldom()
    from nlr.cli.files import study_files
    from nlr.study import load_studies

    studies = load_studies(study_files(arguments.studies))
    from nlr.runner import run_studies  # only now: a refusal need not wait for Snakemake and Dask to load

    try:
        finished = run_studies(
            studies,
            arguments.results,
            cores=arguments.cores,
            cluster=arguments.cluster,
            verbose=arguments.verbose,
            retry=arguments.retry_failed,
            fresh=arguments.fresh,
            fork=own_process,
        )
    except RunError as error:
        for study in error.finished:
            print(_summary(study, arguments))
        raise
    for study in finished:
        print(_summary(study, arguments))


def _summary(study: "Finished", arguments: Namespace) -> str:
    if study.worked:
        counts = f"{study.solved:,} solved, {study.reused:,} reused, {study.failed:,} failed"
    else:
        counts = "up to date" + f", {study.failed:,} failed" * bool(study.failed)
    why = " (`nlr status` says why)" * bool(study.failed)
    return f"{study.name}: {counts}{why}. Report: {arguments.results / study.name / 'report.html'}"
