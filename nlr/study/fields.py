"""The kinds of value in a study file: how each is read, and how the JSON Schema describes it."""

import math
import re
from collections.abc import Callable
from numbers import Real
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator, WithJsonSchema

from nlr.errors import ProblemError, located
from nlr.study import limits
from nlr.study.scalars import described, finite, literal, number, positive, whole

T = TypeVar("T")
Schema = dict[str, Any]


def _either(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def _list_of(schema: Schema) -> Schema:
    return {"type": "array", "items": schema}


def _by_name(schema: Schema) -> Schema:
    return {"type": "object", "additionalProperties": schema}


def _one_or_many(schema: Schema) -> Schema:
    return _either(schema, {**_list_of(schema), "minItems": 1})


def _whole_schema(lowest: int, highest: int) -> Schema:
    bounded = {"type": "integer", "minimum": lowest, "maximum": highest}
    return _either(bounded, {"type": "string", "pattern": r"^\s*[0-9]"})


def _closed(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_SCALAR: Schema = {"type": ["number", "string"]}
_TEXT: Schema = {"type": ["string", "number", "boolean"]}  # YAML 1.1 tools read the name `on` as true
_MATRIX = _one_or_many(_one_or_many(_SCALAR))
_LIMIT = _either(_SCALAR, {**_list_of(_SCALAR), "minItems": 1, "maxItems": 2})


def each(read: Callable[[Any], T], value: Any) -> list[T]:
    """A list of values, or one value as a list of one."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple):
        return [read(value)]
    if not value:
        raise ProblemError("the list is empty. Give at least one value.")
    items: list[T] = []
    try:
        for item in value:
            items.append(read(item))
    except ProblemError as error:
        raise ProblemError(error.message, (len(items), *error.key), error.cause) from None
    return items


def text(value: Any) -> str:
    if not isinstance(value, str | Real):
        raise ProblemError(f"expected text, but found {described(value)}. Put it in quotes.")
    return str(value).strip()


def _names(value: Any) -> list[str]:
    return each(text, value.split(",") if isinstance(value, str) else value)


def _expressions(value: Any, depth: int = 4) -> Any:
    """Expressions in any arrangement, which `Problem` then checks. Equal numbers get one spelling."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict | list | tuple) and not depth:
        raise ProblemError(f"expected a number or an expression, but found {described(value)}.")
    if isinstance(value, dict):
        entries = {}
        for name, entry in value.items():
            with located(str(name)):
                entries[str(name)] = _expressions(entry, depth - 1)
        return entries
    if isinstance(value, list | tuple):
        return each(lambda entry: _expressions(entry, depth - 1), value) if value else []
    if value is None:
        raise ProblemError("the value is missing. Give one, or remove the entry.")
    written = " ".join(str(value).split())
    return written if (plain := literal(written)) is None else plain


def _expression(value: Any) -> Any:
    return _expressions(value[0] if isinstance(value, list) and len(value) == 1 else value, 0)


def _orders(value: Any) -> list[int]:
    orders = each(lambda order: whole(order, 1, limits.ORDER), value)
    seen = set()
    for i, order in enumerate(orders):
        if order in seen:
            raise ProblemError(f"the order {order} is repeated. Remove one.", (i,))
        seen.add(order)
    return sorted(orders)


def _vectors(value: Any) -> list[Any]:
    """Rows of numbers, or one flat list whose meaning depends on the count of states."""
    value = value.tolist() if hasattr(value, "tolist") else value
    is_nested = isinstance(value, list | tuple) and any(isinstance(row, list | tuple) for row in value)
    return each(lambda row: each(finite, row), value) if is_nested else each(finite, value)


def rows(vectors: list[Any], n: int) -> NDArray[Any]:
    """`Vectors` as (count, n)."""
    if not isinstance(vectors[0], list):
        vectors = [[entry] for entry in vectors] if n == 1 else [vectors]
    for i, row in enumerate(vectors):
        if len(row) != n:
            message = f"this vector has {len(row)} entries, but there are {n} states. Give one for each."
            raise ProblemError(message, (i,))
    return np.array(vectors, dtype=float)


def _directions(value: Any) -> int | list[Any]:
    return whole(value, 1, limits.DIRECTIONS) if isinstance(value, str | Real) else _vectors(value)


def _seconds(value: Any) -> float | None:
    if isinstance(value, str) and (timed := re.fullmatch(r"(.*[\d.]) ?(s|min|h)", value)):
        return positive(timed[1]) * {"s": 1, "min": 60, "h": 3600}[timed[2]]
    return None if number(value) == math.inf else positive(value)


def flag(value: Any) -> bool:
    if (word := str(value).strip().lower()) not in _FLAGS:
        raise ProblemError(f"expected true or false, but found {described(value)}.")
    return _FLAGS[word]


def _not_negative(value: Any) -> float:
    if (result := finite(value)) < 0:
        raise ProblemError(f"it is {result:g}. Give a number from 0 up.")
    return result


def _share(value: Any) -> float:
    is_percent = isinstance(value, str) and value.rstrip().endswith("%")
    share = finite(value.rstrip()[:-1]) / 100 if is_percent else finite(value)
    if not 0 < share < 1:
        raise ProblemError(f"it is {share:g}. Give a relative error between 0 and 1, such as 0.01.")
    return share


def counted(lowest: int, highest: int) -> tuple[PlainValidator, WithJsonSchema]:
    validator = PlainValidator(lambda value: whole(value, lowest, highest))
    return validator, WithJsonSchema(_whole_schema(lowest, highest))


Text = Annotated[str, PlainValidator(text), WithJsonSchema(_TEXT)]
Texts = Annotated[list[str], PlainValidator(lambda v: each(text, v)), WithJsonSchema(_one_or_many(_TEXT))]
Names = Annotated[list[str], PlainValidator(_names), WithJsonSchema(_one_or_many(_TEXT))]
Number = Annotated[float, PlainValidator(number), WithJsonSchema(_SCALAR)]
Finite = Annotated[float, PlainValidator(finite), WithJsonSchema(_SCALAR)]
Positive = Annotated[float, PlainValidator(positive), WithJsonSchema(_SCALAR)]
NotNegative = Annotated[float, PlainValidator(_not_negative), WithJsonSchema(_SCALAR)]
Share = Annotated[float, PlainValidator(_share), WithJsonSchema(_SCALAR)]
Flag = Annotated[bool, PlainValidator(flag), WithJsonSchema({"type": ["boolean", "string"]})]
Seconds = Annotated[float | None, PlainValidator(_seconds), WithJsonSchema(_SCALAR)]
Orders = Annotated[
    list[int], PlainValidator(_orders), WithJsonSchema(_one_or_many(_whole_schema(1, limits.ORDER)))
]
Vectors = Annotated[list[Any], PlainValidator(_vectors), WithJsonSchema(_MATRIX)]
Directions = Annotated[
    int | list[Any],
    PlainValidator(_directions),
    WithJsonSchema(_either(_whole_schema(1, limits.DIRECTIONS), _list_of(_one_or_many(_SCALAR)))),
]
Expression = Annotated[Any, PlainValidator(_expression), WithJsonSchema(_SCALAR)]
_Nested = Annotated[Any, PlainValidator(lambda value: _expressions(value))]
Matrix = Annotated[_Nested, WithJsonSchema(_MATRIX)]
Dynamics = Annotated[_Nested, WithJsonSchema(_either(_one_or_many(_SCALAR), _by_name(_SCALAR)))]
Ends = Annotated[_Nested, WithJsonSchema(_LIMIT)]
Limit = Annotated[_Nested, WithJsonSchema(_either(_LIMIT, _closed(limit=_LIMIT, phi=_SCALAR)))]
