"""A problem's equations as the text of a study file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import yaml

from nlr.errors import ProblemError
from nlr.expressions.graph import ZERO
from nlr.expressions.writer import written, written_whole
from nlr.model.equations import Equations
from nlr.sources.arguments import as_study_data


def study_text(equations: Equations, settings: Mapping[str, Any]) -> str:
    data = _problem_data(equations)
    for key in settings:
        if key in data:
            raise ProblemError("the problem states this key. Change it there.", (key,))
    data |= _builtin(as_study_data(settings))
    try:
        return "".join(map(_entry, data.items()))
    except yaml.YAMLError as error:
        raise ProblemError(
            f"a study file holds text, numbers, lists and mappings, not {error.args[-1]!r:.60}."
        ) from None


def _entry(item: tuple[str, Any]) -> str:
    """Expressions get a line each, and short lists stay on one."""
    is_long = isinstance(item[1], str) or item[0] in ("definitions", "dynamics")
    style = False if is_long or not isinstance(item[1], dict | list) else None
    return yaml.safe_dump(
        dict([item]), sort_keys=False, allow_unicode=True, default_flow_style=style, width=110
    )


def _builtin(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _builtin(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [_builtin(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _problem_data(equations: Equations) -> dict[str, Any]:
    g, n, names = equations.graph.copy(), len(equations.x), equations.states + equations.inputs
    limits = {
        j: [it.above] if it.below == it.above else [it.low, it.high]
        for j, it in equations.saturations.items()
    }
    roots = [*equations.plant, *equations.rest_values, *(end for ends in limits.values() for end in ends)]
    hidden = {}  # where the user's own name hides `<name>_eq`, its value stands for it
    for i, rest in enumerate(equations.rest):
        if not equations.is_named(rest):
            hidden[rest] = equations.rest_values[i]
            if i in equations.unknowns and rest in g.reachable(roots):
                raise ProblemError(
                    f"your '{names[i]}_eq' hides the equilibrium that is to be found. Rename it."
                )
    texts, definitions = written(g, g.substitute(roots, hidden), equations.names, equations.definitions)
    text = dict(zip(roots, texts, strict=True))
    rest_texts = [(i, text[node]) for i, node in enumerate(equations.rest_values)]
    saturation: dict[str, Any] = {}
    for j, ends in limits.items():
        limit = text[ends[0]] if len(ends) == 1 else [text[end] for end in ends]
        shape = equations.saturations[j].shape
        saturation[equations.inputs[j]] = (
            {"limit": limit, "phi": written_whole(g, shape.phi)} if shape else limit
        )
    mass = [0 if node == ZERO else text[node] for node in equations.mass]
    data = {
        "states": list(equations.states),
        "inputs": list(equations.inputs),
        "parameters": dict(equations.defaults),
        "definitions": definitions,
        "mass_matrix": [mass[start : start + n] for start in range(0, len(mass), n)],
        "dynamics": {
            state: text[node] for state, node in zip(equations.states, equations.dynamics, strict=True)
        },
        "cost": text[equations.cost],
        "saturation": saturation,
        "equilibrium": {names[i]: it for i, it in rest_texts if i not in equations.unknowns and it != "0"},
        "equilibrium_guess": {names[i]: it for i, it in rest_texts if i in equations.unknowns},
    }
    return {key: value for key, value in data.items() if value}
