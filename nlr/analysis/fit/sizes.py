"""How large a fit may be, and the shapes in which it is stored. It loads no numerics."""

from math import comb

from nlr.errors import ProblemError

VALIDATION_STARTS, OTHER_LOST_STARTS = 128, 32
_HIGHEST_CHOSEN, _MOST_TERMS_CHOSEN = 25, 2000
_HIGHEST, _MOST_TERMS = 40, 6500

array_dimensions: dict[str, tuple[str, ...]] = {
    "fit_order": (),
    "fit_validation_stabilised": (),
    "fit_median_gap": (),
    "fit_worst_gap": (),
    "fit_order_chosen": (),
    "fit_lost_by_guard": (),
    "fit_coefficients": ("fit_input", "fit_term"),
    "fit_switch": ("fit_switch_row", "fit_term"),
    "fit_switch_offset": (),
    "fit_shift": ("state",),
    "fit_region": ("fit_end", "state"),
    "fit_envelope": ("fit_end", "state"),
    "fit_validation_start": ("fit_start", "state"),
    "fit_validation_gap": ("fit_start",),
    "fit_validation_recoverable": ("fit_start",),
    "fit_other_lost_start": ("fit_lost_start", "state"),
}


def terms(n: int, order: int) -> int:
    return comb(n + order, order) - 1


def highest_order(n: int, order: int | None) -> int:
    """That of a fit in n states which is asked for this order, or which chooses its own."""
    top, most = (_HIGHEST_CHOSEN, _MOST_TERMS_CHOSEN) if order is None else (_HIGHEST, _MOST_TERMS)
    highest = max(k for k in range(1, top + 1) if k == 1 or terms(n, k) <= most)
    if order is not None and order > highest:
        raise ProblemError(
            f"order {order} is too high for a fit in {n} state(s). Ask for {highest} or less, or let it choose.",
            cause="too_large",
        )
    return order or highest


def dimension_sizes(n: int, m: int, order: int | None) -> dict[str, int]:
    return {
        "state": n,
        "fit_input": m,
        "fit_switch_row": m + 1,
        "fit_term": terms(n, highest_order(n, order)),
        "fit_end": 2,
        "fit_start": VALIDATION_STARTS,
        "fit_lost_start": OTHER_LOST_STARTS,
    }
