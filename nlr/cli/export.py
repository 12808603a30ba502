"""`nlr export`."""

import json
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlr.cli.files import STUDY_SUFFIXES, emit
from nlr.cli.guard import envelope, fitted_guard, guarded, study_region
from nlr.cli.point import given_values, parameters_of
from nlr.errors import ProblemError
from nlr.export.languages import ALIASES
from nlr.study import Study, load_study

if TYPE_CHECKING:
    from nlr.solution import Solution

_BY_SUFFIX = {".c": "c", ".h": "c", ".m": "matlab", ".py": "numpy"}


def main(arguments: Namespace) -> None:
    output, language = arguments.output, _language(arguments)
    # MATLAB finds a function by the name of its file.
    name = arguments.name or (output.stem if output and language == "matlab" else "nlr_control")
    study, solution, law, order = (_recommended if arguments.recommended else _named)(arguments)
    options: dict[str, Any] = {"name": name, "precision": arguments.precision}
    if law == "fitted":
        fitted = _fitted(study, solution, order)
        export, options["region"] = fitted.export, fitted_guard(study, solution, fitted, arguments)
    else:
        export, simulate = (partial(it, order=order, law=law) for it in (solution.export, solution.simulate))
        if arguments.envelope or arguments.guard:
            options["region"] = (envelope if arguments.envelope else guarded)(study, solution, simulate)
    texts = [(export(language, **options), output)]
    if arguments.header:
        texts.append((export("h", **options), arguments.header))
    for text, path in texts:
        emit(text, path)


def _language(arguments: Namespace) -> str:
    output, language = arguments.output, ALIASES.get(arguments.language, arguments.language)
    if output and not language and output.suffix.lower() not in _BY_SUFFIX:
        raise ProblemError(
            f"the name {output} tells no language. End it in .c, .m or .py, or pass --language."
        )
    language = language or (_BY_SUFFIX[output.suffix.lower()] if output else "c")
    if arguments.header and language != "c":
        raise ProblemError(f"a header goes with C, not with {language}. Leave it out.", ("--header",))
    if arguments.header and output and arguments.header.resolve() == output.resolve():
        raise ProblemError("it would replace the source. Give it a name of its own.", ("--header",))
    return str(language)


def _is_study_file(source: Path) -> bool:
    return source.is_file() or (source.suffix.lower() in STUDY_SUFFIXES and not source.is_dir())


def _named(arguments: Namespace) -> tuple[Study, "Solution", str, int | None]:
    source, law, order = arguments.source, arguments.law or "minimiser", arguments.order
    if _is_study_file(source):
        study = load_study(source)
        values = parameters_of(study, given_values(arguments.at, study))
        highest = order if order and law != "fitted" else study.orders[-1]
        return study, study.problem.solve(highest, values, study.coordinates), law, order
    from nlr.store import load_solution, open_store, stored_study  # loads xarray

    dataset = open_store(source)
    study = stored_study(dataset)
    design, defaults = study.design, study.problem.parameters
    # An axis that --at leaves out stands at its default, if that is one of its values.
    axes = [
        name for name in design.parameters if name in design.dims and defaults[name] in design.values[name]
    ]
    values = {name: defaults[name] for name in axes} | given_values(arguments.at, study)
    return study, load_solution(dataset, values), law, order


def _recommended(arguments: Namespace) -> tuple[Study, "Solution", str, int | None]:
    from nlr.store import load_solution, open_store, stored_study  # loads xarray

    if clash := [flag for flag in ("at", "order", "law") if getattr(arguments, flag)]:
        raise ProblemError(
            "--recommended already fixes the point, the law and the order. Keep one.", (f"--{clash[0]}",)
        )
    if _is_study_file(source := arguments.source):
        raise ProblemError(f"a recommendation comes from results. Run {source}, and name its results folder.")
    dataset, folder = open_store(source), source.parent if source.name == "study.zarr" else source
    if "simulation" not in (study := stored_study(dataset)).analyses:
        raise ProblemError(
            "the study simulates nothing, so it recommends nothing. Add `simulate` and run it again, "
            "or name a design with --at, --law and --order."
        )
    choice = _choice(folder)
    return study, load_solution(dataset, choice["parameters"]), choice["law"], choice["order"]


def _choice(folder: Path) -> dict[str, Any]:
    try:
        choice = json.loads((folder / "choice.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        raise ProblemError(
            f"{folder} has no readable choice.json. Run the study again to write it."
        ) from None
    if choice is None:
        raise ProblemError(
            f"no design qualifies. {folder / 'report.html'} says what stood in the way. "
            "To export one all the same, name it with --at, --law and --order."
        )
    return dict(choice)


def _fitted(study: Study, solution: "Solution", order: int | None) -> Any:
    """A stored fit is not made again."""
    if "fit" not in study.analyses:
        raise ProblemError(
            "the study has no fitted law. Add `fit: {order: auto}` and a `region`.", ("--law",)
        )
    if solution._stored_fit and order in (None, (stored := solution.fit()).order):
        return stored
    return solution.fit(study_region(study, "--law"), order or study.analyses["fit"].order)
