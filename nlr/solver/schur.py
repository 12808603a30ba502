"""The equation grad V . (F z) = rhs for any number of states, in the basis where F is triangular."""

import numpy as np
from scipy import linalg

from nlr.series.kernel import Array, in_place_kernel
from nlr.series.monomials import Monomials
from nlr.series.rotation import Rotations, factor, substitute
from nlr.series.taylor import binary_sizes, fitting_shift
from nlr.series.tensor import substitute_densely
from nlr.series.vectors import dot_by_fours, prefetch

# The change of basis spreads the round-off of large coefficients over small ones. Refinement wins those digits
# back, which matters once high degrees have drawn the sizes apart.
_REFINE_FROM_DEGREE, _ALWAYS_REFINE_SIZE, _BACKWARD_ERROR = 6, 20_000, 1e-13
# With this many states for each degree, matrix products change the basis faster than rotations do.
_DENSE_STATES = 10
_ROWS_AHEAD, _CACHE_LINE = 6, 64


class SchurSolver:
    def __init__(self, closed_loop: Array, table: Monomials) -> None:
        self.closed_loop, self.table = np.ascontiguousarray(closed_loop), table
        self.shift = np.zeros(table.n, np.int64)  # units of the states in which V's coefficients are even
        self.form = _TriangularForm(closed_loop, table)

    def solve(self, degree: int, rhs: Array) -> Array:
        table = self.table
        if degree < _REFINE_FROM_DEGREE and len(rhs) > _ALWAYS_REFINE_SIZE:
            return self.form.solve(degree, rhs)
        powers = table.powers(degree, self.shift)
        value, residual, error = np.zeros(len(rhs)), rhs, np.inf
        for _ in range(5):
            value += np.ldexp(self.form.solve(degree, np.ldexp(residual, powers)), -powers)
            image, sizes = table.flow(value, self.closed_loop, degree)
            residual = rhs - image
            before, error = error, int((np.abs(residual) > _BACKWARD_ERROR * sizes).sum())
            if error == 0 or error >= before:
                break
        if _REFINE_FROM_DEGREE - 1 <= degree <= table.order:
            self._even_out(
                np.ldexp(value, powers) / table.weights[table.span(degree)], table.exponents(degree)
            )
        return value

    def _even_out(self, value: Array, exponents: Array) -> None:
        sizes = binary_sizes(value[None])
        if np.isfinite(sizes.max()):
            more = np.minimum(fitting_shift(sizes, exponents, sizes.max() + exponents[0, 0] / 2, True), 2)
            if more.any():
                self.shift += more - more.min()
                self.shift -= self.shift.max()
                scaled = np.ldexp(self.closed_loop, self.shift - self.shift[:, None])
                self.form = _TriangularForm(scaled, self.table)


class _TriangularForm:
    """Real rotations reach the real Schur form; one complex rotation for each pair of poles finishes it."""

    def __init__(self, closed_loop: Array, table: Monomials) -> None:
        self.table = table
        triangle, basis = linalg.schur(closed_loop)
        self.real, signs = factor(basis)
        self.basis, triangle = basis * signs, triangle * np.outer(signs, signs)
        pairs = np.flatnonzero(np.diag(triangle, -1))
        blocks = np.empty((len(pairs), 2, 2), complex)
        unitary = np.eye(table.n, dtype=complex if len(pairs) else float)
        for block, i in zip(blocks, pairs, strict=True):
            unitary[i : i + 2, i : i + 2] = block[:] = linalg.schur(
                triangle[i : i + 2, i : i + 2], "complex"
            )[1]
        self.complex = Rotations(pairs, blocks)
        self.columns = np.ascontiguousarray((unitary.conj().T @ triangle @ unitary).T)
        self.real_back, self.complex_back = self.real.inverse(), self.complex.inverse()

    def solve(self, degree: int, rhs: Array) -> Array:
        table, n = self.table, self.table.n
        slopes = np.empty((table.sizes[degree - 1], n), self.columns.dtype)
        if n >= _DENSE_STATES * degree:
            shared = table.factorials(degree), slopes
            work = substitute_densely(rhs, table, degree, self.basis, *shared)
            work = self._solve_in_real_form(degree, work, slopes)
            return substitute_densely(work, table, degree, self.basis.T, *shared)
        work = rhs.copy()
        substitute(work, n, degree, self.real)
        work = self._solve_in_real_form(degree, work, slopes)
        substitute(work, n, degree, self.real_back)
        return work

    def _solve_in_real_form(self, degree: int, work: Array, slopes: Array) -> Array:
        n, work = self.table.n, work.astype(self.columns.dtype, copy=False)
        substitute(work, n, degree, self.complex)
        _substitute_forward(work, self.columns, degree, slopes, *np.zeros((3, n + 1), np.int64))
        substitute(work, n, degree, self.complex_back)
        return np.ascontiguousarray(work.real)


@in_place_kernel
def _substitute_forward(
    work: Array, columns: Array, degree: int, slopes: Array, lower: Array, variables: Array, powers: Array
) -> None:
    """Overwrite the right-hand side with V, one monomial at a time.

    The monomial has the first `found` of `variables`, to those `powers`. Without one factor z_j, its rank is
    lower[j]. slopes[rank, j] collects the coefficients of dV/dz_j.
    """
    found, powers[0], line = 1, degree, _CACHE_LINE // work.itemsize
    for rank in range(len(work)):
        value, pole = work[rank], 0 * work[rank]
        for p in range(found):
            j = variables[p]
            if p < 2:  # these rows were last used long ago, and waiting for them would triple the time
                for at in range(0, j + line, line):
                    prefetch(slopes, (lower[j] + _ROWS_AHEAD) * len(columns) + at)
            value -= dot_by_fours(slopes[lower[j]], columns[j], j)
            pole += powers[p] * columns[j, j]
        work[rank] = value = value / pole
        for p in range(found):
            j = variables[p]
            slopes[lower[j], j] = powers[p] * value
            lower[j] += 1
        # The next monomial moves one factor on by one variable, and there gathers those of the last variable.
        gathered = 1
        if found > 1 and variables[found - 1] == len(columns) - 1:
            found -= 1
            gathered += powers[found]
        moved = variables[found - 1] + 1
        powers[found - 1] -= 1
        found += powers[found - 1] > 0
        variables[found - 1], powers[found - 1] = moved, gathered
