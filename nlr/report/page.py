"""report.html: the findings, then the evidence for them."""

import base64
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np
import yaml

import nlr.model.typeset  # noqa: F401  loaded here with the rest, which a run does while its points are solved
from nlr.quantities import counted
from nlr.report.equations import typeset
from nlr.report.parts import Table
from nlr.report.rendering import render
from nlr.report.results import Results
from nlr.report.saving import Saver
from nlr.report.sections import SECTIONS, Part, findings
from nlr.report.style import Plot, drawing
from nlr.report.wording import listed, number

_MOST_STUDY_CHARACTERS, _MOST_LISTED, _MOST_LEVELS = 20_000, 40, 8


@dataclass(frozen=True)
class Image:
    name: str
    caption: str
    source: str
    link: str


Item = Image | Table | str | None
Made = TypeVar("Made")


def write_report(
    store: str | PathLike[str], html: str | PathLike[str], figures_dir: str | PathLike[str], cores: int = 1
) -> None:
    """The page holds its figures. Each is also saved in `figures_dir`, as PDF and SVG. `cores` is as for `Saver`."""
    results, html, folder = Results(Path(store)), Path(html), Path(figures_dir)
    link = f"{folder.name}/" if folder.parent == html.parent else ""
    folder.mkdir(parents=True, exist_ok=True)
    with drawing(), np.errstate(all="ignore"), Saver(cores) as saver:
        begun = [
            (section, [_begin(part, results, folder, link, saver) for part in section.parts])
            for section in SECTIONS
            if section.needs(results)
        ]
        found, equations = findings(results), typeset(results.study.problem.latex())
        sections = [(section, [item for end in ends if (item := end())]) for section, ends in begun]
        page = render(
            "report.html",
            title=results.study.title,
            description=results.study.description,
            facts=_facts(results),
            reference=_reference(results),
            findings=found,
            sections={section.anchor: (section.heading, items) for section, items in sections if items},
            is_solved=results.solved.any(),
            equations=equations,
            parameters=_parameters(results),
            provenance=_provenance(results),
            study=_study_text(results),
        )
    html.write_text(page, encoding="utf-8")


def _begin(part: Part, results: Results, folder: Path, link: str, saver: Saver) -> Callable[[], Item]:
    """Returns what waits for any figure to be saved, and gives the page's item."""
    name = part.__name__.replace("_", "-")
    made = _or_excuse(name, partial(part, results))
    if not isinstance(made, Plot):
        return lambda: made
    svg = folder / f"{name}.svg"
    saver.start(save := partial(made.save, svg, folder / f"{name}.pdf"))

    def image() -> Image:
        saver.finish(save)
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg.read_bytes()).decode()}"
        return Image(name, made.caption, source, link and link + name)

    return partial(_or_excuse, name, image)


def _or_excuse(name: str, make: Callable[[], Made]) -> Made | str:
    """Extreme numbers in one figure must not cost a long run its whole report."""
    try:
        return make()
    except (ValueError, ArithmeticError, IndexError) as error:
        return f"The figure “{name}” could not be drawn: {error}"


def _facts(results: Results) -> str:
    problem, solved, size = results.study.problem, results.solved.sum(), results.design.size
    points = counted(size, "point") if solved == size else f"{solved:,} of {counted(size, 'point')} solved"
    facts = [
        f"{counted(len(problem.states), 'state')}, {counted(len(problem.inputs), 'input')}",
        points + f" over {listed(results.varied)}" * bool(results.varied),
        f"order{'s' * (len(results.orders) > 1)} {listed(results.orders, 12)}",
    ]
    return " · ".join(facts)


def _reference(results: Results) -> str:
    return results.describe(results.reference) if results.design.size > 1 and results.solved.any() else ""


def _study_text(results: Results) -> str:
    def shortened(value: object) -> object:
        if isinstance(value, dict):
            return {key: shortened(entry) for key, entry in value.items()}
        if isinstance(value, list):
            rest = [f"… {len(value) - _MOST_LISTED:,} more"] * (len(value) > _MOST_LISTED)
            return [*map(shortened, value[:_MOST_LISTED]), *rest]
        return value

    data = shortened(results.study.resolved)
    text = yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    return text[:_MOST_STUDY_CHARACTERS] + "…" * (len(text) > _MOST_STUDY_CHARACTERS)


def _parameters(results: Results) -> Table:
    rows = []
    for name, default in results.study.problem.parameters.items():
        swept = "–"
        if scale := results.scales.get(name):
            low, high = (number(end, 4) for end in scale.levels[[0, -1]])
            swept = f"{len(scale.levels):,} values from {low} to {high}"
            if len(scale.levels) <= _MOST_LEVELS:
                swept = ", ".join(number(level, 4) for level in scale.levels)
        rows.append([name, number(default, 6), swept])
    return Table("", ["Parameter", "Default", "Swept over"], rows, is_prose=True)


def _provenance(results: Results) -> Table:
    attributes = results.dataset.attrs
    versions = json.loads(attributes["versions"])
    rows = [
        ["Equations’ fingerprint", results.study.problem.fingerprint[:16]],
        ["Store format", str(attributes["format_version"])],
        ["Computed with", ", ".join(f"{name}\xa0{version}" for name, version in versions.items())],
    ]
    return Table("", [], rows, is_prose=True)
