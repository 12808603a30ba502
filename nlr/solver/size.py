"""Refusing a solve that cannot fit in memory, before it starts."""

from bisect import bisect_right
from math import inf

from nlr.errors import ProblemError
from nlr.machine import available_bytes, memory_share
from nlr.model.arguments import MAX_ORDER
from nlr.model.hamiltonian import Hamiltonian
from nlr.series.monomials import count, term_count
from nlr.series.program import stored_coefficients
from nlr.solver import banded

_ALWAYS_FITS, _FITS_ANY_SHARE = 200e6, 20e6


def needed_bytes(hamiltonian: Hamiltonian, order: int, mixed: bool) -> int:
    """An estimate from above of a solve's peak memory."""
    n, m = len(hamiltonian.x), len(hamiltonian.w)
    top, below = count(n, order + 1), count(n, order)
    linear = top * (banded.stride(n, order + 1) + 1) if n <= banded.MAX_STATES else 3 * n * below
    results = (4 * (n + 2 * m) + 2 * n) * term_count(n, order)
    work = 10 * top + (5 * n + order // 2) * below
    return 8 * (stored_coefficients(hamiltonian.program, n, order, mixed) + linear + results + work)


def check_size(hamiltonian: Hamiltonian, order: int, mixed: bool) -> None:
    n, capped = len(hamiltonian.x), min(order, MAX_ORDER)
    rough = 8 * term_count(n, capped + 1) * (len(hamiltonian.nodes) + 20 * n + 4 * capped)
    share = memory_share()
    if rough < min(_ALWAYS_FITS, max(share / 10, _FITS_ANY_SHARE)) and order == capped:
        return
    needed, available = needed_bytes(hamiltonian, capped, mixed), available_bytes()
    if needed <= available and order == capped:
        return
    fits = bisect_right(range(1, capped + 1), available, key=lambda k: needed_bytes(hamiltonian, k, mixed))
    if order > capped:
        reason = f"order {order} is above the limit of {MAX_ORDER}"
    else:
        reason = (
            f"order {order} with {n} states is too large: it has {_rounded(term_count(n, order + 1))} coefficients "
            f"and needs about {_rounded(needed // 10**6)} MB of memory, but {available // 10**6:,} MB are free"
        )
        if share < inf:
            reason += " for each worker. Use fewer cores, or give the workers more memory"
    raise ProblemError(f"{reason}. The highest order that fits is {fits}.", cause="too_large")


def _rounded(number: int) -> str:
    digits = str(number)  # it may be beyond a float
    return f"{number:,}" if len(digits) < 13 else f"{digits[0]}.{digits[1]}e{len(digits) - 1}"
