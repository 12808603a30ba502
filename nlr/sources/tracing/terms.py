"""The scalars that a traced function computes with."""

import sys
import traceback
from collections.abc import Callable
from numbers import Number, Real
from types import FrameType
from typing import Any, NoReturn

import numpy as np

from nlr.errors import Cause, ProblemError
from nlr.expressions import functions
from nlr.expressions.graph import Graph, Kind, Op
from nlr.expressions.tape import blank_registers, play, record
from nlr.series.kernel import Array

LIBRARIES = frozenset({"numpy", "scipy"})
_NOT_THE_USERS = (
    LIBRARIES | sys.stdlib_module_names | {"nlr", "control", "casadi", "sympy", "numba", "pandas"}
)


def is_users(module: object) -> bool:
    """Whether the module of this name may hold part of a model."""
    return str(module).partition(".")[0] not in _NOT_THE_USERS


def users_line(frames: list[tuple[FrameType, int]]) -> str:
    """' at line 3 of f (...)', for the innermost of these frames that is the user's."""
    own = [(frame, line) for frame, line in frames if is_users(frame.f_globals.get("__name__"))]
    if not own:
        return ""
    [place] = traceback.StackSummary.extract(iter(own[-1:]))
    return f" at line {place.lineno} of {place.name}" + (f" ({place.line[:80]})" if place.line else "")


class Trace:
    """One run of a function. It keeps the first refusal, which the function or NumPy may catch and hide."""

    def __init__(self, graph: Graph, at_rest: dict[int, float]) -> None:
        self.graph, self.at_rest = graph, at_rest
        self.refusal: ProblemError | None = None
        self.wanted_as_numbers: set[str] = set()  # the parameters, if only they were the cause

    def scalar(self, node: int) -> "Term | float":
        return self.graph.constants[node] if node in self.graph.constants else Term(self, node)

    def node(self, value: Any) -> int:
        if isinstance(value, Term) and value.trace.graph is self.graph:
            return value.node
        if isinstance(value, Term):
            raise ProblemError("it kept a value from an earlier call. Compute it afresh on each call.")
        if not isinstance(value, Real | np.bool_) or value != value:
            raise ProblemError(
                f"it gives {value!r:.40}, where a real number is needed. Correct the function."
            )
        return self.graph.constant(float(value))

    def values(self, nodes: list[int], symbols: dict[int, float]) -> tuple[Array, Array]:
        """The tape for some nodes, and its registers with the symbols at these values."""
        tape, registers = record(self.graph, nodes), blank_registers(self.graph)
        registers[list(symbols)] = list(symbols.values())
        play(tape, registers)
        return tape, registers

    def refuse(self, operands: tuple[Any, ...], message: str, cause: Cause = "input") -> NoReturn:
        """`message` has places for `{names}` and `{where}`."""
        g, nodes = self.graph, [operand.node for operand in operands if isinstance(operand, Term)]
        symbols = [node for node in g.reachable(nodes) if node in g.names]
        names = [g.names[node] for node in [node for node in symbols if g.varies(node)] or symbols]
        frames: list[tuple[FrameType, int]] = []
        for frame, line in traceback.walk_stack(sys._getframe()):
            if frame.f_globals.get("__name__") == "nlr.sources.tracing.routine":
                break
            frames.insert(0, (frame, line))
        if self.refusal is None:
            text = message.format(names=", ".join(names[:6]), where=users_line(frames))
            if all(g.kinds[node] == Kind.PARAMETER for node in symbols):
                self.wanted_as_numbers = set(names)
                text += " A value that is never swept may instead be a constant of the function."
            self.refusal = ProblemError(text, cause=cause)
        raise self.refusal


def call(name: str, *arguments: Any) -> "Term | float":
    """The function that an expression would call by this name, of arguments of which one is a Term."""
    trace = next(argument.trace for argument in arguments if isinstance(argument, Term))
    if not functions.is_known(name):
        message = f"it applies {name} to {{names}}{{where}}, which cannot be traced."
        trace.refuse(arguments, f"{message} Write it with elementary functions.")
    nodes = [trace.node(argument) for argument in arguments]
    try:
        return trace.scalar(functions.call(trace.graph, name, nodes))
    except ProblemError as error:
        trace.refuse(arguments, f"it applies {name} to {{names}}{{where}}: {error.message}", error.cause)


def branch(*operands: Any) -> NoReturn:
    next(operand for operand in operands if isinstance(operand, Term)).trace.refuse(
        operands,
        "it branches on {names}{where}, with a comparison such as `if`, `max` or np.where. A Taylor series would "
        "follow one branch only. Use a smooth step such as np.tanh, or `saturation` for an input's limits.",
        "not_analytic",
    )


def _as_number(term: "Term") -> NoReturn:
    term.trace.refuse(
        (term,),
        "it turns {names} into a plain number{where}, as math.sin or storing in an array of floats does, "
        "and so cannot be traced. Use NumPy's functions, such as np.sin, and build arrays with np.array([...]).",
    )


def _operator(op: Op, reflected: bool = False) -> Callable[["Term", Any], Any]:
    def method(self: "Term", other: Any) -> Any:
        if isinstance(other, str):
            raise ProblemError(
                f"it computes with the text {other!r:.30}. Take a parameter by name, as p['m']."
            )
        if not isinstance(other, Term | Real | np.bool_):
            return NotImplemented
        nodes = self.node, self.trace.node(other)
        return self.trace.scalar(self.trace.graph.apply(op, *(nodes[::-1] if reflected else nodes)))

    return method


def _calling(name: str) -> Callable[..., Any]:
    return lambda *arguments: call(name, *arguments)


class Term:
    """A node of the graph, which acts as one of NumPy's floats does, but has no value to branch on."""

    __slots__ = ("node", "trace")
    shape, ndim, size = (), 0, 1

    def __init__(self, trace: Trace, node: int) -> None:
        self.trace, self.node = trace, node

    def __repr__(self) -> str:
        return self.trace.graph.names.get(self.node, "<traced value>")

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __neg__(self) -> "Term | float":
        return self.trace.scalar(self.trace.graph.neg(self.node))

    def _itself(self, *_: Any, **__: Any) -> "Term":
        return self

    __add__, __radd__ = _operator(Op.ADD), _operator(Op.ADD, reflected=True)
    __sub__, __rsub__ = _operator(Op.SUB), _operator(Op.SUB, reflected=True)
    __mul__, __rmul__ = _operator(Op.MUL), _operator(Op.MUL, reflected=True)
    __truediv__, __rtruediv__ = _operator(Op.DIV), _operator(Op.DIV, reflected=True)
    __pow__, __rpow__ = _operator(Op.POW), _operator(Op.POW, reflected=True)
    __abs__, __round__ = _calling("abs"), _calling("round")
    __mod__ = __rmod__ = _calling("mod")
    __floor__ = __ceil__ = __floordiv__ = __rfloordiv__ = _calling("floor")
    __pos__ = __copy__ = __deepcopy__ = item = squeeze = sum = copy = conjugate = _itself
    T = real = property(_itself)
    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = branch
    __float__ = __int__ = __index__ = __complex__ = _as_number
    __hash__ = object.__hash__

    def __getattr__(self, name: str) -> Any:
        """On an array of objects, np.sin calls each entry's `sin`."""
        if name in ("astype", "dot", "flatten", "ravel", "reshape", "transpose"):
            return getattr(self.as_array(), name)
        if name not in functions.NAMES:
            raise AttributeError(f"a traced number has no attribute '{name}'")
        return lambda *others: call(name, self, *others)


Number.register(Term)  # for np.isscalar
