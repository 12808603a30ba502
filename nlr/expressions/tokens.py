"""Splitting typed or pasted text into numbers, names and operators."""

import re
import unicodedata
from typing import NamedTuple

from nlr.errors import ProblemError

MAX_LENGTH = 2_000_000

_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+(?:[·˙][⁰¹²³⁴-⁹]+)?")
_FRACTIONS = re.compile("[¼-¾⅐-⅞]")
_LOOKALIKES = {
    **dict.fromkeys(map(ord, "−‐‑‒–—﹣"), "-"),
    **dict.fromkeys(map(ord, "·⋅∙•×✕⨯∗"), "*"),
    **dict.fromkeys(map(ord, "÷∕⁄"), "/"),
    **dict.fromkeys(map(ord, "\u200b\u200c\u200d\u2060\ufeff")),
    ord("√"): " sqrt",
    ord("∞"): "inf",
}
_TOKEN = re.compile(
    r"""(?:\s|\.\.\.)*(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|\.(?i:inf)\b)
      | (?P<name>(?:(?:np|numpy|jnp|math|sp|sym|sympy|ca|cs|casadi|torch)\.)?[^\W\d]\w*)
      | (?P<operator>\*\*|\.?[*/^]|[-+(),])
      | (?P<end>\Z)
      | (?P<other>.)
    )""",
    re.VERBOSE | re.DOTALL,
)


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    stop: int


def plain_name(name: str) -> str:
    """The form in which names are compared: the micro sign is a mu, and a subscript digit a digit."""
    return unicodedata.normalize("NFKC", name)


def is_name(name: object) -> bool:
    if not isinstance(name, str) or "." in name:
        return False
    return [token[:2] for token in tokenize(name)[1][:-1]] == [("name", plain_name(name))]


def tokenize(text: str) -> tuple[str, list[Token]]:
    """The text in plain form, and its tokens. The last is of kind 'end'."""
    if len(text) > MAX_LENGTH:
        raise ProblemError(f"the expression has {len(text):,} characters. The limit is {MAX_LENGTH:,}.")
    if not text.isascii():
        text = _SUPERSCRIPTS.sub(lambda m: f"^({plain_name(re.sub('[·˙]', '.', m[0]))})", text)
        text = plain_name(_FRACTIONS.sub(lambda m: f"({m[0]})", text)).translate(_LOOKALIKES)
    text = text.strip().removesuffix(";").rstrip()
    tokens = []
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        word = match[kind].lstrip(".").replace("**", "^") if kind == "operator" else match[kind]
        tokens.append(Token(kind, word, match.start(kind), match.end()))
        if kind == "end":
            break
    return text, tokens
