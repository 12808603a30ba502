"""Recorded arithmetic, done on arrays or on another library's symbols, in the order that C does it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from nlr.export.polynomial import Steps, in_two_floats
from nlr.export.values import Number, Value, needed


def interpret(
    roots: Sequence[Number],
    x: Sequence[Any],
    arithmetic: Mapping[str, Callable[..., Any]],
    number: Callable[[float], Any],
    go_on: Callable[[Any, int], bool],
) -> list[Any]:
    """`go_on` says from a loop's test, and the passes made, whether to make another."""
    found: dict[Value, Any] = {}
    values = needed(roots)

    def get(a: Number) -> Any:
        return found[a] if isinstance(a, Value) else number(a)

    def compute(value: Value) -> Any:
        detail = value.detail
        if value.op == "loop":
            return loop(value)
        operands = list(map(get, value.operands))
        match value.op:
            case "state":
                return x[detail]
            case "carried":
                return operands[0]
            case "after":
                return found[detail]
            case "monomials":
                monomials = [number(1.0), *operands]
                for a, b in zip(detail.left, detail.right, strict=True):
                    monomials.append(monomials[a] * monomials[b])
                return monomials
            case "terms":
                [monomials], now, following = operands, number(0.0), number(0.0)
                for c, a, b in zip(detail.coefficients, detail.left, detail.right, strict=True):
                    now, following = following, now + number(c) * monomials[a] * monomials[b]
                return now + following
            case "horner":
                return _horner(detail, operands)
        return arithmetic[value.op](*operands)

    def loop(whole: Value) -> None:
        body, passes = [value for value in values if value.in_loop and value.op != "carried"], 0
        while go_on(get(whole.operands[0]), passes):
            found.update({carried: get(following) for carried, following in whole.detail})
            for value in body:
                found[value] = compute(value)
            passes += 1

    for value in values:
        found[value] = compute(value)
    return list(map(get, roots))


def _horner(steps: Steps, z: Sequence[Any]) -> Any:
    sums, lost = (list(map(np.float32, part)) for part in in_two_floats(steps.first))
    following = np.array(in_two_floats(steps.following), np.float32).T
    for d, i, (coefficient, rest) in zip(steps.degrees, steps.variables, following, strict=True):
        before, product = sums[d - 1], z[i] * sums[d]
        total = before + product
        taken = total - before
        error = (
            np.float32(np.float64(z[i]) * sums[d] - product) + z[i] * lost[d]
        )  # a double holds the product
        lost[d - 1] += error + ((before - (total - taken)) + (product - taken))
        sums[d - 1], sums[d], lost[d] = total, coefficient, rest
    return sums[0] + lost[0]
