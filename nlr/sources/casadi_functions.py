"""CasADi's Functions, read from their lists of instructions."""

import operator
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nlr.errors import ProblemError
from nlr.sources.python_functions import TIME_NAMES
from nlr.sources.tracing.routine import Parameters, Routine
from nlr.sources.tracing.terms import Term, branch, call

_BRANCHES = ("LT", "LE", "EQ", "NE", "NOT", "AND", "OR", "IF_ELSE_ZERO")
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "ASSIGN": operator.pos,
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.truediv,
    "NEG": operator.neg,
    "POW": operator.pow,
    "CONSTPOW": operator.pow,
    "SQ": np.square,
    "TWICE": lambda a: 2 * a,
    "INV": np.reciprocal,
    "COPYSIGN": np.copysign,
    "FMOD": operator.mod,
}


def sizes(function: Any) -> tuple[int, int]:
    """Of the state and the input."""
    x, u, *_ = _places(function)
    return function.numel_in(x), function.numel_in(u)


def from_casadi(
    function: Any, states: Sequence[str], inputs: Sequence[str], declared: Sequence[str], outputs: slice
) -> Routine:
    """`outputs` picks from the entries of all the Function's outputs."""
    if (found := sizes(function)) != (len(states), len(inputs)):
        raise ProblemError(
            f"the Function takes {found[0]} states and {found[1]} inputs, but the problem has {len(states)} and "
            f"{len(inputs)}. Give it [x, u] or [x, u, p]."
        )
    places, scalar = _places(function), _expanded(function)
    for i, names in zip(places, (states, inputs), strict=False):
        check_order(_symbols(function, i), names)
    wanted = _parameter_names(function, places[2:], declared)

    def arguments(t: Any, x: Any, u: Any, parameters: Parameters) -> list[list[Any]]:
        given = [list(x), list(u), *([parameters[name] for name in names] for names in wanted)]
        return [given[places.index(i)] if i in places else [t] for i in range(function.n_in())]

    def on_numbers(*given: Any) -> Any:
        casadi = sys.modules["casadi"]
        shaped = [
            casadi.reshape(casadi.DM(it), *function.size_in(i)) for i, it in enumerate(arguments(*given))
        ]
        return np.concatenate([result.full().ravel("F") for result in function.call(shaped)])[outputs]

    return Routine(lambda *given: _replayed(scalar, arguments(*given))[outputs], on_numbers)


def check_order(own: Sequence[str], given: Sequence[str]) -> None:
    if list(own) != list(given) and sorted(own) == sorted(given):
        raise ProblemError(f"it takes {', '.join(own)} in that order. Declare them in the same order.")


def _places(function: Any) -> list[int]:
    """Of the state, the input and the parameters: in that order, unless two are named x and u. Not of the time."""
    names = [
        {function.name_in(i), *(re.sub(r"_\d+$", "", name) for name in _symbols(function, i))}
        for i in range(function.n_in())
    ]
    has_time = len(names) > 2 and not names[0].isdisjoint(TIME_NAMES) and function.numel_in(0) == 1
    if len(places := list(range(has_time, len(names)))) < 2:
        raise ProblemError(f"the Function has {len(names)} input(s). Give it [x, u] or [x, u, p].")
    x, u = (
        [i for i in places if names[i] <= {name, f"i{i}"} or function.name_in(i) == name] for name in "xu"
    )
    return list(dict.fromkeys(x + u + places)) if len(x) == len(u) == 1 else places


def _symbols(function: Any, i: int) -> list[str]:
    """The names of the symbols that input i was made of."""
    if function.is_a("SXFunction"):
        return [symbol.name() for symbol in function.sx_in(i).nonzeros()]
    return [symbol.name() for symbol in function.mx_in(i).primitives()]


def _parameter_names(function: Any, places: list[int], declared: Sequence[str]) -> list[list[str]]:
    """By the names of the symbols or of the inputs where those are declared, and else in the declared order."""
    counts = [function.numel_in(i) for i in places]
    for named in ([_symbols(function, i) for i in places], [[function.name_in(i)] for i in places]):
        if list(map(len, named)) == counts and all(name in declared for names in named for name in names):
            return named
    if sum(counts) > len(declared):
        raise ProblemError(
            f"the Function takes {sum(counts)} parameters, but {len(declared)} are declared. "
            "List them under `parameters`, in its order."
        )
    if sum(counts) < len(declared):
        raise ProblemError(
            f"the Function takes {sum(counts)} of the {len(declared)} parameters, and does not say which. Build "
            "its third input from symbols that have their names, or give it all of them, in their order."
        )
    own = [name for i in places for name in _symbols(function, i)]
    if len(own) == len(declared) and any(
        a != b and a in declared for a, b in zip(own, declared, strict=True)
    ):
        raise ProblemError(f"the Function's parameters are {', '.join(own)}. Declare them by those names.")
    starts = np.cumsum([0, *counts])
    return [list(declared[start:stop]) for start, stop in zip(starts, starts[1:], strict=False)]


def _expanded(function: Any) -> Any:
    if function.has_free():
        raise ProblemError(
            f"the Function has free symbols, {function.get_free()}. Make them its third input."
        )
    try:
        return _as_scalars(function)
    except RuntimeError as error:
        reason = str(error).strip().splitlines()[-1].partition(": ")[2]
        raise _not_scalar(reason) from None


def _as_scalars(function: Any) -> Any:
    """As `expand`, which takes no linear solve of MX. Each is replaced by one of SX, also in what is called."""
    casadi = sys.modules["casadi"]
    if not function.is_a("MXFunction"):
        return function if function.is_a("SXFunction") else function.expand()
    symbols = function.mx_in()
    results, done = function.call(symbols, True, False), dict[int, Any]()
    while True:
        whole = casadi.Function("whole", symbols, results)
        nodes = map(whole.instruction_MX, range(whole.n_instructions()))
        node = next((it for it in nodes if _needs_replacing(it) and hash(it) not in done), None)
        if node is None:
            return whole.expand()
        operands = [node.dep(i) for i in range(node.n_dep())]
        if node.is_call():
            new = _as_scalars(node.which_function()).call(operands)
            old = [node.get_output(i) for i in range(len(new))]
        else:
            b, a = (casadi.SX.sym("entry", it.sparsity()) for it in operands)
            solve = casadi.Function("solve", [b, a], [casadi.solve(a.T if node.info()["tr"] else a, b)])
            old, new = [node], [casadi.project(solve(*operands), node.sparsity())]
        results, done[hash(node)] = casadi.graph_substitute(results, old, new), node


def _needs_replacing(node: Any) -> bool:
    is_solve = node.is_op(sys.modules["casadi"].OP_SOLVE)
    return is_solve or (node.is_call() and node.which_function().is_a("MXFunction"))


def _not_scalar(reason: str) -> ProblemError:
    return ProblemError(
        f"the Function cannot be expanded into scalar operations ({reason}). Build it from SX symbols, with no "
        "integrator, solver or interpolant inside."
    )


def _replayed(function: Any, arguments: list[list[Any]]) -> list[Any]:
    names = {code: name[3:] for name, code in vars(sys.modules["casadi"]).items() if name.startswith("OP_")}
    read = [function.sparsity_in(i).find() for i in range(function.n_in())]
    written = [function.sparsity_out(i).find() for i in range(function.n_out())]
    results, work = [[0.0] * function.numel_out(i) for i in range(function.n_out())], {}
    for k in range(function.n_instructions()):
        name = names[function.instruction_id(k)]
        sources, targets = function.instruction_input(k), function.instruction_output(k)
        if name == "CONST":
            work[targets[0]] = function.instruction_constant(k)
        elif name == "CALL":
            raise _not_scalar("it calls a Function that is not inlined")
        elif name == "INPUT":
            work[targets[0]] = arguments[sources[0]][read[sources[0]][sources[1]]]
        elif name == "OUTPUT":
            results[targets[0]][written[targets[0]][targets[1]]] = work[sources[0]]
        else:
            work[targets[0]] = _applied(name, [work[source] for source in sources])
    return [entry for result in results for entry in result]


def _applied(name: str, operands: list[Any]) -> Any:
    if name in _OPERATIONS:
        return _OPERATIONS[name](*operands)
    if not any(isinstance(operand, Term) for operand in operands):
        return float(getattr(sys.modules["casadi"], name.lower())(*operands))
    return branch(*operands) if name in _BRANCHES else call(name.lower(), *operands)
