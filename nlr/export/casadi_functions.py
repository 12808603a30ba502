"""The cost-to-go and the law as CasADi functions."""

import operator
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

from nlr.errors import ProblemError
from nlr.export.interpreter import interpret
from nlr.export.polynomial import Polynomial
from nlr.export.routine import Routine
from nlr.export.values import ARITHMETIC, Number, add, mul
from nlr.laws.law import Gives, Law

_PASSES = 128  # of Newton's method, which is unrolled, since a CasADi expression has no loops


class Functions(NamedTuple):
    value: Any  # V(x); None for a law that has no V
    control: Any  # u(x)


def functions(routine: Routine, cost_to_go: Law) -> Functions:
    try:
        import casadi
    except ImportError:
        raise ProblemError("CasADi is not installed. Run `pip install casadi`.") from None
    arithmetic: dict[str, Any] = {op: getattr(casadi, op, None) for op in ARITHMETIC} | {
        **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "pow")},
        **{"div": operator.truediv, "less": operator.lt, "at_most": operator.le, "abs": casadi.fabs},
        **{"both": casadi.logic_and, "either": casadi.logic_or, "choose": casadi.if_else},
        "finite": lambda a: casadi.fabs(a) < casadi.inf,
    }
    x = casadi.SX.sym("x", len(routine.x))

    def function(name: str, output: str, roots: list[Number]) -> Any:
        found = interpret(
            roots, casadi.vertsplit(x), arithmetic, casadi.SX, lambda _, passes: passes < _PASSES
        )
        return casadi.Function(name, [x], [casadi.vertcat(*found)], ["x"], [output])

    has_value = cost_to_go.gives == Gives.GRADIENT
    value = function("value", "V", [_value(routine, cost_to_go)]) if has_value else None
    return Functions(value, function("control", "u", routine.results[0]))


def _value(routine: Routine, law: Law) -> Number:
    """V's part of degree k + 1 is x . V_x / (k + 1), with V_x's part of degree k."""
    slopes = Polynomial.of(law.polynomial, law.order, routine.natural, routine.natural)
    rows = replace(slopes, coefficients=slopes.coefficients / (slopes.degrees + 1)).at(routine.deviation)
    return reduce(add, map(mul, routine.deviation, rows))
