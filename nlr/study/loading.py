"""From a file to a checked study. The cheap refusals come first."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from nlr.errors import Key, ProblemError, suggestion
from nlr.expressions.tokens import plain_name
from nlr.study.design import Design
from nlr.study.document import read_document
from nlr.study.model import StudyFile, validated
from nlr.study.names import is_reserved
from nlr.study.probing import check_point, described_point, first_mistake
from nlr.study.problem_keys import with_sources_read
from nlr.study.refusal import FileError
from nlr.study.study import Study
from nlr.study.syntax import check_syntax
from nlr.study.table import Cases, read_table

PathLike = str | os.PathLike[str]


def load_study(path: PathLike) -> Study:
    """Read and check a study file. A refusal is a `ProblemError` with the file, line and key."""
    path = Path(path)
    document = read_document(path)
    if not path.stem.strip() or path.stem.startswith("."):
        raise FileError(path, None, "its name, which names its results folder, starts with a dot. Rename it.")
    with document.locating():
        return _checked(document.data, path.stem, path.parent)


def load_studies(paths: Iterable[PathLike]) -> list[Study]:
    """Check every study before any runs. Each needs its own stem, which names its results folder."""
    by_stem: dict[str, Path] = {}
    for path in map(Path, paths):
        if (stem := plain_name(path.stem).casefold()) in by_stem:  # some file systems ignore case
            message = (
                f"it has the same stem, '{path.stem}', as {by_stem[stem]}, so they would share a results"
            )
            raise FileError(path, None, f"{message} folder. Rename one.")
        by_stem[stem] = path
    return [load_study(path) for path in by_stem.values()]


def study_from_mapping(data: Mapping[str, Any], name: str = "study", check: bool = False) -> Study:
    """The study with these keys. Without `check` they are trusted to be some study's `resolved`."""
    if check:
        return _checked(dict(data), name, Path())
    file = validated(dict(data))
    return Study(file, Design(file), name)


def _checked(data: Any, name: str, folder: Path) -> Study:
    file, cases = validated(with_sources_read(data, folder)), None
    if len(given := [key for key in ("together", "table", "sample") if getattr(file, key)]) > 1:
        message = f"`{given[0]}` already lists the cases. Keep one of them; either may go with a `sweep`."
        raise ProblemError(message, (given[1],))
    if file.table:
        cases = read_table(file.table, folder, list(file.parameters))
        labels = file.labels or cases.labels
        file = file.model_copy(update={"table": None, "together": cases.columns, "labels": labels})
    try:
        file = _with_declared_names(file)
        design = Design(file)
        check_syntax(file)
        design.check_distinct()
        study = Study(file, design, name)
        _check_used(study, file)
    except ProblemError as error:
        if cases and error.key[:1] == ("together",):
            raise FileError(cases.path, cases.header_line, error.message, error.key[1:]) from None
        raise
    _check_points(study, file, cases)
    return study


def _key_of(file: StudyFile, parameter: str) -> Key:
    if parameter in file.sweep:
        return ("sweep", parameter)
    return ("sample", "ranges", parameter) if file.sample else ("together", parameter)


def _with_declared_names(file: StudyFile) -> StudyFile:
    """The swept names checked, and spelled as under `parameters`."""
    declared, seen = {plain_name(name): name for name in file.parameters}, set()

    def respelled(axes: dict[str, Any], *key: str) -> dict[str, Any]:
        for name in axes:
            if (plain := plain_name(name)) not in declared:
                hint = suggestion(name, file.parameters)
                message = f"'{name}' is not a parameter.{hint} Declare it under `parameters`, with a default."
            elif is_reserved(declared[plain]):
                message = (
                    f"'{name}' collides with a variable of the store. Rename it, say to '{name.strip('_')}_'."
                )
            elif plain in seen:
                message = f"'{name}' is swept twice. Keep one."
            else:
                seen.add(plain)
                continue
            raise ProblemError(message, (*key, name))
        return {declared[plain_name(name)]: axis for name, axis in axes.items()}

    update: dict[str, Any] = {"together": respelled(file.together, "together")}
    if file.sample:
        ranges = respelled(file.sample.ranges, "sample", "ranges")
        update["sample"] = file.sample.model_copy(update={"ranges": ranges})
    return file.model_copy(update={**update, "sweep": respelled(file.sweep, "sweep")})


def _check_used(study: Study, file: StudyFile) -> None:
    for name, role in study.roles.items():
        if role == "loop" and not any(plain_name(name) in names for names in study.names.values()):
            message = f"nothing uses '{name}', so sweeping it would change nothing."
            raise ProblemError(f"{message} Put it in the equations, or do not sweep it.", _key_of(file, name))


def _check_points(study: Study, file: StudyFile, cases: Cases | None) -> None:
    if not (mistake := first_mistake(study)):
        return
    (index, error), design = mistake, study.design
    if not design.dims or error.cause == "too_large":
        raise error
    point = design.point(index)
    where = f" This is at {described_point(point)}."
    culprit = _culprit(study, point)
    if culprit is None:
        raise ProblemError(error.message + where * _depends_on_point(study, error), error.key, error.cause)
    if cases and culprit in cases.columns:
        line = cases.lines[index // (design.size // len(cases.lines))]
        raise FileError(cases.path, line, f"{error}{where}", (culprit,), error.cause)
    listed = (file.sweep | file.together).get(culprit)
    position = (listed.index(point[culprit]),) if isinstance(listed, list) else ()
    raise ProblemError(f"{error}{where}", (*_key_of(file, culprit), *position), error.cause)


def _message_at(study: Study, point: dict[str, float]) -> str | None:
    try:
        check_point(study, 1, point)
    except ProblemError as error:
        return error.message
    return None


def _depends_on_point(study: Study, error: ProblemError) -> bool:
    return _message_at(study, {}) != error.message


def _culprit(study: Study, point: dict[str, float]) -> str | None:
    """The swept parameter whose default value would mend this point."""
    for name in point:
        if _message_at(study, {other: value for other, value in point.items() if other != name}) is None:
            return name
    return None
