"""A copy of a function that reaches NumPy through `library_call`.

NumPy offers no hook where its arguments hold no `Traced` array: np.zeros(2) takes no Term as an entry, and
np.linalg.solve refuses what np.array makes of a list of them. So the function, and the user's functions and objects
that it names, are copied with other globals. Neither NumPy nor the originals are altered.
"""

import builtins
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from nlr.expressions.functions import NAMES
from nlr.sources.tracing.arrays import CIRCULAR, Float, from_math, library_call, traced, without_residues
from nlr.sources.tracing.terms import LIBRARIES, is_users

_DEEPEST = 40


def rebound(function: Any) -> Any:
    return _Copies().of(function)


def _is_library(module: object) -> bool:
    return str(module).partition(".")[0] in LIBRARIES


def _may_change(value: Any) -> bool:
    return callable(value) or isinstance(value, np.ndarray) or is_users(type(value).__module__)


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _global_names(inner)


class _Module:
    def __init__(self, module: ModuleType, copies: "_Copies") -> None:
        self.__module, self.__copies = module, copies

    def __getattr__(self, name: str) -> Any:
        return self.__copies.of(getattr(self.__module, name))


class _Copies:
    def __init__(self) -> None:
        self._made: dict[int, tuple[Any, Any]] = {}  # the original is held so that its id stays its own
        self._depth = 0
        self._builtins = vars(builtins) | {"float": Float, "__import__": lambda *it: self.of(__import__(*it))}
        for function in (getattr(np, name) for name in CIRCULAR):
            self._keep(function, partial(without_residues, function))
        for function in (getattr(math, name) for name in NAMES & vars(math).keys()):
            self._keep(function, partial(from_math, function))

    def of(self, value: Any) -> Any:
        if id(value) in self._made:
            return self._made[id(value)][1]
        self._depth += 1
        try:
            return value if self._depth > _DEEPEST else self._copy(value)
        finally:
            self._depth -= 1

    def _keep(self, original: Any, copy: Any) -> Any:
        return self._made.setdefault(id(original), (original, copy))[1]

    def _copy(self, value: Any) -> Any:
        kind = type(value)
        if kind is ModuleType:
            is_entered = value is math or _is_library(value.__name__) or is_users(value.__name__)
            return _Module(value, self) if is_entered else value
        if (
            kind is np.ndarray and value.dtype == float and value.ndim
        ):  # it, or a copy of it, may be filled in
            return self._keep(value, traced(value))
        if kind in (list, tuple) and any(map(_may_change, value)):
            return kind(map(self.of, value))
        if kind is dict and any(map(_may_change, value.values())):
            return {key: self.of(entry) for key, entry in value.items()}
        if kind is SimpleNamespace:
            return SimpleNamespace(**{name: self.of(entry) for name, entry in vars(value).items()})
        if kind is MethodType and is_users(value.__module__):
            return MethodType(self.of(value.__func__), self.of(value.__self__))
        if kind is partial:
            keywords = {name: self.of(entry) for name, entry in value.keywords.items()}
            return partial(self.of(value.func), *map(self.of, value.args), **keywords)
        if kind is FunctionType and is_users(value.__module__):
            return self._function(value)
        if kind.__module__.startswith("scipy.sparse") and hasattr(value, "toarray"):
            return value.toarray()
        if kind.__module__.startswith("numba") and hasattr(value, "py_func"):
            return self.of(value.py_func)
        if isinstance(value, type | np.ufunc):
            return value
        if callable(value) and hasattr(value, "__name__") and _is_library(getattr(value, "__module__", "")):
            return partial(library_call, value)
        is_plain_class = kind.__new__ is object.__new__ and hasattr(value, "__dict__")
        return self._instance(value) if is_plain_class and is_users(kind.__module__) else value

    def _function(self, function: FunctionType) -> FunctionType:
        scope = self._keep(function.__globals__, {**function.__globals__, "__builtins__": self._builtins})
        cells = [(cell, self._keep(cell, CellType())) for cell in function.__closure__ or ()]
        closure = tuple(copy for _, copy in cells)
        copy = FunctionType(function.__code__, scope, function.__name__, None, closure)
        vars(copy).update(vars(function))
        self._keep(function, copy)
        copy.__defaults__, copy.__kwdefaults__ = (
            self.of(function.__defaults__),
            self.of(function.__kwdefaults__),
        )
        for name in function.__globals__.keys() & _global_names(function.__code__):
            scope[name] = self.of(function.__globals__[name])
        for cell, twin in cells:
            with suppress(ValueError):  # an empty cell
                twin.cell_contents = self.of(cell.cell_contents)
        return copy

    def _instance(self, instance: Any) -> Any:
        """Of a subclass, which holds the copies of the methods."""
        kind = type(instance)
        try:
            subclass = type(kind.__name__, (kind,), {"__module__": kind.__module__})
        except Exception:  # its class has rules for subclasses
            return instance
        if any(getattr(base, "__slots__", ()) for base in kind.__mro__):
            return instance
        copy: Any = self._keep(instance, object.__new__(subclass))
        for name, member in {
            name: it for base in kind.__mro__[::-1] for name, it in vars(base).items()
        }.items():
            if type(member) is FunctionType:
                setattr(subclass, name, self.of(member))
            elif type(member) is staticmethod:
                setattr(subclass, name, staticmethod(self.of(member.__func__)))
            elif type(member) is property:
                setattr(subclass, name, member.getter(self.of(member.fget)))
        vars(copy).update({name: self.of(entry) for name, entry in vars(instance).items()})
        return copy
