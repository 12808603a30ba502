"""Python functions, with the arguments that each asks for."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from nlr.errors import ProblemError
from nlr.sources.tracing.rebinding import rebound
from nlr.sources.tracing.routine import Parameters, Routine

TIME_NAMES = ("t", "_t", "time")
_MAPPING_NAMES = ("p", "par", "pars", "param", "params", "parameters")
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def from_function(function: Callable[..., Any], declared: Collection[str]) -> Routine:
    """f(x, u) or f(x, u, parameters). The time may be anywhere, and parameters may be taken by their names."""
    try:
        signature = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise ProblemError("its arguments cannot be read. Wrap it, as in `lambda x, u: ...`.") from None
    positional = [it for it in signature if it.kind in _POSITIONAL]
    listed = [it.name for it in positional]
    times = [i for i, name in enumerate(listed[:4]) if name in TIME_NAMES and name not in declared][:1]
    positional = [it for i, it in enumerate(positional) if i not in times]
    is_input_first = [it.name for it in positional[:2]] == ["u", "x"]
    is_open = any(it.kind is it.VAR_POSITIONAL for it in signature)
    third = next(iter(positional[2:]), None)
    has_mapping = third is not None and _is_for_mapping(third, declared)
    others = positional[2 + has_mapping :] + [it for it in signature if it.kind is it.KEYWORD_ONLY]
    is_short = not is_open and len(positional) < 2
    if is_short or any(it.default is it.empty and it.name not in declared for it in others):
        raise ProblemError(
            f"the function takes ({', '.join(it.name for it in signature)}). Write it as f(x, u) or "
            "f(x, u, parameters), or declare its further arguments under `parameters`."
        )
    by_name = [it.name for it in others if it.name in declared]
    if any(it.kind is it.VAR_KEYWORD for it in signature) and not has_mapping:
        by_name = list(declared)

    def form(target: Callable[..., Any], t: Any, x: Any, u: Any, parameters: Parameters) -> Any:
        arguments = ([u, x] if is_input_first else [x, u]) + [parameters] * has_mapping
        named = {name: parameters[name] for name in by_name}
        for i in times:
            if i > len(arguments):
                named[listed[i]] = t
            else:
                arguments.insert(i, t)
        return target(*arguments, **named)

    return Routine(partial(form, rebound(function)), partial(form, function))


def _is_for_mapping(third: inspect.Parameter, declared: Collection[str]) -> bool:
    """One that has a default keeps it, unless there are parameters and it looks made for them."""
    if third.name in declared and third.name not in _MAPPING_NAMES:
        return False
    is_suited = third.name in _MAPPING_NAMES or third.default is None or isinstance(third.default, Mapping)
    return third.default is third.empty or (bool(declared) and is_suited)
