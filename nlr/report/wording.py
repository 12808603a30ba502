"""Numbers, points, lists, findings and tables as the report writes them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import SupportsFloat


def number(given: SupportsFloat, digits: int = 3) -> str:
    value = float(given)
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    mantissa, _, power = f"{value + 0.0:.{digits}g}".partition("e")
    if power and 0 < int(power) < 5 and digits < 5:
        return number(float(f"{mantissa}e{power}"), 5)
    return (mantissa + (f"e{int(power)}" if power else "")).replace("-", "−")


def percent(share: float) -> str:
    """Never 0% or 100% unless it is."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.1%}" if 0 < share < 0.0995 or 0.99 < share < 1 else f"{share:,.0%}"


def listed(items: Iterable[object], most: int = 8) -> str:
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def point(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name}\xa0=\xa0{number(value, 4)}" for name, value in values.items())


def vector(values: Iterable[float], digits: int = 4) -> str:
    entries = [number(value, digits) for value in values]
    return f"({', '.join(entries if len(entries) <= 4 else [*entries[:3], '…'])})"


def order_name(order: int) -> str:
    return "LQR" if order == 1 else f"order {order}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def radius_cells(estimate: float, low: float, high: float, resolved: bool) -> list[str]:
    if not resolved:
        return ["unresolved", f"at least {number(low)}" if low > 0 else "–"]
    return [number(estimate), f"{number(low)} to {number(high)}" if math.isfinite(low) else "–"]


@dataclass(frozen=True)
class Finding:
    question: str
    answer: str
    details: list[str]
    section: str
    is_warning: bool = False


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]
    marked: set[int] = field(default_factory=set)  # rows to stress
    is_prose: bool = False
