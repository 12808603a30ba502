"""Evaluation of a graph at numbers. One compiled interpreter serves every problem."""

import math
from collections.abc import Iterable

import numpy as np

from nlr.expressions.graph import Graph, Op
from nlr.series.kernel import Array, in_place_kernel


def record(graph: Graph, roots: Iterable[int], kinds: int = -1) -> Array:
    """Rows of (operation, node, a, b) that compute the roots; only nodes that depend on `kinds`."""
    rows = [
        (graph.nodes[node][0], node, *graph.nodes[node][1:])
        for node in graph.reachable(roots)
        if graph.nodes[node][0] > Op.SYMBOL and graph.kinds[node] & kinds
    ]
    return np.array(rows, np.int64).reshape(-1, 4)


def blank_registers(graph: Graph) -> Array:
    """One float for each node, with the constants filled in."""
    registers = np.zeros(len(graph))
    registers[list(graph.constants)] = list(graph.constants.values())
    return registers


@in_place_kernel
def _apply(op: int, a: float, b: float) -> float:
    if op == Op.POW:
        return a * a if b == 2 else a * a * a if b == 3 else a**b
    if op == Op.CLAMP:
        return b if a > b else -b if a < -b else a
    if op == Op.NEG:
        return -a
    if op == Op.SQRT:
        return math.sqrt(a)
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.LOG:
        return math.log(a)
    if op == Op.SIN:
        return math.sin(a)
    if op == Op.COS:
        return math.cos(a)
    if op == Op.TAN:
        return math.tan(a)
    if op == Op.ASIN:
        return math.asin(a)
    if op == Op.ACOS:
        return math.acos(a)
    if op == Op.ATAN:
        return math.atan(a)
    if op == Op.SINH:
        return math.sinh(a)
    if op == Op.COSH:
        return math.cosh(a)
    if op == Op.TANH:
        return math.tanh(a)
    if op == Op.ASINH:
        return math.asinh(a)
    if op == Op.ACOSH:
        return math.acosh(a)
    if op == Op.ATANH:
        return math.atanh(a)
    if op == Op.ERF:
        return math.erf(a)
    return abs(a) if op == Op.ABS else np.sign(a)


@in_place_kernel
def play(tape: Array, registers: Array) -> None:
    for row in range(len(tape)):
        op, a, b = tape[row, 0], registers[tape[row, 2]], registers[tape[row, 3]]
        if op == Op.MUL:
            value = a * b
        elif op == Op.ADD:
            value = a + b
        elif op == Op.SUB:
            value = a - b
        elif op == Op.DIV:
            value = a / b
        else:
            value = _apply(op, a, b)
        registers[tape[row, 1]] = value


def magnitudes(tape: Array, registers: Array) -> Array:
    """For each node of a played tape, the size of what went into it: its round-off is about eps times that."""
    sizes = np.abs(registers)
    _propagate(tape, registers, sizes)
    return sizes


@in_place_kernel
def _propagate(tape: Array, registers: Array, sizes: Array) -> None:
    for row in range(len(tape)):
        op, node, i, j = tape[row, 0], tape[row, 1], tape[row, 2], tape[row, 3]
        a, b, value = registers[i], registers[j], registers[node]
        if op == Op.ADD or op == Op.SUB:
            size = sizes[i] + sizes[j]
        elif op == Op.MUL:
            size = sizes[i] * abs(b) + sizes[j] * abs(a) + 1e-16 * sizes[i] * sizes[j]
        elif op == Op.DIV:
            size = (sizes[i] + sizes[j] * abs(value)) / abs(b)
        elif op == Op.TAN:  # a difference would step over a pole
            size = abs(value) + (1 + value * value) * sizes[i]
        else:
            size = abs(value) + abs(_apply(op, a + 1e-12 * sizes[i], b) - value) * 1e12
        if math.isfinite(size):
            sizes[node] = size
