"""From a user's expression to a node of a graph. Nothing is ever evaluated as code."""

import math
import re
import sys
from numbers import Real
from typing import Any, NoReturn

from nlr.errors import ProblemError, suggestion
from nlr.expressions import functions, indices
from nlr.expressions.graph import Graph, Op
from nlr.expressions.tokens import Token, plain_name, tokenize

MAX_NESTING = 120
_CONSTANTS = {"pi": math.pi, "π": math.pi, "inf": math.inf, "Inf": math.inf, "Infinity": math.inf}
_PREFIXED_CONSTANTS = {**_CONSTANTS, "e": math.e, "E": math.e, "tau": math.tau}
_OPERATORS = {"+": (1, Op.ADD), "-": (1, Op.SUB), "*": (2, Op.MUL), "/": (2, Op.DIV), "^": (4, Op.POW)}
_SIGN_PRECEDENCE = 3
_INDEX = re.compile(r"\( ([0-9]{1,6}) \)|\[ ((?:- )?[0-9]{1,6}) \]")


def is_sympy(value: object) -> bool:
    # SymPy is slow to import, and nothing can be one of its objects unless the caller has imported it.
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic)


def sympy_name(value: Any) -> str:
    """That of a symbol; q for q(t), and q_dot for its derivative."""
    if value.is_Derivative:
        return f"{sympy_name(value.expr)}_{'d' * value.derivative_count}ot"
    return re.sub(r"\((t|time)\)$", "", str(value))


def names_in(source: Any) -> set[str]:
    """The names that an expression uses, functions, vectors and the likes of np.pi aside."""
    if is_sympy(source):
        return {plain_name(str(symbol)) for symbol in source.free_symbols}
    tokens = tokenize(source)[1] if isinstance(source, str) else []
    pairs = zip(tokens, tokens[1:], strict=False)
    return {a.text for a, b in pairs if a.kind == "name" and "." not in a.text and b.text not in ("(", "[")}


class Parser:
    """Reads expressions over `names` into `graph`."""

    def __init__(self, graph: Graph, names: dict[str, int]) -> None:
        self.graph, self.names = graph, names
        # For each node made by a call, a quotient or a power: what the user wrote, for later refusals.
        self.written: dict[int, str] = {}
        self._text, self._at, self._depth = "", 0, 0
        self._tokens: list[Token] = []

    def parse(self, source: Any) -> int:
        if is_sympy(source):
            return self._from_sympy(source, 0, {})
        if isinstance(source, Real) and not isinstance(source, bool):
            return self._number(source)
        if not isinstance(source, str):
            found = "nothing" if source is None else f"a {type(source).__name__}"
            raise ProblemError(f"expected a number or an expression, but found {found}.")
        self._text, self._tokens = tokenize(source)
        self._at = self._depth = 0
        if self._tokens[0].kind == "end":
            raise ProblemError("the expression is empty. Write 0 if that is what you mean.")
        node = self._expression(0)
        if self._tokens[self._at].kind != "end":
            self._unexpected(self._tokens[self._at], "an operator")
        return node

    def _number(self, value: Any) -> int:
        try:
            number = float(value)
        except OverflowError:
            raise ProblemError("a number in it is too large for a float. Keep numbers under 1e308.") from None
        if math.isnan(number):
            raise ProblemError("NaN is not a number. Give a value.")
        return self.graph.constant(number)

    def _name(self, name: str) -> int:
        if name in self.names:
            return self.names[name]
        if name in _CONSTANTS:
            return self.graph.constant(_CONSTANTS[name])
        if "." in name and (bare := name.partition(".")[2]) in _PREFIXED_CONSTANTS:
            return self.graph.constant(_PREFIXED_CONSTANTS[bare])
        if name in functions.NAMES:
            raise ProblemError(f"{name} is a function. Write {name}(x), and {name}(x)^2 for its square.")
        hint = " For the exponential, write exp(x)." if name in ("e", "E") else suggestion(name, self.names)
        raise ProblemError(f"unknown name '{name[:60]}'.{hint} Declare a constant under `parameters`.")

    def _since(self, start: int) -> str:
        stop = self._tokens[self._at - 1].stop
        if stop - start <= 70:
            return self._text[start:stop]
        return f"{self._text[start : start + 20]} ... {self._text[stop - 45 : stop]}"

    def _take(self) -> Token:
        token = self._tokens[self._at]
        self._at += token.kind != "end"
        return token

    def _expression(self, lowest: int) -> int:
        self._depth += 1
        _check_nesting(self._depth)
        start = self._tokens[self._at].start
        left = self._operand()
        while (entry := _OPERATORS.get(self._tokens[self._at].text)) and entry[0] >= lowest:
            self._take()
            precedence, op = entry
            right = self._expression(precedence if op == Op.POW else precedence + 1)
            before, left = len(self.graph), self.graph.apply(op, left, right)
            if op >= Op.DIV:
                self.written.update(dict.fromkeys(range(before, len(self.graph)), self._since(start)))
        self._depth -= 1
        return left

    def _operand(self) -> int:
        token = self._take()
        if token.kind == "number":
            if token.text.lower() == ".inf":
                return self.graph.constant(math.inf)
            if math.isinf(float(token.text)):
                raise ProblemError(f"{token.text[:30]} is too large for a float. Keep numbers under 1e308.")
            return self._number(token.text)
        if token.text in ("+", "-"):
            operand = self._expression(_SIGN_PRECEDENCE)
            return operand if token.text == "+" else self.graph.neg(operand)
        if token.text == "(":
            inner = self._expression(0)
            self._close()
            return inner
        if token.kind != "name":
            self._unexpected(token, "a number, a name or '('")
        if index := self._index(token.text):
            return self.entry(token.text, *index)
        is_value = token.text in self.names or token.text in _CONSTANTS
        if self._tokens[self._at].text != "(" or (is_value and token.text not in functions.NAMES):
            return self._name(token.text)
        self._take()
        arguments = [self._expression(0)]
        while self._tokens[self._at].text == ",":
            self._take()
            arguments.append(self._expression(0))
        self._close()
        return self._call(token.text, arguments, self._since(token.start))

    def _index(self, name: str) -> tuple[int, int] | None:
        """Takes an index that follows `name`, and gives it with the number that it counts from."""
        following = self._tokens[self._at : self._at + 5]
        if following[0].text not in ("(", "[") or functions.is_known(name) or name in _CONSTANTS:
            return None
        match = _INDEX.match(" ".join(token.text for token in following))
        if not match:
            return None
        self._at += match[0].count(" ") + 1
        return (int(match[1]), 1) if match[1] else (int(match[2].replace(" ", "")), 0)

    def entry(self, vector: str, index: int, first: int) -> int:
        return indices.entry(self.graph, self.names, vector, index, first)

    def _call(self, name: str, arguments: list[int], written: str) -> int:
        before = len(self.graph)
        node = functions.call(self.graph, name, arguments)
        self.written.update(dict.fromkeys(range(before, len(self.graph)), written))
        return node

    def _close(self) -> None:
        if self._tokens[self._at].text != ")":
            self._unexpected(self._tokens[self._at], "an operator or ')'")
        self._take()

    def _unexpected(self, token: Token, expected: str) -> NoReturn:
        near = " ".join(self._text[max(0, token.start - 25) : token.stop + 15].split())
        follows_value = expected.startswith("an operator")
        if follows_value and (token.kind in ("name", "number") or token.text == "("):
            left, right = self._tokens[self._at - 1].text[:30], token.text[:30]
            raise ProblemError(f"an operator is missing in '{near}'. For a product, write {left}*{right}.")
        if token.kind == "end":
            raise ProblemError(f"the expression ends after '{near}', where {expected} should follow.")
        hints = {
            ",": " Write decimals with a point.",
            "=": " Give the right-hand side only.",
            "[": " Group with round brackets. An index is one whole number, as in x[0].",
            **dict.fromkeys("'@", " An expression is a scalar: give matrices as A, B, Q and R."),
            **dict.fromkeys("%#", " Leave out comments."),
            **dict.fromkeys("<>", " A comparison is not analytic: use a smooth step, such as tanh."),
            ")": " Check that the brackets pair up.",
        }
        raise ProblemError(
            f"found {token.text!r} in '{near}', but expected {expected}.{hints.get(token.text, '')}"
        )

    def _from_sympy(self, expression: Any, depth: int, seen: dict[Any, int]) -> int:
        """`seen` spares the repeats, of which a derived model is mostly made."""
        _check_nesting(depth)
        if expression not in seen:
            seen[expression] = self._from_new_sympy(expression, depth, seen)
        return seen[expression]

    def _from_new_sympy(self, expression: Any, depth: int, seen: dict[Any, int]) -> int:
        if expression.is_Symbol:
            return self._name(plain_name(expression.name))
        if expression.is_Atom:
            if not (expression.is_number and expression.is_extended_real):
                raise ProblemError(f"{expression} is not a real number. If it is a name, make it a Symbol.")
            return self._number(expression)
        parts = () if expression.is_Piecewise else expression.args  # refused by name, not for its conditions
        arguments = [self._from_sympy(part, depth + 1, seen) for part in parts]
        name = type(expression).__name__
        if name not in ("Add", "Mul"):
            name = name.lower() if name in ("Pow", "Abs", "Min", "Max") else name
            written = name if name != "pow" else _describe_power(expression)
            return self._call(f"sympy.{name}", arguments, written)
        total = arguments[0]
        for argument in arguments[1:]:
            total = self.graph.apply(Op.ADD if name == "Add" else Op.MUL, total, argument)
        return total


def _describe_power(power: Any) -> str:
    base = str(power.base) if len(power.base.args) < 5 else "..."
    return f"sqrt({base})" if power.exp * 2 == 1 else f"({base})^({power.exp})"


def _check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise ProblemError(
            f"the expression nests more than {MAX_NESTING} levels deep. Name its parts under `definitions`."
        )
