"""Expressions of the parameters and the equilibrium, such as the ends of a region or a sample time."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from nlr.errors import ProblemError
from nlr.expressions.graph import Graph, Kind
from nlr.expressions.parser import Parser, names_in
from nlr.expressions.tape import blank_registers, play, record
from nlr.expressions.tokens import plain_name
from nlr.model.arguments import as_number
from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array


def constants_at(point: OperatingPoint) -> dict[str, float]:
    """What a formula may name: parameters, `<name>_eq`, and definitions that use no state or input."""
    equations = point.hamiltonian.equations
    rest = zip(equations.states + equations.inputs, [*point.state, *point.input], strict=True)
    fixed = {name: node for name, node in equations.definitions.items() if not equations.graph.varies(node)}
    named = {f"{name}_eq": float(value) for name, value in rest} | point.parameters
    named |= {name: float(point.registers[node]) for name, node in fixed.items()}
    return {plain_name(name): value for name, value in named.items()}


def evaluate(source: Any, constants: Mapping[str, float]) -> float:
    """The value of a number or an expression. Text is parsed once, whatever the constants' values."""
    if not isinstance(source, str) and not names_in(source):
        return as_number(source)
    tape, blank, symbols, root = _compiled(source, tuple(constants))
    registers = blank.copy()
    registers[symbols] = list(constants.values())
    play(tape, registers)
    if (value := float(registers[root])) != value:
        raise ProblemError(f"{source} is not a number for these parameters.")
    return value


@lru_cache(maxsize=1024)
def _compiled(source: Any, names: tuple[str, ...]) -> tuple[Array, Array, list[int], int]:
    graph = Graph()
    symbols = [graph.symbol(name, Kind.PARAMETER) for name in names]
    root = Parser(graph, dict(zip(names, symbols, strict=True))).parse(source)
    return record(graph, [root]), blank_registers(graph), symbols, root
