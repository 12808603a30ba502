"""From nodes of a graph to text that the parser reads back as the same operations."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from nlr.expressions.graph import Graph, Op
from nlr.expressions.parser import MAX_NESTING
from nlr.expressions.tokens import MAX_LENGTH

_SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(5)
_INFIX = {Op.ADD: (" + ", _SUM), Op.SUB: (" - ", _SUM), Op.MUL: ("*", _PRODUCT), Op.DIV: ("/", _PRODUCT)}
_LONGEST_REPEATED = 30


class _Text(NamedTuple):
    text: str
    precedence: int = _ATOM
    depth: int = 0

    def within(self, lowest: int) -> "_Text":
        """As an operand, in brackets if it binds less tightly than `lowest`."""
        return self if self.precedence >= lowest else _Text(f"({self.text})", _ATOM, self.depth + 1)


def written(
    graph: Graph, roots: Sequence[int], taken: Collection[str], defined: Mapping[str, int]
) -> tuple[list[str], dict[str, str]]:
    """The text of each root, and the definitions that they need.

    Those are `defined`, and one for each long part that is repeated, under a name that is not `taken`.
    """
    nodes, names = (
        graph.reachable([*roots, *defined.values()]),
        {node: name for name, node in defined.items()},
    )
    uses = Counter([*roots, *(operand for node in nodes for operand in _operands(graph, node))])
    free_names = (name for k in count(1) if (name := f"s{k}") not in taken)
    texts, definitions = dict[int, _Text](), {}
    for node in nodes:
        operands = _operands(graph, node)
        text = _spelled(graph, node, [texts[operand] for operand in operands])
        is_repeated = uses[node] > 1 and len(text.text) > _LONGEST_REPEATED
        is_unwieldy = text.depth > MAX_NESTING // 4 or len(text.text) > MAX_LENGTH // 100
        if operands and (node in names or is_repeated or is_unwieldy):
            name = names.get(node) or next(free_names)
            definitions[name], text = text.text, _Text(name)
        texts[node] = text
        for operand in operands:  # the partial sums of a long sum would fill the memory
            uses[operand] -= 1
            if not uses[operand] and operand not in names:
                del texts[operand]
    aliases = {name: texts[node].text for name, node in defined.items() if name not in definitions}
    return [texts[root].text for root in roots], aliases | definitions


def written_whole(graph: Graph, root: int) -> str:
    """For a place that takes no definitions."""
    return _whole(graph, root).text


def _whole(graph: Graph, node: int) -> _Text:
    return _spelled(graph, node, [_whole(graph, operand) for operand in _operands(graph, node)])


def _operands(graph: Graph, node: int) -> tuple[int, ...]:
    op, a, b = graph.nodes[node]
    return () if op <= Op.SYMBOL else (a, b) if op < Op.NEG else (a,)


def _spelled(graph: Graph, node: int, operands: list[_Text]) -> _Text:
    op = graph.nodes[node][0]
    if op == Op.SYMBOL:
        return _Text(graph.names[node])
    if op == Op.CONSTANT:  # as digits, a residue would no longer be known for round-off
        value = 0.0 if node in graph.residues else graph.constants[node]
        return _Text(repr(value).removesuffix(".0"), _SIGNED if value < 0 else _ATOM)
    if op in _INFIX:
        sign, precedence = _INFIX[op]
        left, right = operands[0].within(precedence), operands[1]
        right = right.within(_ATOM if right.precedence == _SIGNED else precedence + 1)
        return _Text(left.text + sign + right.text, precedence, max(left.depth, right.depth + 1))
    depth = max(operand.depth for operand in operands) + 2
    if op == Op.POW:
        return _Text("^".join(operand.within(_ATOM).text for operand in operands), _POWER, depth)
    if op == Op.NEG:
        return _Text("-" + operands[0].within(_POWER).text, _SIGNED, depth)
    return _Text(f"{op.name.lower()}({operands[0].text})", _ATOM, depth)
