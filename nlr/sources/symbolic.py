"""SymPy's matrices, and the functions of time and the methods of its mechanics. Importing this loads SymPy."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter

from nlr.errors import ProblemError
from nlr.expressions.functions import is_known
from nlr.expressions.parser import MAX_NESTING, sympy_name

_TIME = ("t", "time")


def is_method(value: Any) -> bool:
    """Kane's or Lagrange's, or a `System` that holds one."""
    return type(value).__module__.startswith("sympy.physics.mechanics")


def from_method(given: dict[str, Any]) -> dict[str, Any]:
    """The first-order equations, with the coordinates and then the speeds as states."""
    method = getattr(given["dynamics"], "eom_method", given["dynamics"])
    if given["mass_matrix"] is not None:
        raise ProblemError("the method brings its own. Leave this out.", ("mass_matrix",))
    try:
        states, mass, forcing = [*method.q, *method.u], method.mass_matrix_full, method.forcing_full
    except (AttributeError, ValueError, TypeError):
        message = (
            "the equations are not formed yet. Call kanes_equations, form_lagranges_equations or form_eoms."
        )
        raise ProblemError(message, ("dynamics",)) from None
    if len(forcing) != len(states):
        message = "it has Lagrange multipliers. Use coordinates that need no constraint."
        raise ProblemError(message, ("dynamics",))
    if hasattr(method, "kindiffdict"):
        mass, forcing = (matrix.xreplace(method.kindiffdict()) for matrix in (mass, forcing))
    if given["states"] is not None:  # in any order
        own, names = ([str(with_symbols(state, {})) for state in it] for it in (states, given["states"]))
        if sorted(own) != sorted(names):
            raise ProblemError(f"the method's states are {', '.join(own)}. List those, or none.", ("states",))
        order = [own.index(name) for name in names]
        states, mass, forcing = [states[i] for i in order], mass[order, order], forcing[order, :]
    inputs = given["inputs"]
    if inputs is None:
        inputs = sorted(set(filter(_is_dynamic, forcing.atoms(AppliedUndef))) - set(states), key=str)
    return given | {"states": states, "inputs": inputs, "dynamics": forcing, "mass_matrix": mass}


def with_plain_symbols(given: dict[str, Any]) -> dict[str, Any]:
    seen: dict[str, dict[Any, Any]] = {key: {} for key in given}
    plain = {key: with_symbols(value, seen[key]) for key, value in given.items()}
    if isinstance(cost := plain["cost"], list) and len(cost) == 1:
        plain["cost"] = cost[0]
    if any(map(_is_dynamic, seen["states"])):
        _check_first_order(plain, seen)
    return plain


def _check_first_order(plain: dict[str, Any], seen: dict[str, dict[Any, Any]]) -> None:
    """The slips that are usual with mechanics, for which 'unknown name' would mislead."""
    rates, states, inputs = (
        np.atleast_1d(np.array(plain[key], object)) for key in ("dynamics", "states", "inputs")
    )
    if (
        2 * len(rates) == len(states)
        and isinstance(plain["dynamics"], list)
        and plain["mass_matrix"] is not None
    ):
        message = "these are half of the equations. Give the method's forcing_full and mass_matrix_full."
        raise ProblemError(message, ("dynamics",))
    declared = set(map(str, [*states, *inputs, *(plain["parameters"] or ()), *(plain["definitions"] or ())]))
    for key in ("dynamics", "mass_matrix", "cost"):
        for part, name in seen[key].items():
            if part.is_Derivative and getattr(name, "is_Symbol", False) and name.name not in declared:
                message = (
                    f"{name} is a rate, but not a state. Replace it by its speed, or list it as a state."
                )
                raise ProblemError(message, (key,))
            if part.is_Symbol and part.name in _TIME and part.name not in declared:
                raise ProblemError("it depends on the time, but the model must be time-invariant.", (key,))


def with_symbols(value: Any, seen: dict[Any, Any]) -> Any:
    """With q(t) as the symbol q, its derivative as q_dot, and a matrix as a list. `seen` gains each part."""
    if type(value) in (float, int, str):
        return value
    if isinstance(value, sympy.MatrixExpr) and not isinstance(value, sympy.MatrixBase):
        value = value.as_explicit()
    if isinstance(value, sympy.MatrixBase):
        value = list(value) if 1 in value.shape else value.tolist()
    if isinstance(value, Mapping):
        return {with_symbols(key, seen): with_symbols(entry, seen) for key, entry in value.items()}
    is_array = isinstance(value, np.ndarray) and value.dtype == object and value.ndim
    if is_array or isinstance(value, list | tuple):
        return [with_symbols(entry, seen) for entry in value]
    return _renamed(value, seen, 0) if isinstance(value, sympy.Basic) else value


def _is_dynamic(part: Any) -> bool:
    """As `dynamicsymbols` makes them, and not as a misspelt function of a state is."""
    is_of_one = isinstance(part, AppliedUndef) and len(part.args) == 1 and part.args[0].is_Symbol
    return is_of_one and part.args[0].name in _TIME and not is_known(part.name)


def _renamed(expression: Any, seen: dict[Any, Any], depth: int) -> Any:
    """Visits a repeated part once, which `xreplace` does not. What nests too deeply is left for the parser."""
    if depth > MAX_NESTING:
        return expression
    if expression not in seen:
        if _is_dynamic(expression.expr if expression.is_Derivative else expression):
            found = sympy.Symbol(sympy_name(expression))
        elif expression.is_Derivative and not (done := expression.doit()).is_Derivative:
            found = _renamed(done, seen, depth + 1)
        else:
            parts = [_renamed(part, seen, depth + 1) for part in expression.args]
            is_same = all(new is old for new, old in zip(parts, expression.args, strict=True))
            found = expression if is_same else expression.func(*parts)
        seen[expression] = None if found is expression else found
    return expression if seen[expression] is None else seen[expression]


class _Printer(StrPrinter):
    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Infinity(self, _: Any) -> str:
        return "inf"

    def _print_NegativeInfinity(self, _: Any) -> str:
        return "-inf"

    def _print_Function(self, call: Any) -> str:
        return "sympy." * isinstance(call, sympy.sinc) + str(super()._print_Function(call))


def with_text(value: Any) -> Any:
    """With each SymPy expression as text that has every digit."""
    if isinstance(value, Mapping):
        return {with_text(key): with_text(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [with_text(entry) for entry in value]
    return _Printer().doprint(value) if isinstance(value, sympy.Basic) else value
