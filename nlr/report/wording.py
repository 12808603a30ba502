"""Numbers, points and lists as the report writes them."""

import math
from collections.abc import Iterable, Mapping, Sequence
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


def point(values: Mapping[str, float], digits: int = 4) -> str:
    return ", ".join(f"{name}\xa0=\xa0{number(value, digits)}" for name, value in values.items())


def vector(values: Iterable[float], digits: int = 4) -> str:
    entries = [number(value, digits + 3 * (abs(value) >= 100)) for value in values]  # 350.4 K is not 350 K
    return f"({', '.join(entries if len(entries) <= 4 else [*entries[:3], '…'])})"


def relative(value: float, base: float) -> str:
    """Such as "12% more"."""
    if value == base or not base:
        return "the same" if value == base else "more" if value > base else "less"
    share = (value - base) / abs(base)
    return f"{percent(abs(share))} {'more' if share > 0 else 'less'}"


def signed(share: float) -> str:
    """A share above or below, to 0.01%."""
    if not math.isfinite(share):
        return "–"
    size = 100 * abs(share)
    digits = f"{size:,.{0 if size >= 9.95 else 1 if size >= 0.995 else 2}f}"
    return "0.00%" if size < 0.005 else f"{'+' if share > 0 else '−'}{digits}%"


def stretch(name: str, values: Sequence[float], holds: Sequence[bool]) -> str:
    """Where something holds, as an inequality. It is empty unless that is one unbroken part of the sorted values."""
    where = [i for i, is_in in enumerate(holds) if is_in]
    if not 0 < len(where) < len(values) or where[-1] - where[0] != len(where) - 1:
        return ""
    low, high = number(values[where[0]], 4), number(values[where[-1]], 4)
    if len(where) == 1:
        return f"{name} = {low}"
    if holds[0] or holds[-1]:
        return f"{name} ≤ {high}" if holds[0] else f"{name} ≥ {low}"
    return f"{low} ≤ {name} ≤ {high}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def direction_name(direction: Iterable[float], states: Sequence[str]) -> str:
    """An axis by its state, and a short vector by its entries; else empty."""
    entries = [round(float(entry), 3) for entry in direction]
    if len(moved := [state for state, entry in zip(states, entries, strict=True) if entry]) == 1:
        return moved[0]
    return vector(entries) if len(entries) <= 4 else ""


def radius_cells(estimate: float, low: float, high: float, resolved: bool) -> list[str]:
    """The estimate and its interval."""
    digits = 4 if high < 1.05 * low else 3
    ends = (
        f"{number(low, digits)} to {number(high, digits)}" if high < math.inf else f"at least {number(low)}"
    )
    return [number(estimate, digits) if resolved else "unresolved", ends if 0 < low < math.inf else "–"]
