"""Terms that are not analytic at the equilibrium, and which of them still leave a linearisation."""

import math
from typing import NamedTuple

import numpy as np

from nlr.errors import ProblemError
from nlr.expressions.graph import MAX_EXPONENT, Graph, Op
from nlr.expressions.tape import play, record
from nlr.model.equations import Equations
from nlr.series.kernel import Array

# A value counts as zero when it is this small beside the terms that make it up.
_TOLERANCE = 1e-14
_RISKY = {Op.DIV, Op.POW, Op.SQRT, Op.LOG, Op.TAN, Op.ASIN, Op.ACOS, Op.ACOSH, Op.ATANH, Op.ABS, Op.SIGN}


class Singularity(NamedTuple):
    node: int
    reason: str
    is_kink: bool  # it has a value there, as abs(0) has

    def refusal(self, equations: Equations, remedy: str) -> ProblemError:
        key, text = equations.origin(self.node)
        return ProblemError(
            f"{text} is not analytic at the equilibrium: {self.reason}. {remedy}", key, "not_analytic"
        )


def risky_nodes(g: Graph, roots: list[int]) -> list[int]:
    """Those that are singular at some value of their operands."""
    return [
        node
        for node in g.reachable(roots)
        for op, _, b in [g.nodes[node]]
        if op in _RISKY and g.varies(node) and not (op == Op.POW and is_whole(g.constants.get(b, -1)))
    ]


def is_whole(exponent: float) -> bool:
    return bool(0 <= exponent <= MAX_EXPONENT and exponent % 1 == 0)


def singularities(g: Graph, risky: list[int], values: Array, sizes: Array) -> list[Singularity]:
    found = []
    for node in risky:
        op, a, b = g.nodes[node]
        value, noise = values[b if op == Op.DIV else a], _TOLERANCE * sizes[b if op == Op.DIV else a]
        if reason := _reason(op, value, noise, values[b]):
            has_value = op in (Op.ABS, Op.SIGN, Op.SQRT) or (op == Op.POW and values[b] > 0)
            found.append(Singularity(node, reason, has_value and abs(value) <= noise))
    return found


def _reason(op: Op, value: float, noise: float, exponent: float) -> str:
    """Why `op` is singular at an operand of this value, or ''."""
    is_zero = abs(value) <= min(noise, 1e12)  # tan(pi/2) has no correct digit, but is not 0
    if op == Op.DIV:
        return "its denominator is 0 there" * int(is_zero)
    if op == Op.POW:
        singular = (is_zero and not is_whole(exponent)) or (value < 0 and exponent % 1 != 0)
        return f"it raises {0 if is_zero else value:g} to the power {exponent:g}" * int(singular)
    if op == Op.TAN:
        singular = np.isfinite(value) and abs(np.cos(value)) <= noise
    elif op in (Op.ABS, Op.SIGN):
        singular = is_zero
    elif op in (Op.SQRT, Op.LOG, Op.ACOSH):
        singular = value - (op == Op.ACOSH) <= noise
    else:
        singular = 1 - abs(value) <= noise
    return f"the argument of {op.name.lower()} is {0 if is_zero else value:g} there" * int(singular)


def play_at_kink(g: Graph, tape: Array, registers: Array) -> None:
    """As `play`, with 0 for a slope that has no value, as that of sqrt at 0. To first order a kink is flat."""
    varies = np.array([g.varies(node) for node in tape[:, 1]], bool)
    start = 0
    while start < len(tape):
        play(tape[start:], registers)
        undefined = np.flatnonzero(varies[start:] & ~np.isfinite(registers[tape[start:, 1]]))
        if not len(undefined):
            return
        registers[tape[start + undefined[0], 1]] = 0.0
        start += undefined[0] + 1


class _Orders(NamedTuple):
    """Lower bounds on powers of the distance from the equilibrium."""

    value: float  # that a node's value goes as
    change: float  # that its change goes as
    rough: float  # that the part of it which is not analytic goes as
    kink: int  # the cause of that part


def first_order_kink(equations: Equations, kinks: list[int], values: Array, sizes: Array) -> int | None:
    """A kink that leaves the model with no linearisation, as abs(v) does and v*abs(v) does not."""
    g, orders = equations.graph, dict[int, _Orders]()
    for node in g.reachable(equations.plant):
        op, a, b = g.nodes[node]
        if not g.varies(node) or op == Op.SYMBOL:
            change, rough, kink = (1 if g.varies(node) else math.inf), math.inf, node
        elif node in kinks:
            power = {Op.ABS: 1, Op.SIGN: 0, Op.SQRT: 0.5}.get(op, values[b])
            change = rough = power * orders[a].change if power else 0
            kink = node
        else:
            change, rough, kink = _smooth_orders(op, orders[a], orders[b], values[b])
        is_zero = node in kinks or abs(values[node]) <= _TOLERANCE * sizes[node]
        orders[node] = _Orders(change if is_zero else 0, change, rough, kink)
    for nodes, needed in ((equations.dynamics, 1), ([equations.cost], 2), (equations.mass, 0)):
        for node in nodes:
            if not orders[node].rough > needed:
                return orders[node].kink
    return _one_sided(equations, kinks, values)


def _smooth_orders(op: Op, a: _Orders, b: _Orders, exponent: float) -> tuple[float, float, int]:
    if op == Op.POW:
        gained = (exponent - 1) * a.value if exponent > 1 else 0
        return a.change + gained, a.rough + gained, a.kink
    by_b, by_a = (b.value, a.value) if op in (Op.MUL, Op.DIV) else (0, 0)
    return min(a.change + by_b, b.change + by_a), *min((a.rough + by_b, a.kink), (b.rough + by_a, b.kink))


def _one_sided(equations: Equations, kinks: list[int], values: Array) -> int | None:
    """A kink that has no value on one side of the equilibrium, as x^1.5 has none."""
    variables, tape = equations.x + equations.u, record(equations.graph, kinks)
    steps = np.random.default_rng(0).normal(size=(8, len(variables))) * 1e-8
    for step in (*steps, *-steps):
        near = values.copy()
        near[variables] += step * np.where(values[variables] == 0, 1, values[variables])
        play(tape, near)
        if np.isnan(near[kinks]).any():
            return kinks[int(np.argmax(np.isnan(near[kinks])))]
    return None
