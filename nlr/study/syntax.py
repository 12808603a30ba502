"""Parsing a study's expressions on their own, so that a slip is refused without waiting for Numba to load."""

from collections.abc import Iterator
from typing import Any

from nlr.errors import Key, located
from nlr.expressions.functions import NAMES
from nlr.expressions.graph import Graph, Kind
from nlr.expressions.parser import Parser, names_in
from nlr.expressions.pasted import unpasted_equations
from nlr.expressions.tokens import plain_name
from nlr.study.model import StudyFile
from nlr.study.problem_keys import ProblemKeys
from nlr.study.section import as_data


class _AnyVector(Parser):
    def entry(self, vector: str, index: int, first: int) -> int:
        return self.graph.symbol(vector, Kind.STATE)


def check_syntax(file: StudyFile) -> None:
    """Any name or index passes here: `Problem` knows which are declared."""
    declared = [*(file.states or ()), *(file.inputs or ()), *file.parameters, *file.definitions]
    graph = Graph()
    parser = _AnyVector(graph, {plain_name(name): graph.symbol(name, Kind.STATE) for name in declared})
    for section in [key for key in ProblemKeys.model_fields if key not in ("states", "inputs", "parameters")]:
        value = as_data(getattr(file, section))
        if section == "dynamics":
            with located(section):
                value = unpasted_equations(value, len(file.states or ()))
        for key, source in _expressions(value, (section,)):
            with located(*key):
                for name in names_in(source).difference(parser.names, NAMES):
                    parser.names[name] = graph.symbol(name, Kind.STATE)
                parser.parse(source)


def _expressions(value: Any, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict | list):
        for part, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _expressions(entry, (*key, part))
