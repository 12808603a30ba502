"""An expansion as plain arrays, for storage, and back."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from nlr.errors import ProblemError
from nlr.model.arguments import as_order
from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array
from nlr.series.monomials import monomials, term_count
from nlr.solver.coefficients import Coefficients
from nlr.solver.expansion import Expansion

# Their dimensions. nlr/study/analyses/solve.py says what each holds.
ARRAYS = {
    "P": ("state", "term"),
    "state_shift": ("state",),
    "P_scaled": ("state", "term"),
    "P_roundoff": ("state", "term"),
    "U_scaled": ("input", "term"),
    "W_scaled": ("input", "term"),
}


def pack(expansion: Expansion, point: OperatingPoint) -> dict[str, Array]:
    gradient, (u, w) = expansion.gradient, expansion.inputs(len(point.input))
    return {
        "P": gradient.unscaled(),
        "state_shift": expansion.shift.astype(float),
        "P_scaled": gradient.coefficients * (1.0 if expansion.shift.any() else np.nan),
        "P_roundoff": expansion.roundoff.coefficients.copy(),
        "U_scaled": u.coefficients.copy(),
        "W_scaled": w.coefficients * (1.0 if point.hamiltonian.limited else np.nan),
    }


def unpack(arrays: Mapping[str, Array], point: OperatingPoint, order: int | None) -> Expansion:
    n, m = len(point.state), len(point.input)
    if missing := [name for name in ARRAYS if name not in arrays]:
        raise ProblemError(f"the arrays lack {', '.join(missing)}. Pass all that `to_arrays` gave.")
    held = {name: np.ascontiguousarray(arrays[name], dtype=float) for name in ARRAYS}
    terms, highest = held["P"].shape[-1], 1
    while term_count(n, highest) < terms:
        highest += 1
    sizes = {"state": n, "input": m, "term": term_count(n, highest)}
    if any(held[name].shape != tuple(sizes[d] for d in dims) for name, dims in ARRAYS.items()):
        raise ProblemError(f"the arrays do not fit a problem with {n} state(s) and {m} input(s).")
    table, shift = monomials(n, as_order(order, highest)), held["state_shift"]
    names = ["P_scaled" if shift.any() else "P", "U_scaled"] + ["W_scaled"] * bool(point.hamiltonian.limited)
    rows = np.vstack([held[name][:, : table.starts[-1]] for name in names])
    if not (np.isfinite(rows).all() and np.isfinite(shift).all()):
        raise ProblemError("the arrays hold NaN: this point was not solved, or has other parameters.")
    powers = -(table.term_exponents @ shift.astype(np.int64))
    error = held["P_roundoff"][:, : table.starts[-1]].copy()
    return Expansion(table, Coefficients(rows, powers), partial(Coefficients, error, powers))
