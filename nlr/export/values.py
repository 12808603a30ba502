"""Arithmetic that is recorded instead of done. Constants fold, and equal results are one value."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from nlr.expressions.graph import FUNCTIONS

TESTS: dict[str, Callable[..., Any]] = {
    "less": np.less,
    "at_most": np.less_equal,
    "finite": np.isfinite,
    "both": np.logical_and,
    "either": np.logical_or,
}
ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in [*FUNCTIONS, "pow", "hypot"] if name != "erf"},
    "erf": lambda a: np.vectorize(math.erf, otypes=[np.result_type(a)])(a),
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "neg": np.negative},
    **{"choose": np.where, **TESTS},
}


@dataclass(eq=False, repr=False)
class Value:
    """An operation on plain numbers and on values of an earlier `rank`."""

    known: dict[Any, "Value"]  # shared by the values of one routine
    rank: int
    op: str
    operands: tuple[Any, ...]
    detail: Any
    in_loop: bool


Number = Value | float  # or a bool, from a test
Vector = list[Number]


def record(known: dict[Any, Value], op: str, *operands: Number, detail: Any = None) -> Value:
    in_loop = op == "carried" or (op != "loop" and any(getattr(a, "in_loop", False) for a in operands))
    return known.setdefault((op, operands, detail), Value(known, len(known), op, operands, detail, in_loop))


def arguments(count: int) -> list[Value]:
    """The start of a new routine."""
    known: dict[Any, Value] = {}
    return [record(known, "state", detail=i) for i in range(count)]


def apply(op: str, *operands: Number) -> Number:
    values = [a for a in operands if isinstance(a, Value)]
    if not values:
        with np.errstate(all="ignore"):
            return np.asarray(ARITHMETIC[op](*operands)).item()
    if op in ("add", "mul", "both", "either"):
        operands = tuple(sorted(operands, key=lambda a: getattr(a, "rank", -1)))
    simpler = _simplified(op, *operands)
    return record(values[0].known, op, *operands) if simpler is None else simpler


add, sub, mul, div, less, at_most, both, choose = (
    partial(apply, op) for op in ("add", "sub", "mul", "div", "less", "at_most", "both", "choose")
)


def _simplified(*form: Any) -> Number | None:
    match form:
        case ("add", 0, a) | ("sub", a, 0) | ("mul", 1, a) | ("both", True, a):
            return a
        case ("mul" | "div" | "both", 0 as a, _) | ("choose", True, a, _) | ("choose", False, _, a):
            return a
        case ("choose", _, a, b) if a == b:
            return a
        case ("less", _, bound) if bound == -math.inf:
            return False
        case ("less", math.inf, _) | ("less", Value(op="abs"), 0):
            return False
        case ("neg", Value(op="neg", operands=(a,))):
            return a
        case ("sub", 0, a) | ("mul", -1, a):
            return apply("neg", a)
        case ("neg", Value(op="mul", operands=(float(c), a))):
            return mul(-c, a)
        case ("mul", float(c), Value(op="neg", operands=(a,))):
            return mul(-c, a)
        case ("add", a, Value(op="neg", operands=(b,))):
            return sub(a, b)
        case ("div", a, float(b)) if abs(b) > 1e-300:
            return mul(1 / b, a)
        case ("mul", float(a), Value(op="mul", operands=(float(b), c))) if 1e-300 < abs(a * b) < 1e300:
            return mul(a * b, c)
    return None


def every(tests: Iterable[Number]) -> Number:
    return reduce(both, [True, *tests])


def finite(numbers: Iterable[Number]) -> Number:
    return every(apply("finite", a) for a in numbers)


def clip(a: Number, low: float, high: float) -> Number:
    """NaN stays NaN."""
    return choose(less(a, low), low, choose(less(high, a), high, a))


def length(vector: Sequence[Number]) -> Number:
    return reduce(partial(apply, "hypot"), vector) if len(vector) > 1 else apply("abs", vector[0])


def repeat(known: dict[Any, Value], first: Vector, step: Callable[[Vector], tuple[Number, Vector]]) -> Vector:
    """A loop. `step` says whether to go on, and gives the next values, which must be the same if it is not to."""
    carried = [record(known, "carried", start, detail=i) for i, start in enumerate(first)]
    running, following = step(list(carried))
    updates = tuple(zip(carried, following, strict=True))
    loop = record(known, "loop", running, *following, *carried, detail=updates)
    return [record(known, "after", loop, detail=value) for value in carried]


def needed(roots: Iterable[Number]) -> list[Value]:
    """The roots and all that they are made of, operands first."""
    seen, pending = set(), list(roots)
    while pending:
        if isinstance(value := pending.pop(), Value) and value not in seen:
            seen.add(value)
            pending += value.operands
    return sorted(seen, key=lambda value: value.rank)
