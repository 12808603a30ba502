"""The systems of python-control."""

import re
import sys
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from nlr.errors import ProblemError
from nlr.expressions.tokens import is_name
from nlr.series.kernel import Array
from nlr.sources.casadi_functions import check_order
from nlr.sources.tracing.arrays import flattened, traced
from nlr.sources.tracing.rebinding import rebound
from nlr.sources.tracing.routine import Parameters, Routine
from nlr.sources.tracing.terms import Term


def check_system(system: Any) -> None:
    if system.isdtime(strict=True):
        raise ProblemError(
            f"the system is discrete-time (dt = {system.dt}), but nlr solves continuous-time problems. Give the "
            "continuous model; `simulate` takes a `sample_time` for the controller."
        )
    if not isinstance(system, sys.modules["control"].NonlinearIOSystem):
        raise ProblemError(
            f"a {type(system).__name__} has no states for the cost to weight. Give a realisation, such as "
            "control.ss(system)."
        )


def is_linear(system: Any) -> bool:
    return isinstance(system, sys.modules["control"].StateSpace)


def signal_names(labels: list[str], given: list[str] | None) -> list[str]:
    """The system's own, with x[0] as x0, unless others are given."""
    own = [re.sub(r"\W+", "_", re.sub(r"\[(\d+)\]", r"\1", label)).strip("_") for label in labels]
    if given is None:
        return own
    if own and len(own) != len(given):
        raise ProblemError(f"the system has {len(own)}, but {len(given)} are named. Name all, or none.")
    check_order(own, given)
    return given


def numeric_parameters(system: Any, taken: list[str]) -> dict[str, float]:
    """Those that can be swept. Arrays, flags and the like stay constants of the system."""
    return {
        name: float(value)
        for name, value in _declared(system).items()
        if is_name(name) and name not in taken
        if isinstance(value, Real) and not isinstance(value, bool) and not np.isnan(float(value))
    }


def _declared(system: Any) -> dict[str, Any]:
    """An interconnection need not list its parts' parameters. A name that several use stays each one's own."""
    own = [_declared(part) for part in system.syslist] if _is_interconnected(system) else []
    uses = Counter(name for part in own for name in part)
    return {name: value for part in own for name, value in part.items() if uses[name] == 1} | system.params


def from_system(system: Any) -> Routine:
    def on_terms(t: Any, x: Array, u: Array, parameters: Parameters) -> Any:
        return _rates(system, t, x, u, parameters)

    return Routine(on_terms, lambda t, x, u, parameters: system.dynamics(t, x, u, dict(parameters)))


def _is_interconnected(system: Any) -> bool:
    return isinstance(system, sys.modules["control"].InterconnectedSystem)


def _rates(system: Any, t: Any, x: Array, u: Array, overrides: Mapping[str, Any]) -> list[Any]:
    parameters = {**system.params, **overrides}
    if is_linear(system):
        return flattened(system.A @ x + system.B @ u) if len(x) else []
    if not _is_interconnected(system):
        return flattened(rebound(system.updfcn)(t, x.copy(), u.copy(), rebound(parameters))) if len(x) else []
    parts = _parts(system, x, _signals(system, t, x, u, parameters)[0])
    return [rate for part, state, given in parts for rate in _rates(part, t, state, given, parameters)]


def _outputs(system: Any, t: Any, x: Array, u: Array, overrides: Mapping[str, Any]) -> list[Any]:
    parameters = {**system.params, **overrides}
    if is_linear(system):
        return flattened(np.hstack([system.C, system.D]) @ traced([*x, *u]))
    if _is_interconnected(system):
        inputs, outputs = _signals(system, t, x, u, parameters)
        return flattened(system.output_map @ traced([*outputs, *inputs]))
    if system.outfcn is None:
        return list(x[: system.noutputs])
    return flattened(rebound(system.outfcn)(t, x.copy(), u.copy(), rebound(parameters)))


def _parts(system: Any, x: Array, inputs: Array) -> list[tuple[Any, Array, Array]]:
    """Each subsystem, with its states and its inputs."""
    parts, state, given = [], 0, 0
    for part in system.syslist:
        parts.append((part, x[state : state + part.nstates], inputs[given : given + part.ninputs]))
        state, given = state + part.nstates, given + part.ninputs
    return parts


def _signals(system: Any, t: Any, x: Array, u: Array, parameters: Mapping[str, Any]) -> tuple[Array, Array]:
    """The inputs and outputs of all subsystems. Each pass carries the signals through one more of them."""
    inputs = external = system.input_map @ u
    for _ in range(len(system.syslist) + 1):
        parts = _parts(system, x, inputs)
        outputs = traced(
            [y for part, state, given in parts for y in _outputs(part, t, state, given, parameters)]
        )
        inputs, before = system.connect_map @ outputs + external, inputs
        if _identities(inputs) == _identities(before):
            return inputs, outputs
    raise ProblemError(
        "the system has an algebraic loop. Solve it for its signals, or break it with a state."
    )


def _identities(signals: Array) -> list[Any]:
    return [(signal.node,) if isinstance(signal, Term) else signal for signal in signals]
