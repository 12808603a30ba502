"""YAML read as plain data that remembers its lines.

Every scalar stays text, so that `1e-3`, `010`, `on` and `y` mean what their place in the study says.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from nlr.errors import Key, ProblemError
from nlr.expressions.tokens import plain_name
from nlr.study import limits
from nlr.study.refusal import FileError
from nlr.study.text import read_text

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "seq", "map"))}
_DECIMAL_COMMA = re.compile(r"(?:\[|[,;] ) *(-?0,\d+|-?\d+,0\d+)(?= *\]|[,;] )")
_TOO_DEEP = f"the file nests deeper than the limit of {limits.NESTING} levels. Check its brackets."


class _Mapping(dict[str, Any]):
    lines: dict[str, int]


class _Sequence(list[Any]):
    lines: list[int]


@dataclass(frozen=True)
class Document:
    path: Path
    data: Any

    def line(self, key: Key) -> int:
        """The line of the deepest part of `key` that the file spells out."""
        node, line = self.data, 1
        for part in key:
            if isinstance(node, _Mapping):
                names = {plain_name(name): name for name in node}
                name = list(node)[part] if isinstance(part, int) and part < len(node) else str(part)
                if plain_name(name) not in names:
                    break
                node, line = node[names[plain_name(name)]], node.lines[names[plain_name(name)]]
            elif isinstance(node, _Sequence) and isinstance(part, int) and part < len(node):
                node, line = node[part], node.lines[part]
            else:
                break
        return line

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give the file and line to any refusal raised inside."""
        try:
            yield
        except FileError:
            raise
        except ProblemError as error:
            raise FileError(self.path, self.line(error.key), error.message, error.key, error.cause) from None


def read_document(path: Path) -> Document:
    text = read_text(path, limits.STUDY_BYTES)
    try:
        return Document(path, _Builder(path, text).document())
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None


class _Builder:
    """Builds from the parser's events, so that a limit stops the reading as soon as it is passed."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text, self.events = path, text, yaml.parse(text, _LOADER)
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.values = self.characters = 0

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (node := self._node(event, ())) is not None:
                if data is not None:
                    raise self._refusal(event, (), "a second document starts here. Give each study a file.")
                data = node
        return data

    def _refusal(self, event: Any, key: Key, message: str) -> FileError:
        return FileError(self.path, _line(event), message, key[:4])

    def _count(self, event: Any, key: Key, values: int, characters: int) -> None:
        self.values += values
        self.characters += characters
        if self.values > limits.STUDY_VALUES or self.characters > limits.STUDY_BYTES:
            limit = f"{limits.STUDY_VALUES:,} values or {limits.STUDY_BYTES // 10**6} MB"
            message = f"with its aliases written out, the file is over the limit of {limit}."
            raise self._refusal(event, key, f"{message} Give long lists as a range or a `table`.")

    def _node(self, event: Any, key: Key) -> Any:
        if len(key) > limits.NESTING:
            raise self._refusal(event, key, _TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                message = f"no anchor &{event.anchor} is complete above this alias. Define it first."
                raise self._refusal(event, key, message)
            node, values, characters = self.anchors[event.anchor]
            self._count(event, key, values, characters)
            return node
        if event.tag not in _PLAIN_TAGS:
            raise self._refusal(event, key, f"a study is plain data. Remove the tag {event.tag[:60]}.")
        values, characters = self.values, self.characters
        self._count(event, key, 1, len(getattr(event, "value", "")))
        if isinstance(event, yaml.ScalarEvent):
            node = None if not event.style and event.value in ("", "~") else event.value.strip()
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._sequence(event, key)
        else:
            node = self._mapping(key)
        if event.anchor:
            self.anchors[event.anchor] = node, self.values - values, self.characters - characters
        return node

    def _sequence(self, start: Any, key: Key) -> _Sequence:
        items, open_brackets = _Sequence(), 0
        items.lines = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            item = self._node(event, (*key, len(items)))
            is_bare = start.flow_style and isinstance(item, str) and not getattr(event, "style", "alias")
            if is_bare and open_brackets > 0:  # YAML cuts [atan2(y, x)] in two at its comma
                items[-1] += f", {item}"
            else:
                items.append(item)
                items.lines.append(_line(event))
            open_brackets = max(open_brackets + item.count("(") - item.count(")"), 0) if is_bare else 0
        if start.flow_style and key[:1] in (("sweep",), ("together",)):
            self._check_commas(start, event, key)
        return items

    def _check_commas(self, start: Any, end: Any, key: Key) -> None:
        written = self.text[start.start_mark.index : end.end_mark.index]
        if re.search("[,;] ", written) and (found := _DECIMAL_COMMA.search(written)):
            one, two = found[1].replace(",", "."), found[1].replace(",", ", ")
            message = f"'{found[1]}' could be one number or two. Write {one} for one, or '{two}' for two."
            raise self._refusal(start, key, message)

    def _mapping(self, key: Key) -> _Mapping:
        entries, merged = _Mapping(), []
        entries.lines = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            name = self._node(event, (*key, "?"))
            if not isinstance(name, str):
                raise self._refusal(event, key, "a key must be a single name, followed by ': '.")
            if name in entries:
                message = f"this key is repeated: it is also on line {entries.lines[name]}. Keep one."
                raise self._refusal(event, (*key, name), message)
            value = self._node(next(self.events), (*key, name))
            if value is None and (remedy := _lone_key_remedy(name)):
                raise self._refusal(event, key, f"'{name[:40]}' stands as a key with no value. {remedy}")
            if name != "<<":
                entries[name], entries.lines[name] = value, _line(event)
                continue
            merged = value if isinstance(value, list) else [value]
            if not all(isinstance(other, _Mapping) for other in merged):
                raise self._refusal(event, key, "'<<' merges mappings only. Give it an alias of one.")
        for other in merged:
            for name in [name for name in other if name not in entries]:
                entries[name], entries.lines[name] = other[name], other.lines[name]
        return entries


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _lone_key_remedy(name: str) -> str:
    """What splits one entry of {...} into two, or joins a key to its value."""
    if name.isdigit():
        return "Write decimals with a point."
    if ":" in name or "=" in name:
        return "Write `name: value`, with a space after the colon."
    return "Inside {...}, put an expression with a comma in quotes." if ")" in name else ""


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> FileError:
    lines, context = text.split("\n"), error.context or ""
    unclosed = any(word in context for word in ("flow", "quoted", "simple key"))
    mark = error.context_mark if unclosed and error.context_mark else error.problem_mark
    number = min(mark.line if mark else 0, len(lines) - 1)
    if "exceeded maximum" in str(error.problem):  # LibYAML reads ahead, and has a limit of its own
        return FileError(path, number + 1, _TOO_DEEP)
    if "\t" in lines[number]:
        remedy = "Indent with spaces, not tabs."
    elif "simple key" in context:
        remedy = "Write `key: value`, with a space after the colon, and indent a line that continues another."
    elif unclosed and re.search(r"\w\[", lines[number]):
        remedy = "Inside [...] or {...}, put an expression with an index such as x[0] in quotes."
    elif unclosed:
        remedy = "Close the bracket or quote that opens here, and put commas between its entries."
    elif re.search(r": +(- |[*%@`&\[])", lines[number]):
        remedy = "Put the expression in quotes."
    else:
        remedy = "Check the indentation, and the space after each colon, here and on the line above."
    message = f"this is not valid YAML ({error.problem}): '{lines[number].strip()[:60]}'. {remedy}"
    return FileError(path, number + 1, message)
