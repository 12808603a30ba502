"""A graph of scalar operations in which equal sub-expressions are one node.

Nodes are integers, and a node's operands are always smaller than it, so every pass is a loop: neither a sum
of thousands of terms nor definitions that nest exponentially can overflow the stack or multiply the work.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum, IntFlag

from nlr.errors import ProblemError

MAX_EXPONENT = 1000


class Op(IntEnum):
    CONSTANT = 0
    SYMBOL = 1
    ADD = 2
    SUB = 3
    MUL = 4
    DIV = 5
    POW = 6  # the exponent depends on no variable
    CLAMP = 7  # a, kept within +-b; only placed where the result is flat, so its slope counts as 1
    NEG = 8
    SQRT = 9
    EXP = 10
    LOG = 11
    SIN = 12
    COS = 13
    TAN = 14
    ASIN = 15
    ACOS = 16
    ATAN = 17
    SINH = 18
    COSH = 19
    TANH = 20
    ASINH = 21
    ACOSH = 22
    ATANH = 23
    ERF = 24
    ABS = 25
    SIGN = 26


class Kind(IntFlag):
    """What a node depends on."""

    NUMBER = 0
    PARAMETER = 1
    EQUILIBRIUM = 2
    STATE = 4
    INPUT = 8
    COSTATE = 16


VARIABLE = int(Kind.STATE | Kind.INPUT | Kind.COSTATE)
FUNCTIONS = {op.name.lower(): op for op in Op if op >= Op.SQRT}
_FOLD: dict[Op, Callable[..., float]] = {
    **{op: getattr(math, name) for name, op in FUNCTIONS.items() if hasattr(math, name)},
    Op.ADD: operator.add,
    Op.SUB: operator.sub,
    Op.MUL: operator.mul,
    Op.DIV: operator.truediv,
    Op.POW: math.pow,
    Op.CLAMP: lambda a, b: max(-b, min(a, b)),
    Op.NEG: operator.neg,
    Op.ABS: abs,
    Op.SIGN: lambda a: (a > 0) - (a < 0),
}
ZERO, ONE = 0, 1
# A value this small beside the terms that make it up has no correct digit.
ROUNDOFF = 1e-15
# What a float makes of cos(pi/2), sin(pi) and so on, wherever that was worked out.
ROUNDED_ZEROS = frozenset(
    min(abs(math.sin(k * math.pi / 2)), abs(math.cos(k * math.pi / 2))) for k in range(1, 5)
)


class Graph:
    def __init__(self) -> None:
        self.nodes: list[tuple[Op, int, int]] = []  # a function of one argument holds it twice
        self.kinds: list[int] = []
        self.constants: dict[int, float] = {}
        self.names: dict[int, str] = {}
        self.residues: set[int] = set()  # constants that would be 0 but for round-off
        self._known: dict[tuple[Op, int, int] | float, int] = {}
        self.constant(0.0)
        self.constant(1.0)

    def __len__(self) -> int:
        return len(self.nodes)

    def copy(self) -> "Graph":
        other = Graph()
        vars(other).update({name: held.copy() for name, held in vars(self).items()})
        return other

    def _append(self, op: Op, a: int, b: int, kind: int) -> int:
        self.nodes.append((op, a, b))
        self.kinds.append(kind)
        return len(self.nodes) - 1

    def constant(self, value: float) -> int:
        if value not in self._known:
            self._known[value] = self._append(Op.CONSTANT, 0, 0, 0)
            self.constants[self._known[value]] = float(value)
            if abs(value) in ROUNDED_ZEROS:
                self.residues.add(self._known[value])
        return self._known[value]

    def symbol(self, name: str, kind: Kind) -> int:
        node = self._append(Op.SYMBOL, 0, 0, int(kind))
        self.names[node] = name
        return node

    def varies(self, node: int) -> bool:
        return bool(self.kinds[node] & VARIABLE)

    def apply(self, op: Op, a: int, b: int | None = None) -> int:
        b = a if b is None else b
        if a in self.constants and b in self.constants:
            return self._folded(op, a, b)
        simpler = self._simplify(op, a, b)
        if simpler is not None:
            return simpler
        if (op, a, b) not in self._known:
            self._known[op, a, b] = self._append(op, a, b, self.kinds[a] | self.kinds[b])
        return self._known[op, a, b]

    def _folded(self, op: Op, a: int, b: int) -> int:
        left, right = self.constants[a], self.constants[b]
        node = self.constant(value := _fold(op, left, right))
        cancelled = op in (Op.ADD, Op.SUB, Op.SIN, Op.COS, Op.TAN) and abs(value) < ROUNDOFF * abs(left)
        factors = (a, b) if op == Op.MUL else (a,) if op in (Op.DIV, Op.NEG, Op.POW) else ()
        if node > ONE and (cancelled or not self.residues.isdisjoint(factors)):
            self.residues.add(node)
        return node

    def _simplify(self, op: Op, a: int, b: int) -> int | None:
        if op == Op.ADD and ZERO in (a, b):
            return a + b
        if op == Op.SUB and ZERO in (a, b):
            return a if b == ZERO else self.neg(b)
        if op == Op.MUL and min(a, b) <= ONE:
            return ZERO if ZERO in (a, b) else max(a, b)
        if op == Op.DIV and b == ZERO:
            raise ProblemError("it divides by zero. Correct the denominator.")
        if op in (Op.DIV, Op.POW) and b == ONE:
            return a
        if op == Op.POW and self.varies(b):
            return self.apply(Op.EXP, self.mul(b, self.apply(Op.LOG, a)))
        if op == Op.POW and self.varies(a) and abs(self.constants.get(b, 0)) > MAX_EXPONENT:
            raise ProblemError(
                f"the exponent {self.constants[b]:g} is too large. The limit is {MAX_EXPONENT}."
            )
        return ONE if op == Op.POW and b == ZERO else None

    def add(self, a: int, b: int) -> int:
        return self.apply(Op.ADD, a, b)

    def sub(self, a: int, b: int) -> int:
        return self.apply(Op.SUB, a, b)

    def mul(self, a: int, b: int) -> int:
        return self.apply(Op.MUL, a, b)

    def div(self, a: int, b: int) -> int:
        return self.apply(Op.DIV, a, b)

    def neg(self, a: int) -> int:
        return self.apply(Op.NEG, a)

    def power(self, a: int, exponent: int) -> int:
        return self.apply(Op.POW, a, self.constant(exponent))

    def whole(self, node: int) -> int | None:
        """The node's value, if it is a whole number."""
        value = self.constants.get(node, 0.5)
        return int(value) if value.is_integer() else None

    def dot(self, left: Iterable[int], right: Iterable[int]) -> int:
        total = ZERO
        for a, b in zip(left, right, strict=True):
            total = self.add(total, self.mul(a, b))
        return total

    def reachable(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they are made of, operands first."""
        seen = set(roots)
        pending = list(seen)
        while pending:
            op, a, b = self.nodes[pending.pop()]
            if op > Op.SYMBOL:
                pending.extend({a, b} - seen)
                seen.update((a, b))
        return sorted(seen)

    def substitute(
        self, roots: list[int], replacements: Mapping[int, int], expand: bool = False
    ) -> list[int]:
        """The roots with some nodes replaced. `expand` also turns whole powers into products."""
        image = dict(replacements)
        for node in self.reachable(roots):
            op, a, b = self.nodes[node]
            if node in image or op <= Op.SYMBOL:
                image.setdefault(node, node)
                continue
            a, b = image[a], image[b]
            exponent = self.constants.get(b, -1.0)
            if expand and op == Op.POW and self.varies(a) and exponent > 1 and exponent.is_integer():
                image[node] = self._whole_power(a, int(exponent))
            else:
                image[node] = self.apply(op, a, b)
        return [image[root] for root in roots]

    def _whole_power(self, base: int, exponent: int) -> int:
        if exponent == 1:
            return base
        half = self._whole_power(base, exponent // 2)
        return self.mul(self.mul(half, half), base if exponent % 2 else ONE)


def _fold(op: Op, a: float, b: float) -> float:
    try:
        value = _FOLD[op](a) if op >= Op.NEG else _FOLD[op](a, b)
        if math.isinf(value) and math.isfinite(a) and math.isfinite(b):
            raise OverflowError
        if not math.isnan(value):
            return value
    except OverflowError:
        raise ProblemError("a number in it is too large for a float. Keep numbers under 1e308.") from None
    except ZeroDivisionError:
        raise ProblemError("it divides by zero. Correct the denominator.") from None
    except ValueError:
        pass
    shown = f"{op.name.lower()}({a:g})" if op >= Op.NEG else f"{op.name.lower()}({a:g}, {b:g})"
    raise ProblemError(f"{shown} is not a real number. Correct the expression.")
