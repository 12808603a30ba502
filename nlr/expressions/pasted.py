"""Matrices and vectors pasted as text: `[0 1; -2 0.5]`, `np.array([[0, 1], [-2, 0.5]])`, `diag([1 2])`."""

import re
from typing import Any

from nlr.errors import ProblemError
from nlr.expressions.tokens import Token, tokenize

Rows = list[list[str]]

_MOST_ROWS = 2000
_BUILDERS = ("array", "asarray", "matrix", "Matrix", "diag", "eye", "identity", "zeros", "ones")
_WHOLE = re.compile(
    rf"""(?:(?P<factor>[-+]?[\w.]+(?:[-+]\d+)?\s*\*|\([^\[\];]*\)\s*\*|-)\s*)?
    (?:\[(?P<body>.*)\] | (?:\w+\.)?(?P<builder>{"|".join(_BUILDERS)})\s*\((?P<arguments>.*)\))
    (?P<transposed>\.?'|\.T)?(?P<scale>\s*\.?[*/]\s*(?:[\w.]+(?:(?<=\d[eE])[-+]\d+)?|\([^\[\];()]*\)))?""",
    re.VERBOSE | re.DOTALL,
)
# What comes along from a script: `A =`, `@(t, x, u)`, and comments. After a value, % may be Python's remainder.
_REMARKS = re.compile(r"\A\s*(?:\w+\s*=\s*)?(?:@\([\w\s,~]*\))?|(?:#|(?<=[;\[\]\n])[ \t]*%).*")
_VALUES = ("number", "name")


def unpasted(value: Any, spaced: bool = False) -> Any:
    """A pasted matrix, whole or as YAML cuts it up, as rows of expressions, and a vector as one list.

    Anything else is returned as it is. `0 -1` alone is a difference, unless `spaced` says that it is two entries.
    """
    if isinstance(value, str):
        text = _REMARKS.sub("", value) if "[" in value or "(" in value else value
        return _flat_if_vector(_read(text)) if _is_pasted(text, spaced) else value
    if not isinstance(value, list | tuple):
        return value
    rows = [row if isinstance(row, list | tuple) else [row] for row in value]
    texts = [entry for row in rows for entry in row if isinstance(entry, str)]
    if not any(_is_pasted(text, spaced) for text in texts):
        return value
    by_semicolons = any(";" in text for text in texts)  # then YAML's commas were between entries
    text = (", " if by_semicolons else "; ").join(", ".join(map(str, row)) for row in rows)
    return _flat_if_vector(_read(text))


def unpasted_equations(value: Any, count: int) -> Any:
    """Text that holds several of the `count` equations, or is in brackets, is a pasted vector."""
    if isinstance(value, str):
        return unpasted(value) if count > 1 or value.rstrip("; \n").endswith("]") else value
    if not isinstance(value, list | tuple):
        return value
    has_rows = any(isinstance(text, str) and ";" in text.rstrip("; \n") for text in value)
    return unpasted(value) if has_rows or len(value) < count else value


def _flat_if_vector(rows: Rows) -> Rows | list[str]:
    return [entry for row in rows for entry in row] if 1 in (len(rows), len(rows[0])) else rows


def _is_pasted(text: str, spaced: bool) -> bool:
    if _WHOLE.fullmatch(text := text.strip().removesuffix(";")) or ";" in text:
        return True
    tokens = tokenize(text)[1] if re.search(r"\s", text) else []
    return any(
        _starts_entry(tokens, i) and (spaced or tokens[i].kind in _VALUES) for i in range(1, len(tokens) - 1)
    )


def _starts_entry(tokens: list[Token], i: int) -> bool:
    """MATLAB's rule: a space after a value starts an entry, unless an operator with a space after it follows."""
    before, token = tokens[i - 1], tokens[i]
    if before.stop == token.start or not (before.kind in _VALUES or before.text in (")", "]")):
        return False
    is_sign = token.text in ("+", "-") and tokens[i + 1].start == token.stop
    return is_sign or token.kind in _VALUES or token.text in ("(", "[")


def _read(text: str, depth: int = 0) -> Rows:
    text = text.strip().removesuffix(";").rstrip()
    if depth > 8:
        raise ProblemError("the matrix nests too deeply. Write it as [a b; c d].")
    whole = _WHOLE.fullmatch(text)
    if not whole or not _is_balanced(whole["body"] or whole["arguments"] or ""):
        return _literal(text, depth)
    if whole["builder"]:
        rows = _built(whole["builder"], re.sub(r",\s*dtype\s*=.*", "", whole["arguments"]), depth)
    else:
        rows = _literal(whole["body"], depth)
    if whole["factor"]:
        rows = [[f"{whole['factor']}({entry})" for entry in row] for row in rows]
    if whole["scale"]:
        rows = [[f"({entry}){whole['scale']}" for entry in row] for row in rows]
    return [list(column) for column in zip(*rows, strict=True)] if whole["transposed"] else rows


def _is_balanced(text: str) -> bool:
    depth = 0
    for bracket in re.findall(r"[][()]", text):
        if (depth := depth + (1 if bracket in "[(" else -1)) < 0:
            return False
    return depth == 0


def _built(builder: str, arguments: str, depth: int) -> Rows:
    if builder in ("eye", "identity", "zeros", "ones"):
        sizes = re.fullmatch(r"[\s(\[]*([0-9]{1,9})(?:[\s,]+([0-9]{1,9}))?[\s,)\]]*", arguments)
        if not sizes or not all(0 < int(size) <= _MOST_ROWS for size in sizes.groups("1")):
            raise ProblemError(f"{builder} takes one or two whole numbers, from 1 to {_MOST_ROWS}.")
        if builder == "ones" and not sizes[2]:
            raise ProblemError("ones(n) is a matrix in MATLAB, but a vector in NumPy. Give both sizes.")
        off, on = str(int(builder == "ones")), str(int(builder != "zeros"))
        return [
            [on if i == j else off for j in range(int(sizes[2] or sizes[1]))] for i in range(int(sizes[1]))
        ]
    rows = _read(arguments, depth + 1)
    if builder != "diag":
        return rows
    if min(len(rows), len(rows[0])) > 1:
        raise ProblemError("diag takes one vector, as in diag([1 2]).")
    diagonal = [entry for row in rows for entry in row]
    return [[entry if i == j else "0" for j in range(len(diagonal))] for i, entry in enumerate(diagonal)]


def _literal(body: str, depth: int) -> Rows:
    rows = _split(body)
    cells = [cell for row in rows for cell in row]
    if cells and all(cell.startswith("[") for cell in cells):  # NumPy's nested rows
        if ";" in body:
            raise ProblemError("a matrix of blocks cannot be read. Write out its entries, or give a file.")
        rows = [[entry for row in _read(cell, depth + 1) for entry in row] for cell in cells]
    if not rows:
        raise ProblemError("the matrix is empty. Write it as [a b; c d].")
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ProblemError(
                f"row 1 has {len(rows[0])} entries, but row {i + 1} has {len(row)}: {', '.join(row)[:60]}. "
                "A space separates entries, so write a product with *."
            )
    return rows


def _split(body: str) -> Rows:
    text, tokens = tokenize(body)
    rows: Rows = [[]]
    start, depth = None, 0
    for i, token in enumerate(tokens):
        gap = text[tokens[i - 1].stop : token.start] if i else ""
        separates = token.kind == "end" or (not depth and token.text in (",", ";"))
        new_line = "\n" in gap and "..." not in gap and tokens[i - 1].text not in "+-*/^"
        if start is not None and (separates or (not depth and (new_line or _starts_entry(tokens, i)))):
            rows[-1].append(text[start : tokens[i - 1].stop])
            start = None
        if not depth and (token.text == ";" or new_line):
            rows.append([])
        if start is None and not separates:
            start = token.start
        depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
    return [row for row in rows if row]
