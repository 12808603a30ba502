"""The variable z in which the series is worked out, and the linear equation of each degree in it."""

import numpy as np

from nlr.series.kernel import Array
from nlr.series.monomials import Monomials
from nlr.series.rotation import factor, substitute
from nlr.series.taylor import binary_sizes
from nlr.solver import banded
from nlr.solver.coefficients import Coefficients
from nlr.solver.conditioning import Conditioning
from nlr.solver.schur import SchurSolver


class Frame:
    """x - equilibrium = basis @ (stretch * 2^shift * z)."""

    def __init__(
        self, closed_loop: Array, table: Monomials, shift: Array, conditioned: bool, stretch: float
    ) -> None:
        self.table, self.stretch = table, stretch
        self._axes = Conditioning(closed_loop).axes if conditioned else None
        if self._axes is None:
            self._basis = self._inverse_basis = np.eye(table.n)
            self.shift = shift
        else:  # T x, turned to T's own axes: the way back is then a scaling and one rotation
            lengths, vectors = self._axes
            self._basis, self._inverse_basis = vectors / lengths, (vectors * lengths).T
            self.shift = np.zeros(table.n, np.int64)
        self._unshifted_loop = self._inverse_basis @ closed_loop @ self._basis
        self.rescale(0)

    @property
    def scales_each_state(self) -> bool:
        """That needs the banded solver, whose accuracy does not depend on scaling."""
        return self._axes is None and self.table.n <= banded.MAX_STATES

    def rescale(self, shift: Array | int) -> None:
        """Replace each z_i by 2^shift[i] z_i."""
        self.shift = self.shift + shift
        solver = banded.BandedSolver if self.table.n <= banded.MAX_STATES else SchurSolver
        self._solver = solver(np.ldexp(self._unshifted_loop, self.shift - self.shift[:, None]), self.table)
        self._to_gradient = np.ldexp(self._inverse_basis.T / self.stretch, -self.shift, order="C")

    def states(self) -> Array:
        """The coefficients of x - equilibrium."""
        return np.ldexp(self._basis * self.stretch, self.shift)

    def solve(self, degree: int, rhs: Array) -> Array:
        """The V of this degree with grad V . F_c x = rhs."""
        return self._solver.solve(degree, rhs) if np.count_nonzero(rhs) else np.zeros(len(rhs))

    def gradient(self, degree: int, value: Array) -> Array:
        """In x, though still as polynomials in z."""
        return self.table.gradient(value, degree, self._to_gradient)

    def in_states(self, found: Coefficients) -> Coefficients:
        """From bare monomials of the variable that `basis` multiplies, to the paper's basis in x."""
        mantissas, powers = found if self._axes is None else _turned_back(found, self.table, *self._axes)
        mantissas /= self.table.weights
        return Coefficients(mantissas, powers)


def _turned_back(found: Coefficients, table: Monomials, lengths: Array, vectors: Array) -> Coefficients:
    """Substitute z = diag(lengths) vectors' x."""
    logs = table.term_exponents @ np.log2(lengths)
    levels = np.maximum.reduceat(binary_sizes(found.mantissas) + logs, table.starts[1:-1])
    levels = np.repeat(np.where(np.isfinite(levels), levels, 0).astype(int), table.sizes[1:-1])
    stretched = np.ldexp(found.mantissas * np.exp2(logs % 1), np.floor(logs).astype(int) - levels)
    # With a constant term in front, a series is one homogeneous polynomial in a leading extra variable.
    rotations, signs = factor(vectors.T)
    rotations = rotations._replace(levels=rotations.levels + 1)
    flips = 1 - 2 * (table.term_exponents[:, signs < 0].sum(axis=1) % 2)
    for row in stretched:
        whole = np.concatenate([[0.0], row])
        substitute(whole, table.n + 1, table.order, rotations)
        row[:] = whole[1:] * flips
    return Coefficients(stretched, found.powers + levels)
