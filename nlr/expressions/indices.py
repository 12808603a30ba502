"""Entries of vectors, as MATLAB writes them, x(1), and as Python does, x[0]."""

import re
from collections.abc import Mapping

from nlr.errors import ProblemError
from nlr.expressions.graph import Graph, Kind

_WHOLE_VECTORS = {"x": Kind.STATE, "u": Kind.INPUT}


def entry(graph: Graph, names: Mapping[str, int], vector: str, index: int, first: int) -> int:
    """Entry `index`, counted from `first`. `x` is the states, `u` the inputs, and `q` the names q1, q2, ..."""
    written = f"{vector}({index})" if first else f"{vector}[{index}]"
    members, numbered = _declared(graph, names, vector), _numbered(graph, names, vector)
    if vector in names and names[vector] not in members:
        members = []
    elif not members:
        members = numbered
    if vector in names and first and members[max(index - 1, 0) :][:1] != [names[vector]]:
        raise ProblemError(
            f"{written} could be a product or an entry of a vector. For a product, write {vector}*({index}); "
            "for an entry, write its own name."
        )
    if not members:
        raise ProblemError(
            f"in {written}, '{vector}' is neither a vector nor a function. "
            "The vectors are x, the states, and u, the inputs."
        )
    if members[: len(numbered)] != numbered:
        raise ProblemError(
            f"{written} could count by place or by name, since {vector}'s numbered names are not declared first "
            "and in order. Write the entry's own name."
        )
    if not (first or -len(members)) <= index < len(members) + first:
        brackets = "Round brackets count from 1" if first else "Square brackets count from 0"
        raise ProblemError(f"{written} is out of range. {brackets}, and {vector} has {len(members)} in all.")
    return members[index - first]


def _declared(graph: Graph, names: Mapping[str, int], vector: str) -> list[int]:
    kind = _WHOLE_VECTORS.get(vector)
    return sorted({node for node in names.values() if node in graph.names and graph.kinds[node] == kind})


def _numbered(graph: Graph, names: Mapping[str, int], vector: str) -> list[int]:
    """The symbols named `vector` and a number, if the numbers run on from 0 or 1."""
    pattern = re.compile(rf"{vector}_?([0-9]{{1,6}})")
    found = sorted(
        (int(match[1]), node)
        for name, node in names.items()
        if node in graph.names and (match := pattern.fullmatch(name))
    )
    numbers = [number for number, _ in found]
    in_a_run = numbers in (list(range(len(found))), list(range(1, len(found) + 1)))
    return [node for _, node in found] if in_a_run else []
