"""Tracing a function once, and checking the result against the function itself."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from nlr.errors import ProblemError, suggestion
from nlr.expressions.graph import Kind
from nlr.expressions.tape import magnitudes
from nlr.model.arguments import as_mapping
from nlr.model.equations import Equations
from nlr.sources.tracing.arrays import flattened, traced
from nlr.sources.tracing.rebinding import rebound
from nlr.sources.tracing.terms import Trace, users_line

# How far from the equilibrium each check is made, in units of the equilibrium where it is not 0.
_CHECKED_AT = (1e-3, 0.03, -0.03, 0.5, -0.5, 3.0)
_AGREEMENT = 1e-6  # of the size of the terms, which leaves room for single precision


class Parameters(dict[str, Any]):
    """A function's third argument. It also answers to `p.name`, and to `p["<name>_eq"]`."""

    def __init__(self, values: Mapping[str, Any], rest: Mapping[str, Any]) -> None:
        super().__init__(values)
        self._rest = rest

    def __missing__(self, name: str) -> Any:
        if name not in self._rest:
            hint = suggestion(str(name), self)
            raise KeyError(
                f"{name!r} is not a parameter.{hint} Declare it under `parameters`, and ask by name"
            )
        return self._rest[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not (name in self or name in self._rest):
            raise AttributeError(f"'{name}' is not a parameter. Declare it under `parameters`")
        return self[name]


Form = Callable[[Any, Any, Any, Parameters], Any]  # of t, x, u and the parameters


class Routine(NamedTuple):
    """One function in two forms."""

    on_terms: Form
    on_numbers: Form

    def given(self, constants: Mapping[str, Any], scalar: bool) -> "Routine":
        """With more parameters, which are not traced. If `scalar`, a lone state or input is not in a vector."""

        def adapted(form: Form, extra: Mapping[str, Any]) -> Form:
            def call(t: Any, x: Any, u: Any, parameters: Parameters) -> Any:
                parameters.update(extra)
                x, u = (it[0] if scalar and len(it) == 1 else it for it in (x, u))
                return form(t, x, u, parameters)

            return call

        return Routine(adapted(self.on_terms, rebound(dict(constants))), adapted(self.on_numbers, constants))


class NumbersWanted(Exception):
    """The function for `key` is refused only because these parameters are not constants."""

    def __init__(self, refusal: ProblemError, key: str, parameters: set[str]) -> None:
        self.refusal, self.parameters = ProblemError(refusal.message, (key,), refusal.cause), parameters


def trace(routine: Routine, frame: Equations, key: str) -> list[int]:
    """The nodes of the "dynamics" or the "cost", in the graph of `frame`, which has declared the names."""
    outputs = frame.states if key == "dynamics" else ["the cost"]
    g = frame.graph
    time, tracer = g.symbol("the time", Kind.STATE), Trace(g, {})
    tracer.at_rest = _at_rest(tracer, frame) | {time: 0.0}
    symbols = {node: tracer.scalar(node) for node in tracer.at_rest}
    try:
        result = routine.on_terms(*_arguments(frame, time, symbols, traced))
    except Exception as error:
        if tracer.refusal is None:
            raise _failure(error, "when traced", frame) from error
    if tracer.refusal is not None:
        wanted = tracer.wanted_as_numbers
        raise NumbersWanted(tracer.refusal, key, wanted) if wanted else tracer.refusal
    nodes = [tracer.node(entry) for entry in _listed(result, outputs)]
    if time in g.reachable(nodes):
        raise ProblemError("it depends on the time, but the model must be time-invariant. Leave t out.")
    with np.errstate(all="ignore"):
        _check(routine, tracer, frame, time, dict(zip(outputs, nodes, strict=True)))
    return nodes


def _at_rest(tracer: Trace, frame: Equations) -> dict[int, float]:
    """The value of each symbol, at the default parameters and the equilibrium as given or guessed."""
    defaults = {node: frame.defaults[name] for name, node in frame.parameters.items()}
    rest = np.nan_to_num(tracer.values(frame.rest_values, defaults)[1][frame.rest_values]).tolist()
    return defaults | dict(zip(frame.x + frame.u + frame.rest, rest * 2, strict=True))


def _arguments(
    frame: Equations, time: int, values: Mapping[int, Any], array: Callable[[Any], Any]
) -> tuple[Any, Any, Any, Parameters]:
    x, u = (array([values[node] for node in nodes]) for nodes in (frame.x, frame.u))
    declared = {name: values[frame.parameters[name]] for name in frame.defaults}
    rest = {frame.graph.names[node]: values[node] for node in frame.rest if frame.is_named(node)}
    return values[time], x, u, Parameters(declared, rest)


def _listed(result: Any, outputs: Sequence[str]) -> list[Any]:
    if result is None:
        raise ProblemError("the function returns nothing. Add a `return`.")
    if isinstance(result, Mapping):
        named = as_mapping(result, outputs, "state")
        result = [named[name] for name in outputs if name in named]
    if len(entries := flattened(result)) != len(outputs):
        wanted = "one number" if len(outputs) == 1 else f"one rate for each of the {len(outputs)} states"
        raise ProblemError(f"the function returns {len(entries)} values, but should return {wanted}.")
    return entries


def _failure(error: Exception, when: str, frame: Equations) -> ProblemError:
    where = users_line(list(traceback.walk_tb(error.__traceback__)))
    if isinstance(error, ProblemError):
        return ProblemError(f"{error.message}{f' This is{where}.' * bool(where)}", error.key, error.cause)
    said = str(error.args[0] if isinstance(error, KeyError) and error.args else error)[:300].rstrip(".")
    return ProblemError(
        f"{when}, the function raised {type(error).__name__}{where}: {said}. It is given {len(frame.x)} states and "
        f"{len(frame.u)} inputs, each as a vector, and must compute with NumPy's functions."
    )


def _check(routine: Routine, tracer: Trace, frame: Equations, time: int, outputs: dict[str, int]) -> None:
    random, nodes, compared = np.random.default_rng(0), list(outputs.values()), np.zeros(len(outputs), bool)
    failure = ProblemError(
        "the function has no finite value near the equilibrium, so its trace cannot be checked. "
        "Give an `equilibrium` or `equilibrium_guess` inside its domain."
    )
    for k, distance in enumerate(_CHECKED_AT):
        point = {node: np.float64(value) for node, value in tracer.at_rest.items()}
        for node in [time, *frame.x, *frame.u]:
            point[node] += distance * random.uniform(0.2, 1) * (abs(point[node]) or 1)
        for node in frame.parameters.values() if k % 2 else ():
            point[node] *= random.uniform(0.9, 1.1)
        try:
            result = routine.on_numbers(*_arguments(frame, time, point, np.array))
            expected = np.array(_listed(result, list(outputs)), float)
        except Exception as error:  # perhaps only outside its domain
            failure = _failure(error, "when called with numbers", frame)
            continue
        tape, registers = tracer.values(nodes, dict(point))
        found, sizes, is_finite = registers[nodes], magnitudes(tape, registers)[nodes], np.isfinite(expected)
        sizes = np.maximum(sizes, 1e-9 * np.abs(expected[is_finite]).max(initial=0))
        if (wrong := is_finite & ~(np.abs(found - expected) <= _AGREEMENT * sizes)).any():
            i, x = int(np.argmax(wrong)), ", ".join(f"{point[node]:.4g}" for node in frame.x[:8])
            raise ProblemError(
                f"at the state ({x}) the function gives {expected[i]:.9g} for {list(outputs)[i]}, but its trace "
                f"gives {found[i]:.9g}. It must depend on its arguments alone: not on their types, on random "
                "numbers or on earlier calls."
            )
        compared |= is_finite
    if not compared.all():
        raise failure
