"""The slope (f(a) - f(b))/(a - b) of a function's secant, in a form that neither divides by a - b nor cancels.

Each rests on sin(z)/z or a relative, which is built by halving z: sin(z)/z = cos(z/2) sin(z/2)/(z/2). After
enough halvings a short polynomial is exact. The form has no branch, so one graph serves for values, for
derivatives and for series of any order.
"""

import math
from typing import NamedTuple

from nlr.expressions.graph import ONE, ZERO, Graph, Op

_HALVINGS = 24  # with these tails, exact to round-off for arguments up to 1e5
# The first terms of (f(z) - f(0))/z: in z for exp, and in z^2 for the others.
_TAILS = {
    Op.SIN: (1, -1 / 6, 1 / 120, -1 / 5040),
    Op.SINH: (1, 1 / 6, 1 / 120, 1 / 5040),
    Op.TANH: (1, -1 / 3, 2 / 15, -17 / 315),
    Op.EXP: tuple(1 / math.factorial(k) for k in range(1, 8)),
}
_COSINE = {Op.SIN: Op.COS, Op.SINH: Op.COSH}
_INVERSE = {
    Op.LOG: Op.EXP,
    Op.ASIN: Op.SIN,
    Op.ACOS: Op.COS,
    Op.ATAN: Op.TAN,
    Op.ASINH: Op.SINH,
    Op.ACOSH: Op.COSH,
    Op.ATANH: Op.TANH,
}


class Chord(NamedTuple):
    """Nodes for the two ends of a function's argument."""

    start: int
    end: int
    gap: int  # end - start


class Secants:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        # Multiples of one argument are halved down to one size, so that they share their factors.
        self._smallest: dict[int, float] = {}

    def slope(self, op: Op, chord: Chord) -> int | None:
        """None for a function that has no such form."""
        g, (start, end, gap) = self.graph, chord
        first, last = g.apply(op, start), g.apply(op, end)
        if op in _INVERSE:
            forward = self.slope(_INVERSE[op], Chord(first, last, g.sub(last, first)))
            return None if forward is None else g.div(ONE, forward)
        if op in (Op.SIN, Op.COS, Op.SINH, Op.COSH):
            half = self.scaled(0.5, gap)
            partner = {Op.COS: Op.SIN, Op.COSH: Op.SINH, **_COSINE}[op]
            sine = op if op in _COSINE else partner
            slope = g.mul(g.apply(partner, g.add(start, half)), self._ratio(sine, half))
            return g.neg(slope) if op == Op.COS else slope
        if op == Op.TAN:
            return g.div(self._ratio(Op.SIN, gap), g.mul(g.apply(Op.COS, start), g.apply(Op.COS, end)))
        if op == Op.TANH:
            return g.mul(self._ratio(op, gap), g.sub(ONE, g.mul(first, last)))
        if op == Op.EXP:
            return g.mul(first, self._ratio(op, gap))
        return g.div(ONE, g.add(first, last)) if op == Op.SQRT else None

    def power_slope(self, exponent: int, chord: Chord) -> int:
        g, (start, end, _) = self.graph, chord
        whole = g.whole(exponent)
        if whole is None:
            log = g.apply(Op.LOG, g.div(end, start))
            ratio = g.div(self._ratio(Op.EXP, g.mul(exponent, log)), self._ratio(Op.EXP, log))
            return g.mul(g.mul(exponent, g.apply(Op.POW, start, g.sub(exponent, ONE))), ratio)
        total = ZERO
        for k in range(abs(whole)):
            total = g.add(g.mul(total, end), g.power(start, k))
        return total if whole > 0 else g.neg(g.mul(total, g.power(g.mul(start, end), whole)))

    def scaled(self, factor: float, node: int) -> int:
        size, base = self.factored(node)
        return self.graph.mul(self.graph.constant(factor * size), base)

    def factored(self, node: int) -> tuple[float, int]:
        """The node as a number times another."""
        g, (op, a, b) = self.graph, self.graph.nodes[node]
        if op == Op.CONSTANT:
            return g.constants[node], ONE
        return (g.constants[a], b) if op == Op.MUL and a in g.constants else (1.0, node)

    def _ratio(self, op: Op, z: int) -> int:
        """(f(z) - f(0))/z."""
        g, (size, base) = self.graph, self.factored(z)
        if not size:
            return ONE
        smallest = self._smallest.setdefault(base, abs(size) / 2**_HALVINGS)
        halvings = max(round(math.log2(abs(size) / smallest)), 0)
        small = self.scaled(0.5**halvings, z)
        ratio = self._tail(op, small if op == Op.EXP else g.mul(small, small))
        for k in range(halvings, 0, -1):
            value = g.apply(_COSINE.get(op, op), self.scaled(0.5**k, z))
            if op == Op.TANH:
                ratio = g.div(ratio, g.add(ONE, g.mul(value, value)))
            else:
                ratio = g.mul(ratio, self.scaled(0.5, g.add(ONE, value)) if op == Op.EXP else value)
        return ratio

    def _tail(self, op: Op, variable: int) -> int:
        g, total = self.graph, ZERO
        for coefficient in reversed(_TAILS[op]):
            total = g.add(g.mul(total, variable), g.constant(coefficient))
        return total

    def of_square(self, sine: Op, square: int) -> tuple[int, int]:
        """sin(z)/z and cos(z), or their hyperbolic twins, from z^2 alone."""
        g, sign = self.graph, 1 if sine == Op.SINH else -1

        def doubled_cosine(ratio: int, halvings: int) -> int:
            return g.add(ONE, g.mul(self.scaled(2 * sign * 0.25**halvings, square), g.mul(ratio, ratio)))

        ratio, finer = (self._tail(sine, self.scaled(0.25**k, square)) for k in (_HALVINGS, _HALVINGS + 1))
        cosine = doubled_cosine(finer, _HALVINGS + 1)
        for k in range(_HALVINGS, 0, -1):
            ratio, cosine = g.mul(ratio, cosine), doubled_cosine(ratio, k)
        return ratio, cosine
