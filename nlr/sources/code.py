"""Dynamics and costs that are code: each is traced once, and replaced by the expressions that it computes."""

import sys
from contextlib import suppress
from numbers import Number
from typing import Any

from nlr.errors import ProblemError, located
from nlr.expressions.parser import is_sympy
from nlr.expressions.writer import written
from nlr.model.arguments import as_list, as_mapping, as_name
from nlr.model.equations import Equations, variable_names
from nlr.sources import casadi_functions, control_systems
from nlr.sources.python_functions import from_function
from nlr.sources.tracing.routine import NumbersWanted, Routine, trace

_FRAME = ("parameters", "definitions", "equilibrium", "equilibrium_guess")


def with_code_traced(given: dict[str, Any]) -> dict[str, Any]:
    for key in ("dynamics", "cost"):
        if any(_is_of(given[key], "casadi", kind) for kind in ("SX", "MX", "DM")):
            raise ProblemError("give CasADi's expression as a Function('f', [x, u], [...]).", (key,))
    with located("parameters"):
        listed = as_mapping(given["parameters"])
    constants = {name: value for name, value in listed.items() if _is_constant(value)}
    listed = {name: value for name, value in listed.items() if name not in constants}
    brought: dict[str, float] = {}
    if _is_system(given["dynamics"]):
        given, brought = _with_system(given)
    elif _is_of(given["dynamics"], "casadi", "Function"):
        given = _with_numbered_names(given)
    while True:
        try:
            return _traced(given | {"parameters": brought | listed}, constants)
        except NumbersWanted as wanted:
            # A system's parameter may be a count or a switch. Unless the user has listed it, it stays a constant.
            fixed = wanted.parameters - listed.keys()
            if wanted.refusal.key != ("dynamics",) or not fixed:
                raise wanted.refusal from None
            brought = {name: value for name, value in brought.items() if name not in fixed}


def _is_constant(value: Any) -> bool:
    """An array, a flag or the like, which a function may take, but no expression or sweep."""
    is_number = isinstance(value, Number | str | None) or is_sympy(value) or getattr(value, "ndim", 1) == 0
    return isinstance(value, bool) or not is_number


def _is_of(value: Any, package: str, kind: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(package), kind, ()))


def _is_system(value: Any) -> bool:
    return _is_of(value, "control", "InputOutputSystem")


def _with_system(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """With the system's names, and its matrices if it is linear; and its parameters."""
    system, names = given["dynamics"], {}
    with located("dynamics"):
        control_systems.check_system(system)
    for key, labels in (("states", system.state_labels), ("inputs", system.input_labels)):
        with located(key):
            own = None if given[key] is None else [as_name(name) for name in as_list(given[key])]
            names[key] = control_systems.signal_names(labels, own)
    if not control_systems.is_linear(system):
        return given | names, control_systems.numeric_parameters(system, names["states"] + names["inputs"])
    if given["A"] is not None or given["B"] is not None:
        raise ProblemError("the system brings A and B. Give it or them, not both.", ("dynamics",))
    return given | names | {"dynamics": None, "A": system.A, "B": system.B}, {}


def _with_numbered_names(given: dict[str, Any]) -> dict[str, Any]:
    with located("dynamics"):
        n, m = casadi_functions.sizes(given["dynamics"])
    numbered = {"states": [f"x{i + 1}" for i in range(n)], "inputs": [f"u{j + 1}" for j in range(m)]}
    return given | {key: names for key, names in numbered.items() if given[key] is None}


def _traced(given: dict[str, Any], constants: dict[str, Any]) -> dict[str, Any]:
    keys = [key for key in ("dynamics", "cost") if callable(given[key])]
    if not keys:
        return given | {"parameters": given["parameters"] | constants}
    states = variable_names(given, "states")
    names = {"states": states, "inputs": variable_names(given, "inputs", len(states))}
    blank = dict.fromkeys(given) | names | {"dynamics": [0] * len(states), "cost": 0}
    frame, nodes = Equations(blank | {key: given[key] for key in _FRAME}), []
    for key in keys:
        with located(key):
            nodes += _nodes(_routine(given, key, frame, list(constants)), constants, frame, key)
    texts, definitions = written(frame.graph, nodes, frame.names, {})
    traced = {"dynamics": dict(zip(states, texts, strict=False)), "cost": texts[-1]}
    definitions = as_mapping(given["definitions"]) | definitions
    return given | {key: traced[key] for key in keys} | {"definitions": definitions}


def _nodes(routine: Routine, constants: dict[str, Any], frame: Equations, key: str) -> list[int]:
    """Many functions are written for a lone input that is a number, and fail on a vector of one."""
    try:
        return trace(routine.given(constants, scalar=False), frame, key)
    except ProblemError:
        if 1 in (len(frame.x), len(frame.u)):
            with suppress(ProblemError):
                return trace(routine.given(constants, scalar=True), frame, key)
        raise


def _routine(given: dict[str, Any], key: str, frame: Equations, constants: list[str]) -> Routine:
    source, declared = given[key], list(frame.defaults)
    if _is_system(source):
        if key == "cost":
            raise ProblemError("a system is no cost. Give an expression, a function, or Q and R.")
        return control_systems.from_system(source)
    if not _is_of(source, "casadi", "Function"):
        return from_function(source, declared + constants)
    n, outputs = len(frame.x), slice(None)
    counts = [source.numel_out(i) for i in range(source.n_out())]
    if counts == [n, 1]:  # [xdot, L], as CasADi's examples have it
        outputs = slice(n) if key == "dynamics" else slice(n, None)
    elif key == "dynamics" and counts[0] == n:  # the others may be its Jacobians
        outputs = slice(n)
    return casadi_functions.from_casadi(source, frame.states, frame.inputs, declared, outputs)
