"""A text that changes whenever a kernel's machine code would.

Numba heeds only the date of a kernel's own file, but it also builds in whatever the kernel names in other files.
"""

import inspect
from collections.abc import Iterator
from enum import EnumType
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.extending import _Intrinsic

_LIBRARIES = ("builtins", "math", "cmath", "operator", "numpy", "numba")


def fingerprint(*things: Any) -> str:
    return sha256(repr([_describe(thing, set()) for thing in things]).encode()).hexdigest()[:20]


def _describe(thing: Any, seen: set[int]) -> Any:
    match thing:
        case Dispatcher():
            return _describe(thing.py_func, seen), thing.targetoptions
        case _Intrinsic():
            return thing._name, _describe(Path(inspect.getfile(thing._defn)), seen)
        case FunctionType() if id(thing) not in seen and thing.__module__.split(".")[0] not in _LIBRARIES:
            seen.add(id(thing))
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            named = _named(thing.__globals__, sorted(set(_names(thing.__code__))))
            return thing.__module__, _describe([thing.__code__, thing.__defaults__, *cells, *named], seen)
        case CodeType():
            return thing.co_code, thing.co_names, thing.co_varnames, _describe(thing.co_consts, seen)
        case EnumType():
            return [(member.name, member.value) for member in thing]  # type: ignore[var-annotated]
        case types.BaseTuple():
            return _describe([getattr(thing, name, None) for name in ("instance_class", "types")], seen)
        case type():
            record = [getattr(thing, name, None) for name in ("_fields", "_field_defaults")]
            return thing.__module__, thing.__qualname__, record
        case tuple() | list():
            return getattr(thing, "_fields", None), [_describe(item, seen) for item in thing]
        case frozenset():
            return sorted(map(repr, thing))
        case np.ndarray():
            return thing.dtype, thing.shape, thing.tobytes()
        case Path():
            return _contents(thing)
    return thing.__name__ if callable(thing) and hasattr(thing, "__name__") else repr(thing)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _named(scope: dict[str, Any], names: list[str], within: tuple[ModuleType, ...] = ()) -> Iterator[Any]:
    """What these names mean in a module, and in the modules that they lead to."""
    for value in (scope[name] for name in names if name in scope):
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__.split(".")[0] in _LIBRARIES or value in within:
            yield value.__name__
        else:
            yield from _named(vars(value), names, (*within, value))


@cache
def _contents(path: Path) -> str:
    return sha256(path.read_bytes()).hexdigest()
