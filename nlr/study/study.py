"""A study, ready to run."""

from typing import Any

from nlr.errors import ProblemError, located
from nlr.study.analyses import ANALYSES
from nlr.study.dependence import names_behind, roles
from nlr.study.design import Design
from nlr.study.model import StudyFile
from nlr.study.problem_keys import ProblemKeys
from nlr.study.section import as_data


class Study:
    """A problem, the points at which to solve it, and what to work out at each.

    `resolved` is the same study as JSON data, with its defaults filled in and its table written out.
    `study_from_mapping` rebuilds the study from it.
    """

    def __init__(self, file: StudyFile, design: Design, name: str) -> None:
        from nlr.problem import Problem  # loads Numba, which a refusal of the file's form does not wait for

        self.name, self.design = name, design
        self.title, self.description = file.title or name, file.description or ""
        self.resolved: dict[str, Any] = as_data(file)
        self.problem = Problem(**{key: self.resolved.get(key) for key in ProblemKeys.model_fields})
        self.orders, self.coordinates, self.time_limit = tuple(file.orders), file.coordinates, file.time_limit
        asked = (analysis.asked(file, self.problem) for analysis in ANALYSES)
        self.analyses: dict[str, Any] = {analysis.name: analysis for analysis in asked if analysis}
        self.names = {name: names_behind(it.formulas(), file) for name, it in self.analyses.items()}
        self.roles = roles(file, self.problem)
        with located("report", "states"):
            self.plotted = _plotted(file.report.states if file.report else [], self.problem.states)

    def __repr__(self) -> str:
        return f"Study({self.name!r}, points={self.design.size}, orders={list(self.orders)})"


def _plotted(names: list[str], states: tuple[str, ...]) -> tuple[str, ...]:
    from nlr.model.arguments import as_mapping

    if len(set(names)) < len(names):
        raise ProblemError("a state is listed twice. Remove one.")
    return tuple(as_mapping(dict.fromkeys(names), states, "state"))
