"""The functions that an expression may call."""

import math
from collections.abc import Callable

from nlr.errors import ProblemError, suggestion
from nlr.expressions.graph import FUNCTIONS, ONE, ZERO, Graph, Op


def _extreme(g: Graph, a: int, b: int, side: Op) -> int:
    return g.div(g.apply(side, g.add(a, b), g.apply(Op.ABS, g.sub(a, b))), g.constant(2))


def _hypot(g: Graph, a: int, b: int) -> int:
    return g.apply(Op.SQRT, g.add(g.mul(a, a), g.mul(b, b)))


def _radians(g: Graph, a: int) -> int:
    return g.mul(a, g.constant(math.pi / 180))


def _sinc(g: Graph, a: int, unit: float) -> int:
    """sin(unit a)/(unit a). The unit is pi in NumPy and MATLAB, and 1 in SymPy."""
    angle = g.mul(g.constant(unit), a)
    return ONE if angle == ZERO else g.div(g.apply(Op.SIN, angle), angle)


def _of_reciprocal(op: Op) -> Callable[[Graph, int], int]:
    return lambda g, a: g.apply(op, g.div(ONE, a))


def _reciprocal_of(op: Op) -> Callable[[Graph, int], int]:
    return lambda g, a: g.div(ONE, g.apply(op, a))


_UNARY: dict[str, Callable[[Graph, int], int]] = {
    "sec": _reciprocal_of(Op.COS),
    "csc": _reciprocal_of(Op.SIN),
    "cot": lambda g, a: g.div(g.apply(Op.COS, a), g.apply(Op.SIN, a)),
    "sech": _reciprocal_of(Op.COSH),
    "csch": _reciprocal_of(Op.SINH),
    "coth": _reciprocal_of(Op.TANH),
    "asec": _of_reciprocal(Op.ACOS),
    "acsc": _of_reciprocal(Op.ASIN),
    "acot": _of_reciprocal(Op.ATAN),
    "asech": _of_reciprocal(Op.ACOSH),
    "acsch": _of_reciprocal(Op.ASINH),
    "acoth": _of_reciprocal(Op.ATANH),
    "ln": lambda g, a: g.apply(Op.LOG, a),
    "log2": lambda g, a: g.div(g.apply(Op.LOG, a), g.constant(math.log(2))),
    "log10": lambda g, a: g.div(g.apply(Op.LOG, a), g.constant(math.log(10))),
    "log1p": lambda g, a: g.apply(Op.LOG, g.add(ONE, a)),
    "expm1": lambda g, a: g.sub(g.apply(Op.EXP, a), ONE),
    "erfc": lambda g, a: g.sub(ONE, g.apply(Op.ERF, a)),
    "square": lambda g, a: g.mul(a, a),
    "exp2": lambda g, a: g.apply(Op.POW, g.constant(2), a),
    "deg2rad": _radians,
    "rad2deg": lambda g, a: g.mul(a, g.constant(180 / math.pi)),
    "sind": lambda g, a: g.apply(Op.SIN, _radians(g, a)),
    "cosd": lambda g, a: g.apply(Op.COS, _radians(g, a)),
    "tand": lambda g, a: g.apply(Op.TAN, _radians(g, a)),
    "cbrt": lambda g, a: g.mul(g.apply(Op.SIGN, a), g.apply(Op.POW, g.apply(Op.ABS, a), g.constant(1 / 3))),
}
_BINARY: dict[str, Callable[[Graph, int, int], int]] = {
    "pow": lambda g, a, b: g.apply(Op.POW, a, b),
    "power": lambda g, a, b: g.apply(Op.POW, a, b),
    "hypot": _hypot,
    "atan2": lambda g, y, x: g.mul(g.constant(2), g.apply(Op.ATAN, g.div(y, g.add(_hypot(g, y, x), x)))),
    "min": lambda g, a, b: _extreme(g, a, b, Op.SUB),
    "max": lambda g, a, b: _extreme(g, a, b, Op.ADD),
}
_KNOWN = [*FUNCTIONS, *_UNARY, *_BINARY]
_ALIASES = {"arc" + name[1:]: name for name in _KNOWN if name.startswith("a") and name != "abs"}
_ALIASES |= {"fabs": "abs", "absolute": "abs", "Abs": "abs", "radians": "deg2rad", "degrees": "rad2deg"}
_ALIASES |= {alias: name for name in ("min", "max") for alias in (f"f{name}", f"{name}imum", name.title())}
_NOT_ANALYTIC = {"floor", "ceil", "ceiling", "round", "mod", "heaviside", "piecewise", "sat", "clip", "sgn"}
NAMES = frozenset([*_KNOWN, *_ALIASES])


def is_known(name: str) -> bool:
    """Whether `call` has something to say of this name, if only a refusal."""
    return "." in name or name in NAMES or name.lower() in (*_NOT_ANALYTIC, "sinc")


def call(graph: Graph, name: str, arguments: list[int]) -> int:
    """`name` may have a prefix, as np.sin has."""
    module, _, name = name.rpartition(".")
    if name == "sinc" and (not module or len(arguments) != 1):
        raise ProblemError(
            "sinc has two meanings. Write the one that you mean: sin(x)/x, or sin(pi*x)/(pi*x)."
        )
    if name == "sinc":
        return _sinc(graph, arguments[0], 1 if module in ("sp", "sym", "sympy") else math.pi)
    if name.lower() in _NOT_ANALYTIC:
        raise ProblemError(
            f"{name} is not analytic, so it has no Taylor series. Use a smooth function such as tanh, "
            "or `saturation` for an input's limits.",
            cause="not_analytic",
        )
    if name not in NAMES:
        raise ProblemError(
            f"unknown function '{name}'.{suggestion(name, sorted(NAMES))} "
            f"The functions are {', '.join(sorted(_KNOWN))}."
        )
    plain = _ALIASES.get(name, name)
    wanted = 2 if plain in _BINARY else 1
    if len(arguments) != wanted:
        raise ProblemError(f"{name} takes {wanted} argument{'s' * (wanted > 1)}, but has {len(arguments)}.")
    if plain in FUNCTIONS:
        return graph.apply(FUNCTIONS[plain], arguments[0])
    return _UNARY[plain](graph, *arguments) if wanted == 1 else _BINARY[plain](graph, *arguments)
