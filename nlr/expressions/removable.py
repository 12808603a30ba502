"""Rewriting a graph without its removable singularities, such as that of sin(x)/x.

Where a denominator is 0 along s = s0, for some node s, both sides of the quotient are divided by s - s0
symbolically. The new graph has the same value wherever the old one had any.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from nlr.errors import ProblemError
from nlr.expressions.calculus import derivatives
from nlr.expressions.graph import ONE, VARIABLE, ZERO, Graph, Kind, Op
from nlr.expressions.secants import Chord, Secants
from nlr.expressions.tape import blank_registers, magnitudes, play, record

_HIGHEST_POLE, _MOST_NEW_NODES = 12, 50_000
_VANISHING = 1e-13
_ANY = VARIABLE | Kind.PARAMETER


class Rewritten(NamedTuple):
    graph: Graph
    image: dict[int, int]  # the new form of each node
    beyond_algebra: bool  # whether it took more than cancelling a common factor, as in x^2/x


def without_removable(
    graph: Graph, roots: list[int], suspects: list[int], probe: Mapping[int, float], rest: Mapping[int, int]
) -> Rewritten | None:
    """None if nothing can be removed.

    Args:
        suspects: the quotients, powers, square roots and absolute values to look at.
        probe: for each symbol, an arbitrary value at which to test identities.
        rest: for each variable, the node of a value at which a denominator may be 0.
    """
    g, beyond_algebra = graph.copy(), False
    secants, image = Secants(g), {node: node for node in g.reachable(roots)}

    def adopt(found: dict[int, int]) -> None:
        image.update({node: found[now] for node, now in image.items()})

    for node in suspects:
        if _square_of(g, image[node]) is not None:
            adopt(_without_root(secants, list(image.values()), image[node]))
    pairs = list(_possible_zeros(g, [image[node] for node in suspects] + _new_quotients(graph, g), rest))
    screen = _Screen(g, [image[root] for root in roots], pairs, probe)
    for variable, zero in pairs:
        if not screen.has_pole(variable := image.get(variable, variable), zero):
            continue
        division = _Division(secants, variable, zero, probe)
        with suppress(ProblemError):  # a side is itself singular there
            found = division.rewrite(list(image.values()))
            if found and _agree(g, roots, [found[image[root]] for root in roots], probe):
                adopt(found)
                screen = _Screen(g, [image[root] for root in roots], pairs, probe)
                beyond_algebra |= not division.secant_slopes.isdisjoint(
                    g.reachable(image[root] for root in roots)
                )
    return Rewritten(g, image, beyond_algebra) if any(image[root] != root for root in roots) else None


def _agree(g: Graph, old: list[int], new: list[int], probe: Mapping[int, float]) -> bool:
    """Beside a true pole, round-off can make a term seem to vanish, and the division is then wrong."""
    tape, registers = record(g, old + new), blank_registers(g)
    registers[list(probe)] = list(probe.values())
    play(tape, registers)
    allowed = 1e-9 * np.abs(registers[old]) + 1e-15 * magnitudes(tape, registers)[old]
    return bool(((np.abs(registers[new] - registers[old]) <= allowed) | ~np.isfinite(registers[old])).all())


def denominator(g: Graph, node: int, kinds: int = VARIABLE) -> int | None:
    """If it depends on a symbol of one of these kinds."""
    op, a, b = g.nodes[node]
    below = b if op == Op.DIV else a if op == Op.POW and (g.whole(b) or 0) < 0 else ZERO
    return below if g.kinds[below] & kinds else None


def _new_quotients(old: Graph, new: Graph) -> list[int]:
    return [node for node in range(len(old), len(new)) if denominator(new, node) is not None]


def _possible_zeros(g: Graph, quotients: list[int], rest: Mapping[int, int]) -> Iterator[tuple[int, int]]:
    """Pairs of a node and a value of it, the largest parts of a denominator first."""
    below = [node for quotient in quotients if (node := denominator(g, quotient)) is not None]
    parts = [node for node in reversed(g.reachable(below)) if g.varies(node)]
    pairs = [(part, ZERO) for part in parts] + [(part, rest[part]) for part in parts if part in rest]
    fixed = [denominator(g, quotient, _ANY) or ZERO for quotient in quotients if not denominator(g, quotient)]
    pairs += [(part, ZERO) for part in reversed(g.reachable(fixed)) if g.kinds[part]]
    for part in parts:
        if g.nodes[part][0] in (Op.ADD, Op.SUB) and len(inside := g.reachable([part])) < 30:
            variables = [node for node in inside if node in rest]
            slopes = derivatives(g, part, variables)
            if variables and slopes[0] != ZERO and not any(map(g.varies, slopes)):
                [offset] = g.substitute([part], {variables[0]: ZERO})
                pairs.append((variables[0], g.div(g.neg(offset), slopes[0])))
    yield from dict.fromkeys(pairs)


class _Screen:
    """Tells by numbers alone which of many pairs are worth a division, which takes a pass over the graph."""

    def __init__(
        self, g: Graph, roots: list[int], pairs: list[tuple[int, int]], probe: Mapping[int, float]
    ) -> None:
        self._below = [below for node in g.reachable(roots) if (below := denominator(g, node, _ANY))]
        self._tape, self._registers = record(g, self._below), blank_registers(g)
        self._registers[list(probe)] = list(probe.values())
        play(record(g, {zero for _, zero in pairs}), self._registers)

    def has_pole(self, variable: int, zero: int) -> bool:
        registers, tape = self._registers.copy(), self._tape[self._tape[:, 1] != variable]
        registers[variable] = registers[zero]
        play(tape, registers)
        return bool((np.abs(registers) <= _VANISHING * magnitudes(tape, registers))[self._below].any())


class _Division:
    """Division by `variable - zero`."""

    def __init__(self, secants: Secants, variable: int, zero: int, probe: Mapping[int, float]) -> None:
        self.graph = g = secants.graph
        self.secants, self.variable, self.zero, self.probe = secants, variable, zero, probe
        self.factor, self.limit = g.sub(variable, zero), len(g) + _MOST_NEW_NODES
        self.secant_slopes: set[int] = set()
        self._at_zero = {variable: zero, self.factor: ZERO}  # of the nodes that depend on the variable
        self._quotients = {variable: ONE, self.factor: ONE}
        self._vanishing: dict[int, bool] = {}

    def rewrite(self, roots: list[int]) -> dict[int, int] | None:
        """The new form of each node. A pole is carried on as (rest, power), for a later factor or term to cancel."""
        g, image, poles = self.graph, dict[int, int](), dict[int, tuple[int, int]]()
        dependent = {self.variable}
        for node in g.reachable(roots):
            op, a, b = g.nodes[node]
            if op <= Op.SYMBOL or dependent.isdisjoint((a, b)):
                image[node] = node
                continue
            dependent.add(node)
            image[node] = g.apply(op, image[a], image[b])
            below = denominator(g, node, _ANY)
            if a in poles or b in poles or (below in dependent and self._vanishes(image[below])):
                left, right = (poles.get(operand, (image[operand], 0)) for operand in (a, b))
                if combined := self._combined(op, left, right):
                    rest, power = self._deflated(*combined)
                    if power > 0:
                        poles[node] = rest, power
                    else:
                        image[node] = g.mul(rest, g.power(self.factor, -power))
        return image if any(image[root] != root for root in roots) else None

    def _combined(self, op: Op, left: tuple[int, int], right: tuple[int, int]) -> tuple[int, int] | None:
        g, (a, p), (b, q) = self.graph, left, right
        if op in (Op.ADD, Op.SUB):
            power = max(p, q)
            sides = g.mul(a, g.power(self.factor, power - p)), g.mul(b, g.power(self.factor, power - q))
            return g.apply(op, *sides), power
        if op == Op.DIV:
            b, left_over = self._deflated(b, _HIGHEST_POLE)
            return g.div(a, b), p - q + _HIGHEST_POLE - left_over
        if op == Op.POW and (whole := g.whole(b)) is not None:
            raised = g.power(a, abs(whole)), p * abs(whole)
            return raised if whole > 0 else self._combined(Op.DIV, (ONE, 0), raised)
        return (g.mul(a, b), p + q) if op == Op.MUL else (g.neg(a), p) if op == Op.NEG else None

    def _deflated(self, node: int, power: int) -> tuple[int, int]:
        """The same node/factor^power, with the power as low as it goes."""
        while power > 0 and self._vanishes(node):
            node, power = self._quotient(node), power - 1
            if len(self.graph) > self.limit or not np.isfinite(self._value(node)[0]):
                raise ProblemError("the quotient has no regular form.")
        return node, power

    def _value(self, node: int) -> tuple[float, float]:
        """Where the factor is 0, with the size of the terms that make it up."""
        g, registers = self.graph, blank_registers(self.graph)
        registers[list(self.probe)] = list(self.probe.values())
        play(record(g, [self.zero]), registers)
        registers[self.variable] = registers[self.zero]
        tape = record(g, [node])
        play(tape := tape[tape[:, 1] != self.variable], registers)
        return registers[node], magnitudes(tape, registers)[node]

    def _vanishes(self, node: int) -> bool:
        if node not in self._vanishing:
            value, size = self._value(node)
            self._vanishing[node] = abs(value) <= _VANISHING * size < np.inf and self._is_identity(node)
        return self._vanishing[node]

    def _is_identity(self, node: int) -> bool:
        """A term with a kink, such as max(v, 0), may be 0 around the probe and yet not everywhere."""
        g, (op, a, b) = self.graph, self.graph.nodes[node]
        if node == self.variable or not any(g.nodes[part][0] >= Op.ABS for part in g.reachable([node])):
            return True
        if op in (Op.ADD, Op.SUB):
            return self._vanishes(a) and self._vanishes(b)
        return self._vanishes(a) or (op == Op.MUL and self._vanishes(b))

    def _quotient(self, root: int) -> int:
        """(root - its value where the factor is 0)/factor."""
        g = self.graph
        for node in g.reachable([root]):
            op, a, b = g.nodes[node]
            if node not in self._at_zero and op > Op.SYMBOL and (a in self._at_zero or b in self._at_zero):
                self._at_zero[node] = g.apply(op, self._at_zero.get(a, a), self._at_zero.get(b, b))
        needed, pending = {}, [root]
        while pending:
            node = pending.pop()
            if node in self._at_zero and node not in self._quotients and node not in needed:
                needed[node] = self._needed_operands(node)
                pending += needed[node]
        for node in sorted(needed):
            self._quotients[node] = self._rule(node, needed[node])
        return self._quotients.get(root, ZERO)

    def _needed_operands(self, node: int) -> tuple[int, ...]:
        """Of a product with a factor that vanishes, only that factor has to be divided."""
        op, a, b = self.graph.nodes[node]
        for factor in (a, b) if op == Op.MUL else (a,) if op == Op.DIV else ():
            if self._at_zero.get(factor) == ZERO:
                return (factor,)
        return a, b

    def _rule(self, node: int, operands: tuple[int, ...]) -> int:
        g, secants, (op, a, b) = self.graph, self.secants, self.graph.nodes[node]
        da, db = (self._quotients.get(part, ZERO) if part in operands else ZERO for part in (a, b))
        start = self._at_zero.get(a, a)
        if op in (Op.ADD, Op.SUB, Op.NEG):
            return g.apply(op, da, db)
        if op == Op.MUL:
            return g.add(g.mul(da, b), g.mul(start if a in operands else a, db))
        if op == Op.DIV:
            return g.div(g.sub(da, g.mul(self._at_zero[node], db)), b)
        size, base = secants.factored(da)
        chord = Chord(start, a, secants.scaled(size, g.mul(base, self.factor)))
        slope = secants.power_slope(b, chord) if op == Op.POW else secants.slope(op, chord)
        if slope is None:
            raise ProblemError(f"{op.name.lower()} has no secant.")
        if op != Op.POW or g.whole(b) is None:
            self.secant_slopes.add(slope)
        return g.mul(da, slope)


def _square_of(g: Graph, node: int) -> int | None:
    """The square of a square root or an absolute value."""
    op, a, b = g.nodes[node]
    is_root = op == Op.SQRT or (op == Op.POW and g.constants.get(b, 0) % 1 == 0.5)
    return a if is_root else g.mul(a, a) if op == Op.ABS else None


def _without_root(secants: Secants, roots: list[int], root: int) -> dict[int, int]:
    """The new form of each node: what is even in `root`, as cos(root) is, depends on its square alone."""
    g, image = secants.graph, dict[int, int]()
    square, (op, _, exponent) = _square_of(g, root), g.nodes[root]
    assert square is not None
    odd = {
        root: g.power(square, int(g.constants[exponent] // 1)) if op == Op.POW else ONE
    }  # node/sqrt(square)
    for node in g.reachable(roots):
        op, a, b = g.nodes[node]
        image[node] = node if op <= Op.SYMBOL else g.apply(op, image[a], image[b])
        if op > Op.SYMBOL and (a in odd or b in odd):
            operands = [(odd[part], True) if part in odd else (image[part], False) for part in (a, b)]
            if found := _with_parity(secants, op, square, *operands):
                (odd if found[1] else image)[node] = found[0]
    return image


def _with_parity(
    secants: Secants, op: Op, square: int, left: tuple[int, bool], right: tuple[int, bool]
) -> tuple[int, bool] | None:
    """Each pair is a node, and whether it is yet to be multiplied by the root of `square`."""
    g, (a, a_odd), (b, b_odd) = secants.graph, left, right
    if op in (Op.ADD, Op.SUB, Op.NEG):
        return (g.apply(op, a, b), True) if a_odd == b_odd else None
    if op == Op.MUL:
        return g.mul(g.mul(a, b), square if a_odd == b_odd else ONE), a_odd != b_odd
    if op == Op.DIV:
        return g.div(a, b if a_odd else g.mul(b, square)), a_odd != b_odd
    if op == Op.POW and (whole := g.whole(b)) is not None:
        return g.mul(g.power(a, whole), g.power(square, whole // 2)), whole % 2 == 1
    for sine, cosine, tangent in ((Op.SIN, Op.COS, Op.TAN), (Op.SINH, Op.COSH, Op.TANH)):
        if op in (sine, cosine, tangent):
            ratio, even = secants.of_square(sine, g.mul(g.mul(a, a), square))
            return (
                (even, False) if op == cosine else (g.div(g.mul(a, ratio), ONE if op == sine else even), True)
            )
    return None
