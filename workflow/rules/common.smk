import re
from pathlib import Path

from nlr.sweep.stages import Stages

# Every study is checked here, before any runs.
stages = Stages(config, workflow)

# So that, as a module, the rules claim no other workflow's files.
STUDY_FOLDERS = "|".join(map(re.escape, stages.folders))


onstart:
    stages.start()


onsuccess:
    stages.finish()


def in_each_folder(*names):
    return [str(Path(folder, name)) for folder in stages.folders for name in names]


def in_results(name):
    return str(Path(stages.results, name))


def when_out_of_date(wildcards):
    return stages.plan(wildcards.folder, f"{wildcards.folder}/.state/solved")


def solve_threads(wildcards):
    return stages.threads(wildcards.folder)


def solve_megabytes(wildcards, threads):
    return 1000 + 500 * threads


def study_name(wildcards):
    return stages.studies[wildcards.folder].name.replace("{", "(").replace("}", ")")
