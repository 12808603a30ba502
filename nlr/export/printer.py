"""Recorded arithmetic as the statements of a language."""

import textwrap
from collections import Counter
from collections.abc import Sequence

from nlr.export.languages import Language
from nlr.export.polynomial import Steps, in_two_floats
from nlr.export.values import TESTS, Number, Value, needed

_LONGEST = 60  # an expression that is longer gets a name
_SUMS, _PRODUCTS = ("add", "sub"), ("mul", "div")


class Printer:
    """A value that is used once is written where it is used."""

    def __init__(self, language: Language, roots: Sequence[Number]) -> None:
        self.language, self.tables, self.lines = language, list[str](), list[str]()
        self._values, self._names = needed(roots), 0
        self._texts: dict[Value, str] = {}
        self._bare: set[Value] = set()  # those whose text has an operator outside any brackets
        self._uses = Counter([*roots, *roots])
        for value in self._values:
            for a in value.operands:
                self._uses[a] += 1 + (
                    value.op == "monomials" or getattr(a, "in_loop", False) != value.in_loop
                )
        for value in self._values:
            if not value.in_loop or value.op == "carried":
                self._write(value)

    def text(self, a: Number) -> str:
        return self._texts[a] if isinstance(a, Value) else self.language.number(a)

    def _operand(self, value: Value, place: int) -> str:
        a = value.operands[place]
        if not isinstance(a, Value) or a not in self._bare or not self.language.is_infix(value.op):
            return self.text(a)
        chained = place == 0 and any({value.op, a.op} <= {*kin} for kin in (_SUMS, _PRODUCTS, ["both"]))
        return self.text(a) if chained or (value.op in _SUMS and a.op in _PRODUCTS) else f"({self.text(a)})"

    def _name(self, letter: str) -> str:
        self._names += 1
        return f"{letter}{self._names}"

    def _say(self, statement: str, **fields: object) -> None:
        self.lines += self.language.fill(statement, **fields).splitlines()

    def _write(self, value: Value) -> None:
        operands = [self._operand(value, place) for place in range(len(value.operands)) if value.op != "loop"]
        match value.op:
            case "state":
                text = self.language.entry("x", value.detail)
            case "after":
                text = self._texts[value.detail]
            case "carried":
                self._say("variable", name=(text := self._name("s")), value=operands[0])
            case "loop":
                text = self._loop(value)
            case "monomials" | "terms":
                text = self._products(value, operands)
            case "horner":
                text = self._horner(value.detail, operands)
            case _:
                text = self.language.operation(value.op, operands)
                if self._uses[value] > 1 or len(text) > _LONGEST:
                    is_whole = value.op in TESTS or any(type(a) is int for a in value.operands)
                    name, kind = self._name("t"), "int" if is_whole else self.language.real
                    self._say("constant", name=name, value=text, type=kind)
                    text = name
                elif self.language.is_infix(value.op):
                    self._bare.add(value)
        self._texts[value] = text

    def _loop(self, loop: Value) -> str:
        outside, self.lines = self.lines, []
        running = loop.operands[0]
        for value in dict.fromkeys([*needed([running]), *self._values]):
            if value not in self._texts and value.in_loop:
                self._write(value)
                if value is running:
                    self._say("leave", running=self.text(running))
        for carried, following in loop.detail:
            self._say("assign", name=self.text(carried), value=self.text(following))
        body, self.lines = textwrap.indent("\n".join(self.lines), "    "), outside
        self._say("loop", body=body)
        return ""

    def _products(self, value: Value, operands: list[str]) -> str:
        name, products, first = self._name(value.op[0]), value.detail, self.language.first_index
        if value.op == "monomials":
            self._say(
                "list", name=name, values=", ".join(operands), size=len(operands) + 1 + len(products.left)
            )
        else:
            self._table(f"{name}_c", self.language.real, products.coefficients)
        if products.left:
            for side, places in (("a", products.left), ("b", products.right)):
                self._indices(f"{name}_{side}", [place + first for place in places])
            self._say(value.op, name=name, m=operands[0], count=len(products.left), start=len(operands) + 1)
        return name

    def _horner(self, steps: Steps, z: list[str]) -> str:
        name = self._name("h")
        self._indices(f"{name}_degree", steps.degrees)
        self._indices(f"{name}_variable", steps.variables)
        for part, numbers in (("first", steps.first), ("following", steps.following)):
            for suffix, floats in zip(("", "_lost"), in_two_floats(numbers), strict=True):
                self._table(f"{name}_{part}{suffix}", "float", floats)
        self._say("horner", name=name, values=", ".join(z), size=len(steps.first), count=len(steps.degrees))
        return name

    def _indices(self, name: str, places: list[int]) -> None:
        kind = "char" if max(places) < 2**8 else "short" if max(places) < 2**16 else "long"
        self._table(name, f"unsigned {kind}", places)

    def _table(self, name: str, kind: str, numbers: Sequence[float]) -> None:
        words = list(map(self.language.number, numbers))
        step = 100 // (max(map(len, words)) + 2)
        rows = [self.language.separator.join(words[k : k + step]) for k in range(0, len(words), step)]
        values = "    " + f"{self.language.separator.strip()}\n    ".join(rows)
        self.tables += self.language.fill("table", name=name, type=kind, values=values).splitlines()
