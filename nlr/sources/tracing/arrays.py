"""NumPy's functions, for arrays that may hold traced scalars.

While a function is traced its arrays of floats are arrays of objects, so that any entry may be assigned a Term.
Those that hold none are floats again for the length of each library call.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nlr.expressions.graph import ROUNDED_ZEROS
from nlr.sources.tracing import linear
from nlr.sources.tracing.terms import Term, branch, call

CIRCULAR = ("sin", "cos", "tan")
_ON_OBJECTS = {"add", "subtract", "multiply", "divide", "negative", "positive", "conjugate"}
_BRANCHING = ("less", "greater", "equal", "not_equal", "logical", "is", "signbit")
_IN_PLACE = (np.fill_diagonal, np.copyto, np.put)
_VIEWS = (np.asarray, np.reshape, np.ravel, np.squeeze, np.transpose, np.split, np.hsplit, np.vsplit)
_SCALAR_FORMS: dict[str, Callable[..., Any]] = {
    "power": operator.pow,
    "float_power": operator.pow,
    "reciprocal": lambda a: 1 / a,
    "logaddexp": lambda a, b: np.log(np.exp(a) + np.exp(b)),
    "expit": lambda a: (1 + np.tanh(a / 2)) / 2,
    "copysign": lambda a, b: abs(a) * np.sign(b),
    "remainder": operator.mod,
}


class Traced(np.ndarray):
    """An array of floats and Terms."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _ufunc_call(self, ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return library_call(function, *arguments, **options)

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        return self.copy() if _is_float(dtype) else np.asarray(self).astype(dtype, *arguments, **options)


def traced(values: Any) -> Traced:
    return np.array(values, dtype=object).view(Traced)


class _FloatKind(type):
    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float)

    def __call__(cls, value: Any = 0.0) -> Any:
        value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        return value if isinstance(value, Term) else float(value)


class Float(float, metaclass=_FloatKind):
    """Stands in for `float`, and leaves a Term as it is."""

    dtype = np.dtype(float)


def without_residues(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """With cos(pi/2) as 0: once it is multiplied by another number, nothing could tell that it was round-off."""
    result = function(*arguments, **options)
    return 0.0 if isinstance(result, float) and abs(result) in ROUNDED_ZEROS else result


def from_math(function: Callable[..., Any], /, *arguments: Any) -> Any:
    """One of `math`'s functions, which may be applied to parameters, though not to states."""
    terms = list(terms_in(arguments))
    if terms and not any(term.trace.graph.varies(term.node) for term in terms):
        return call(function.__name__, *arguments)
    return without_residues(function, *arguments) if function.__name__ in CIRCULAR else function(*arguments)


def terms_in(value: Any) -> Iterator[Term]:
    if isinstance(value, Term):
        yield value
    elif isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
        for entry in value.flat if isinstance(value, np.ndarray) else value:
            yield from terms_in(entry)


def _is_float(dtype: Any) -> bool:
    is_type = isinstance(dtype, type) and issubclass(dtype, float | np.floating)
    return is_type or (isinstance(dtype, np.dtype | str) and str(dtype).startswith(("float", "double")))


def _lowered(value: Any, dtype: type) -> Any:
    if isinstance(value, Traced):
        return np.asarray(value, dtype)
    return type(value)(_lowered(entry, dtype) for entry in value) if type(value) in (list, tuple) else value


def _lifted(value: Any) -> Any:
    if type(value) is np.ndarray and value.dtype.kind in "fO":
        return value.astype(object, copy=False).view(Traced) if value.ndim else value[()]
    return type(value)(map(_lifted, value)) if type(value) in (list, tuple) else value


def library_call(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """What one of NumPy's or SciPy's functions would return."""
    dtype: type = float
    is_view = function in _VIEWS and any(isinstance(argument, Traced) for argument in arguments)
    if is_view or function in _IN_PLACE or any(True for _ in terms_in([*arguments, *options.values()])):
        dtype, function = object, _traceable(function)
        arguments = tuple(object if _is_float(argument) else argument for argument in arguments)
        options = {name: object if _is_float(option) else option for name, option in options.items()}
    options = {name: _lowered(option, dtype) for name, option in options.items()}
    return _lifted(function(*_lowered(arguments, dtype), **options))


def _traceable(function: Callable[..., Any]) -> Callable[..., Any]:
    name = getattr(function, "__name__", "")
    if ".linalg" in str(getattr(function, "__module__", "")) and name in (
        "solve",
        "inv",
        "det",
        "matrix_power",
    ):
        return getattr(linear, name)
    if function is np.sinc:
        return np.frompyfunc(lambda a: call("np.sinc", a) if isinstance(a, Term) else np.sinc(a), 1, 1)
    if function in (np.clip, np.interp):
        return lambda *arguments, **options: branch(*terms_in([*arguments, *options.values()]))
    return function


def _scalar_form(ufunc: np.ufunc) -> np.ufunc:
    name = ufunc.__name__

    def form(*operands: Any) -> Any:
        if not any(isinstance(operand, Term) for operand in operands):
            return ufunc(*operands)
        if name.startswith(_BRANCHING):
            branch(*operands)
        return _SCALAR_FORMS[name](*operands) if name in _SCALAR_FORMS else call(name, *operands)

    return np.frompyfunc(form, ufunc.nin, 1)


def _ufunc_call(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    out: tuple[Any, ...] = options.pop("out", ())
    if method == "at" or any(True for _ in terms_in(inputs)):
        options.pop("dtype", None)
        if not (ufunc.signature or ufunc.__name__ in _ON_OBJECTS or ufunc.__name__.endswith("(vectorized)")):
            ufunc = _scalar_form(ufunc)
        operands = [
            np.asarray(entry).astype(object, copy=False) if _holds_values(entry, method) else entry
            for entry in inputs
        ]
    else:
        operands = list(_lowered(inputs, float))
    result = _lifted(getattr(ufunc, method)(*operands, **options))
    if out:
        out[0][...] = result
    return out[0] if out else result


def _holds_values(operand: Any, method: str) -> bool:
    """As against the indices that `at` and `reduceat` take."""
    return isinstance(operand, Term | Traced) or not method.endswith("at")


Term.__array_ufunc__ = _ufunc_call  # type: ignore[attr-defined]
Term.as_array = traced  # type: ignore[attr-defined]


def flattened(result: Any) -> list[Any]:
    """The scalars of a function's result, in order, however they are nested."""
    if isinstance(result, np.ndarray):
        result = np.asarray(result).ravel().tolist()
    return (
        [part for entry in result for part in flattened(entry)]
        if isinstance(result, list | tuple)
        else [result]
    )
